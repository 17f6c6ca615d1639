"""The helpers beside sequential.py that reach into private code."""

import numpy as np

from cgbg.decpomdp.evaluating.evaluation import exact_values
from cgbg.decpomdp.model.decpomdp import numbered
from cgbg.decpomdp.model.flat import flattened


def flat_of(model):
    return flattened(numbered(model))


def best_by_enumeration(model, horizon):
    nodes = [[len(agent.types) ** stage for agent in model.agents] for stage in range(horizon)]
    counts = [
        len(a.actions)
        for stage in nodes
        for a, n in zip(model.agents, stage, strict=True)
        for _ in range(n)
    ]
    parts = np.split(np.array(list(np.ndindex(*counts))), np.cumsum(nodes)[:-1], axis=1)
    rules = [parts[t * len(model.agents) :][: len(model.agents)] for t in range(horizon)]
    return exact_values(
        flat_of(model), rules, [list(map(np.arange, stage)) for stage in nodes[1:]]
    ).max()
