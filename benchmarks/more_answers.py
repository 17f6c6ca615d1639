"""The k best beside one solve, and BatchSolver beside batched Max-Plus in NumPy.

Give two game files to rank those in place of the generated ones, and --baseline to name another
module with a function `solve(edges, tables)`.
"""

import argparse
import itertools
import runpy
import tracemalloc

import numpy as np
from common import game_graph, show, timed, warm_up

import cgbg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("games", nargs="*")
parser.add_argument("--baseline")
arguments = parser.parse_args()


def quickest(function, *given, times=5):
    return min((timed(function, *given) for _ in range(times)), key=lambda pair: pair[1])


def totals(edges, tables, choices):
    first, second = choices[:, edges.T].swapaxes(0, 1)
    return tables[np.arange(len(tables))[:, None], range(len(edges)), first, second].sum(axis=1)


def numpy_max_plus(edges, tables, rounds=8):
    """Synchronous messages for the whole batch, keeping each problem's best round."""
    agents = edges.max() + 1
    ends = np.eye(agents)[edges.T].swapaxes(1, 2)
    messages = np.zeros((2, *tables.shape[:3]))
    beliefs = np.zeros((len(tables), agents, tables.shape[2]))
    best, record = np.zeros(beliefs.shape[:2], int), np.full(len(tables), -np.inf)
    for _ in range(rounds):
        left, right = (beliefs[:, edges[:, side]] - messages[side] for side in (0, 1))
        messages[0] = (tables + right[..., None, :]).max(axis=3)
        messages[1] = (tables + left[..., None]).max(axis=2)
        messages -= messages.mean(axis=3, keepdims=True)
        beliefs = ends[0] @ messages[0] + ends[1] @ messages[1]
        is_better = (value := totals(edges, tables, beliefs.argmax(axis=2))) > record
        best[is_better], record[is_better] = beliefs[is_better].argmax(axis=2), value[is_better]
    return best


warm_up()
narrow, wide = [cgbg.load(path).compile() for path in arguments.games] or map(
    game_graph, ["random 20", "random 725"]
)
rows = []
for graph, k, backend in ((narrow, 100, "ndp"), (wide, 5, "auto"), (wide, 50, "auto")):
    once = quickest(cgbg.solve, graph, backend, times=3)[1]
    results, seconds = quickest(cgbg.solve_top, graph, k, times=3)
    proved = sum(result.status == "optimal" for result in results)
    rows.append(
        (len(graph.groups), k, proved, f"{seconds:.3f}", f"{seconds / once:.1f} x {backend}")
    )
show(("agents", "k", "proved", "seconds", "against one solve"), rows)

edges = np.array(list(itertools.combinations(range(8), 2)))
tables = np.random.RandomState(0).standard_normal((6400, len(edges), 5, 5))
graph = cgbg.FactorGraph.from_arrays([5] * 8, [(edges, tables[0])])
baseline = runpy.run_path(arguments.baseline)["solve"] if arguments.baseline else numpy_max_plus
solver, exact = cgbg.BatchSolver(graph), cgbg.BatchSolver(graph, exact=True)
runs = {
    "NumPy Max-Plus": quickest(baseline, edges, tables),
    "BatchSolver": quickest(lambda: solver.solve([tables])[1]),
    "BatchSolver, exact": quickest(lambda: exact.solve([tables])[1], times=2),
}
optimum = totals(edges, tables, runs["BatchSolver, exact"][0]).mean()
show(
    ("solver", "share of the mean optimum", "ms", "speed-up"),
    [
        (
            name,
            f"{totals(edges, tables, choices).mean() / optimum:.2%}",
            f"{1000 * seconds:.0f}",
            f"{runs['NumPy Max-Plus'][1] / seconds:.1f}",
        )
        for name, (choices, seconds) in runs.items()
    ],
)
rows = []
for agents in (2, 4, 8):
    own = np.flatnonzero(edges[:, 1] < agents)
    small = cgbg.FactorGraph.from_arrays([5] * agents, [(edges[own], tables[0, own])])
    one = quickest(cgbg.BatchSolver(small).solve, [tables[:1, own].copy()], times=200)[1]
    whole = quickest(cgbg.solve, small, times=20)[1]
    rows.append((agents, f"{1e6 * one:.0f}", f"{1e6 * whole:.0f}", f"{one / whole:.3f}"))
show(("agents", "a batch of one, microseconds", "solve", "ratio"), rows)
rows = []
for count in (640, 6400):
    tracemalloc.start()
    solver.solve([tables[:count]])
    rows.append((count, f"{tracemalloc.get_traced_memory()[1] / count:.0f}"))
    tracemalloc.stop()
show(("problems", "bytes a problem, beyond its tables"), rows)
