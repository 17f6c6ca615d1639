"""Time maxplus against a plain NumPy Max-Plus, turn and turn about, at the paper's settings."""

from statistics import median

import numpy as np
from common import game_graph, show, timed

import cgbg


def numpy_max_plus(graph, seed, restarts=10, iterations=25, damping=0.2):
    """All messages at once, on a graph of pairs whose variables are all of one size."""
    ((scopes, tables),), rng, best = graph.batches, np.random.default_rng(seed), -np.inf
    count, size = len(graph.sizes), tables.shape[1]
    places = (scopes[:, :, None] * size + np.arange(size)).ravel()
    for _ in range(restarts):
        messages = rng.random((len(scopes), 2, size)) * tables.std()
        for _ in range(iterations):
            beliefs = np.bincount(places, messages.ravel(), count * size).reshape(count, size)
            best = max(best, graph.batches[0].entries_at(beliefs.argmax(axis=1)).sum())
            told = beliefs[scopes] - messages
            left = np.max([tables[:, :, n] + told[:, 1, n, None] for n in range(size)], axis=0)
            right = np.max([tables[:, n] + told[:, 0, n, None] for n in range(size)], axis=0)
            new = np.stack([left, right], axis=1)
            messages = damping * messages + (1 - damping) * (new - new[:, :, :1])
    return best


graph = game_graph("random 725")
cgbg.solve(graph, "maxplus")
runs = {"NumPy baseline": [], "maxplus": []}
for seed in range(15):
    runs["NumPy baseline"].append(timed(numpy_max_plus, graph, seed))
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
