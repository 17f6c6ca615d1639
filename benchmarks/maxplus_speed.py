"""Time maxplus against a plain NumPy Max-Plus, turn and turn about, at the paper's settings."""

import argparse
from statistics import median

from common import SHARED, in_new_process, show, timed

import cgbg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--game", default=SHARED / "data/games/random-n725.json.gz")
parser.add_argument("--baseline", default=SHARED / "baseline_maxplus.py")
parser.add_argument("--seeds", type=int, default=15)
arguments = parser.parse_args()

graph = cgbg.load(arguments.game).compile()
cgbg.solve(graph, "maxplus")
runs = {"NumPy baseline": [], "maxplus": []}
for seed in range(arguments.seeds):
    baseline = in_new_process(arguments.baseline, arguments.game)
    runs["NumPy baseline"].append((baseline["value"], baseline["seconds"]))
    result, seconds = timed(cgbg.solve, graph, "maxplus", seed=seed)
    runs["maxplus"].append((result.value, seconds))
medians = {
    name: [median(column) for column in zip(*rows, strict=True)] for name, rows in runs.items()
}
slow = medians["NumPy baseline"][1]
show(
    ("solver", "median value", "median seconds", "speed-up"),
    [(name, f"{v:.2f}", f"{s:.3f}", f"{slow / s:.1f}") for name, (v, s) in medians.items()],
)
