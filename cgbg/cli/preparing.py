"""The command prepare."""

from cgbg.cli.output import say, tell
from cgbg.solving import preparing


def prepare() -> None:
    """Compile every kernel now, for images and CI."""
    preparing.prepare(tell)
    say("The kernels are compiled.")
