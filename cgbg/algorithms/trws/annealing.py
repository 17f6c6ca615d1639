"""Simulated annealing over clusters: each in turn draws a state, given its neighbours'."""

from __future__ import annotations

import numpy as np

from cgbg.algorithms.trws.clusters import LANES
from cgbg.algorithms.trws.messages import Workspace, load, maximise, padded_size, splat, store
from cgbg.algorithms.trws.model import Model
from cgbg.algorithms.trws.sweeps import add_into, best_state, copy_into
from cgbg.graph import Floats, Ints
from cgbg.jit.decorators import inner, kernel
from cgbg.jit.pointers import pointer, pointers

_NOISE = 2**16


def sweep_nanoseconds(model: Model) -> float:
    return 50 * len(model.edge_cluster) + float(model.message_start[-1] + 2 * model.state_start[-1])


def gumbel_noise(model: Model, rng: np.random.Generator) -> Floats:
    """The best of some scores, each plus its own such noise, is a draw from their softmax."""
    return rng.gumbel(size=_NOISE + int(np.diff(model.state_start).max(initial=0)))


@inner
def _add_noise(w: Workspace, size: int, noise: Floats, at: int, temperature: float) -> None:
    for state in range(0, size, LANES):
        store(w.scores, state, load(w.scores, state) + load(noise, at + state) * splat(temperature))


@kernel
def heat_bath(
    model: Model,
    workspace: Workspace,
    clusters: Ints,
    noise: Floats,
    temperatures: Floats,
    seed: int,
) -> None:
    """Sweep `clusters` once at each of `temperatures`. `workspace.fixed` holds the answer."""
    g, w = pointers(model), pointers(workspace)
    for temperature in temperatures:
        for cluster in clusters:
            size = padded_size(g, cluster)
            copy_into(w.scores, 0, g.unary, g.state_start[cluster], size)
            for slot in range(g.incident_start[cluster], g.incident_start[cluster + 1]):
                maximise(g, w, g.incident[slot])
                add_into(w.scores, 0, w.result, 0, size)
            seed = seed * 6364136223846793005 + 1442695040888963407  # Knuth's generator
            _add_noise(w, size, pointer(noise), seed >> 40 & _NOISE - 1, temperature)
            w.fixed[cluster] = best_state(w, size, w.fixed[cluster])
