"""The largest game that each outside solver proves, with and without presolve.

Sizes rise until the first game that is refused or not proved. Every proof is checked against the
answer and the bound of `auto`. One ladder runs on each core.
"""

import argparse
import json
import os
from concurrent.futures import ThreadPoolExecutor
from itertools import product

from common import in_new_process, show, warm_up

import cgbg

FAMILIES = {"random": cgbg.random_game, "warehouse": cgbg.warehouse_game}
SIZES = (10, 15, 25, 40, 60, 100, 150, 250, 400, 725, 1500, 3000, 10_000, 20_000)
OPTIONS = {"cpsat": {"neighbourhoods": False}}  # they need a second core, and prove nothing

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--time-limit", type=float, default=60)
parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
arguments = parser.parse_args()


def reach(backend, family, presolve):
    largest = "none"
    for agents in SIZES:
        graph = FAMILIES[family](agents).compile()
        try:
            result = cgbg.solve(
                graph,
                backend,
                time_limit=arguments.time_limit,
                presolve=presolve,
                **OPTIONS.get(backend, {}),
            )
        except cgbg.TooLargeError:
            break
        if result.status != "optimal":
            break
        ours = cgbg.solve(graph, time_limit=2)
        assert ours.value - 1e-6 <= result.value <= ours.bound + 1e-6, (backend, family, agents)
        largest = f"{agents:,} in {result.seconds:.1f} s"
    return largest


def cell(case):
    options = ("--time-limit", arguments.time_limit, "--one", *case)
    return in_new_process(__file__, *options, env=os.environ | {"CGBG_THREADS": "1"})


if arguments.one:
    print(json.dumps(reach(*arguments.one[:2], arguments.one[2] == "True")))
else:
    warm_up()
    pairs = list(product(("cpsat", "toulbar2", "pgmpy"), FAMILIES))
    with ThreadPoolExecutor(cgbg.solving.usable_cores()) as pool:
        cells = pool.map(cell, [(*pair, presolve) for pair in pairs for presolve in (False, True)])
        rows = [(*pair, next(cells), next(cells)) for pair in pairs]
    show(("backend", "games", "agents without presolve", "with presolve"), rows)
