"""Hold tightening and the reductions to enumeration on many small graphs. Too long for CI."""

import argparse
import sys
from collections import Counter
from pathlib import Path

import numpy as np

import cgbg

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from regional import Regions
from strategies import assert_truthful, knotted_graph, stop_at_report

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--first", type=int, default=0)
parser.add_argument("--graphs", type=int, default=100_000)
arguments = parser.parse_args()

counts = Counter()
for seed in range(arguments.first, arguments.first + arguments.graphs):
    graph = knotted_graph(seed, 5 + seed % 2)
    best, sign = cgbg.testing.enumerate_optimum(graph), 1 if graph.sense == "max" else -1
    beam, stop = (2, 2, 2, 4, None)[seed % 5], seed % 13 if seed % 7 == 0 else -1
    result = cgbg.solve(graph, Regions(beam), progress=stop_at_report(stop))
    reduced = cgbg.testing.enumerate_optimum(cgbg.reduce(graph).graph)
    try:
        assert_truthful(graph, result, best)
        assert (best is None) == (reduced is None)
        if best is not None:
            scale = sum(np.abs(t[np.isfinite(t)]).sum() for _, t in graph.factors())
            assert 0 <= sign * (reduced - best) <= 1e-13 * scale
            assert all(p.bound is None or sign * (p.bound - best) >= 0 for p in result.trace)
    except AssertionError:
        counts["FALSE"] += 1
        print(f"seed {seed} has a false claim", flush=True)
    counts.update([result.status, *result.methods])
    if (done := seed + 1 - arguments.first) % 2500 == 0 or done == arguments.graphs:
        print(done, dict(counts), flush=True)
