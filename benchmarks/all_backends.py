"""Give every backend the same time on games of 20, 100 and 725 agents."""

import argparse
import json

from common import game_graph, in_new_process, peak_megabytes, show, warm_up

import cgbg
from cgbg.display import format_gap

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--time-limit", type=float, default=5)
parser.add_argument("--one", nargs=2, metavar=("GAME", "BACKEND"), help=argparse.SUPPRESS)
arguments = parser.parse_args()


def row(game, backend):
    try:
        result = cgbg.solve(game_graph(game), backend, time_limit=arguments.time_limit)
    except cgbg.TooLargeError:
        return [backend, "refused", *"-----"]
    numbers = ("-" if x is None else f"{x:.4f}" for x in (result.value, result.bound))
    figures = (format_gap(result.gap), f"{result.seconds:.2f}", f"{peak_megabytes():.0f}")
    return [backend, result.status, *numbers, *figures]


if arguments.one:
    print(json.dumps(row(*arguments.one)))
else:
    warm_up()
    for game in ("random 20", "random 725", "warehouse 725"):
        print(f"{game}, {arguments.time_limit:g} s each")
        options = ("--time-limit", arguments.time_limit, "--one", game)
        rows = [in_new_process(__file__, *options, name) for name in cgbg.available_backends()]
        show(("backend", "status", "value", "bound", "gap", "seconds", "peak MB"), rows)
