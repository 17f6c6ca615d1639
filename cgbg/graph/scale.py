"""Two measures of a maximising graph's numbers, on which proofs rest."""

import math

import numpy as np

from cgbg.graph.factor_graph import FactorGraph

_CHUNK = 2**16


def ceiling_of(graph: FactorGraph) -> float:
    """The sum of every table's largest entry."""
    maxima = [batch.rows.max(axis=1) for batch in graph.batches]
    return math.fsum(np.concatenate([np.zeros(0), *maxima]).data)


def unit_of(graph: FactorGraph) -> int:
    """The greatest common divisor of the finite entries if all are whole numbers, and else 0."""
    unit = 0
    for batch in graph.batches:
        entries = batch.tables.reshape(-1)
        for start in range(0, len(entries), _CHUNK):
            chunk = entries[start : start + _CHUNK]
            chunk = chunk[np.isfinite(chunk)]
            if np.any(chunk != np.rint(chunk)) or np.any(np.abs(chunk) >= 2.0**62):
                return 0
            if unit != 1:
                unit = math.gcd(unit, int(np.gcd.reduce(chunk.astype(np.int64))))
    return unit or 1
