"""Speed and memory beside an earlier commit, which this repository must hold.

Each case has a process for either side, and the two take turns. So a drift in the machine's speed
meets both alike, and the ratio of times is the median over those pairs of turns.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from common import game_graph, peak_megabytes, show, timed

import cgbg
from cgbg.decpomdp import firefighting

ROOT = Path(__file__).resolve().parent.parent
LEAST_TURNS, LEAST_SECONDS = 5, 4.0  # for each side of a case


def solving(game, backend, **options):
    return lambda: partial(cgbg.solve, game_graph(game), backend, **options)


def counting():
    return partial(cgbg.solve, cgbg.tasks_game(1000).compile(), "maxplus", restarts=2)


def from_scratch():
    return lambda: cgbg.solve(cgbg.random_game(50_000, 4, 4).compile(), "maxplus")


def reading():
    cgbg.save(game_graph("random 10,000"), "model.uai")
    return partial(cgbg.load, "model.uai")


def batching():
    edges = np.array(list(itertools.combinations(range(8), 2)))
    tables = np.random.default_rng(0).standard_normal((6400, len(edges), 5, 5))
    graph = cgbg.FactorGraph.from_arrays([5] * 8, [(edges, tables[0])])
    return partial(cgbg.BatchSolver(graph).solve, [tables])


def process(code, is_first=False):
    def start():
        with tempfile.TemporaryDirectory() as empty:
            cache = {"NUMBA_CACHE_DIR": empty} if is_first else {}
            command = [sys.executable, "-c", f"import cgbg; {code}"]
            subprocess.run(command, check=True, env=os.environ | cache, stderr=subprocess.DEVNULL)

    return lambda: start


# Each makes the call to time. None has a time limit, so both sides do a fixed amount of work.
CASES = {
    "maxplus, random 725": solving("random 725", "maxplus"),
    "maxplus, warehouse 725": solving("warehouse 725", "maxplus"),
    "maxplus, tasks 1,000": counting,
    "generate, compile and maxplus, 50,000": from_scratch,
    "trws, random 725": solving("random 725", "trws"),
    "auto, random 725": solving("random 725", "auto"),
    "auto, random 10,000": solving("random 10,000", "auto"),
    "auto, warehouse 150": solving("warehouse 150", "auto"),
    "ndp, random 20": solving("random 20", "ndp"),
    "pgmpy, random 20": solving("random 20", "pgmpy"),
    "cpsat, random 8": solving("random 8, scope 3", "cpsat"),
    "the 50 best, random 725": lambda: partial(cgbg.solve_top, game_graph("random 725"), 50),
    "a batch of 6,400": batching,
    "reading UAI": reading,
    "Factored FSPC, 1,000": lambda: partial(cgbg.plan, firefighting(1000), 3, "factored-fspc"),
    "policy graphs, 100": lambda: partial(cgbg.plan, firefighting(100), 4, "policy-graphs"),
    "a later process": process("cgbg.solve(cgbg.random_game(9).compile(), 'maxplus')"),
    "the first large solve ever": process("cgbg.solve(cgbg.warehouse_game(150).compile())", True),
}


def serve(name):
    call = CASES[name]()
    for _ in sys.stdin:
        print(timed(call)[1], peak_megabytes(), flush=True)


def turn_of(server):
    print(file=server.stdin, flush=True)
    return tuple(map(float, server.stdout.readline().split()))


def row(name, trees):
    with ExitStack() as stack:
        servers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, Path(__file__).resolve(), "--serve", "", name],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                    **settings_for(tree),
                )
            )
            for tree in trees
        ]
        turns = []
        while len(turns) <= LEAST_TURNS or sum(old[0] for old, _ in turns[1:]) < LEAST_SECONDS:
            turns.append(list(map(turn_of, servers)))
    pairs = [(old[0], new[0]) for old, new in turns[1:]]  # the first turn loads the kernels
    seconds = (f"{median(own):.3f}" for own in zip(*pairs, strict=True))
    (_, old_peak), (_, new_peak) = turns[-1]
    ratio = median(new / old for old, new in pairs)
    peaks = f"{old_peak:.0f}", f"{new_peak:.0f}", f"{new_peak / old_peak:.2f}"
    return name, *seconds, f"{ratio:.2f}", *peaks


def settings_for(tree):
    return {"cwd": tree, "env": os.environ | {"PYTHONPATH": str(tree)}}


def unpacked(commit, tree):
    tree.mkdir()
    archive = subprocess.check_output(["git", "archive", commit, "cgbg", "backends"], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=tree, check=True)
    (tree / "backends").rename(tree / "cgbg_backends")
    prepare = [sys.executable, "-m", "cgbg", "prepare"]
    subprocess.run(prepare, check=True, stdout=sys.stderr, **settings_for(tree))
    return tree


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("commit", help="to compare HEAD with")
parser.add_argument("cases", nargs="*", default=list(CASES), help="by default, all")
parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
arguments = parser.parse_args()

if arguments.serve:
    serve(*arguments.cases)
else:
    with tempfile.TemporaryDirectory() as folder:
        trees = (
            unpacked(arguments.commit, Path(folder, "old")),
            unpacked("HEAD", Path(folder, "new")),
        )
        header = ("case", "seconds before", "now", "ratio", "peak MB before", "now", "ratio")
        show(header, [row(name, trees) for name in arguments.cases])
