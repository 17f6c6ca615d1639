"""The command prepare."""

from cgbg.cli.output import say, tell
from cgbg.decpomdp.planners import graphs
from cgbg.solving import preparing


def prepare() -> None:
    """Compile every kernel now, for images and CI."""
    preparing.prepare(tell)
    for kind in ("joint", "local"):
        graphs.load_kernels(kind, tell)
    say("The kernels are compiled.")
