"""How far each backend overruns its time limit on tables of awkward shapes."""

import threading

import numpy as np
from common import show, timed

import cgbg

LIMITS = (0.1, 1.0, 3.0)


def one_table(shape, sense="max"):
    table = np.random.default_rng(0).random(shape)
    return cgbg.FactorGraph(dict(enumerate(shape)), [(range(len(shape)), table)], sense)


def at_most_four(count):
    taken = np.bitwise_count(np.arange(2**count)).reshape([2] * count)
    gains = [([v], [0, gain]) for v, gain in enumerate(np.random.default_rng(0).random(count))]
    limit = (range(count), np.where(taken <= 4, 0.0, -np.inf))
    return cgbg.FactorGraph(dict.fromkeys(range(count), 2), [limit, *gains])


GRAPHS = {
    "at most 4 of 25": lambda: at_most_four(25),
    "at most 4 of 20": lambda: at_most_four(20),
    "2^24, min": lambda: one_table([2] * 24, "min"),
    "2^20": lambda: one_table([2] * 20),
    "320^3": lambda: one_table([320] * 3),
    "4,000^2": lambda: one_table([4000] * 2),
    "2^23 values": lambda: one_table([2**23]),
    "725 agents": lambda: cgbg.random_game(725, 4, 4).compile(),
}


def overrun(graph, backend, limit):
    """Seconds past the limit; and how much later the backend's own thread ended."""
    try:
        seconds = timed(cgbg.solve, graph, backend, time_limit=limit)[1]
    except cgbg.TooLargeError:
        return None
    others = [t for t in threading.enumerate() if t.name == "cgbg"]
    return max(0, seconds - limit), sum(timed(thread.join)[1] for thread in others)


backends = cgbg.available_backends()
for backend in backends:
    cgbg.solve(cgbg.two_agent_firefighting().compile(), backend)
cgbg.solve(cgbg.warehouse_game(50).compile())
rows = []
for name, make in GRAPHS.items():
    graph, cells = make(), []
    for backend in backends:
        runs = [overrun(graph, backend, limit) for limit in LIMITS]
        cells.append("refused" if None in runs else "{:.2f} +{:.1f}".format(*np.max(runs, axis=0)))
    rows.append((name, *cells))
print(f"The worst overrun in seconds over limits of {LIMITS}, + the time to wind down")
show(("tables", *backends), rows)
