"""Time per factor to generate, compile and run maxplus, from 1,000 to 100,000 agents."""

import json
import sys
from statistics import median

from common import in_new_process, peak_megabytes, show, timed

import cgbg

STEPS = ("generate", "compile", "maxplus", "all")


def once(agents, seed):
    game, generating = timed(cgbg.random_game, agents, 4, 4, seed=seed)
    graph, compiling = timed(game.compile)
    seconds = (generating, compiling, timed(cgbg.solve, graph, "maxplus")[1])
    return [1e6 * s / graph.factor_count for s in (*seconds, sum(seconds))]


if len(sys.argv) > 1:
    once(100, 0)
    runs = [once(int(sys.argv[1]), seed) for seed in range(5)]
    print(json.dumps([[median(column) for column in zip(*runs, strict=True)], peak_megabytes()]))
else:
    rows, before = [], None
    for agents in (1_000, 10_000, 100_000):
        times, memory = in_new_process(__file__, agents)
        cells = [f"{t:.2f} (x{t / b:.2f})" for t, b in zip(times, before or times, strict=True)]
        rows.append((f"{agents:,}", *cells, f"{memory:.0f}"))
        before = times
    print("Microseconds a factor, median of 5 games (and growth from the row above)")
    show(("agents", *STEPS, "peak MB"), rows)
