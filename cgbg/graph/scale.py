"""Measures of a maximising graph's numbers, on which proofs rest."""

import math
from collections.abc import Callable
from functools import wraps
from itertools import chain
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from cgbg.graph.factor_graph import FactorGraph
from cgbg.graph.factors.global_factors import GlobalFactors

Number = TypeVar("Number", int, float)

_CHUNK = 2**16
_MANY_ENTRIES, _FAR_LARGER = 1e7, 4


def _once(measure: Callable[[FactorGraph], Number]) -> Callable[[FactorGraph], Number]:
    """A graph is immutable, and each measure is a pass over all its entries."""
    known: WeakKeyDictionary[FactorGraph, Number] = WeakKeyDictionary()

    @wraps(measure)
    def remembered(graph: FactorGraph) -> Number:
        if graph not in known:
            known[graph] = measure(graph)
        return known[graph]

    return remembered


@_once
def ceiling_of(graph: FactorGraph) -> float:
    """The sum of every factor's largest payoff."""
    parts = chain(*(batch.parts() if batch.picks is None else [batch] for batch in graph._stored))
    maxima = (np.ascontiguousarray(own.maxima()).data for own in chain(parts, graph.global_batches))
    return math.fsum(chain.from_iterable(maxima))


@_once
def unit_of(graph: FactorGraph) -> int:
    """The greatest common divisor of the finite entries if all are whole numbers, and else 0."""
    unit = 0
    pools = (batch.pool.reshape(-1) for batch in graph._stored)
    for entries in chain(pools, (batch.payoffs for batch in graph.global_batches)):
        for start in range(0, len(entries), _CHUNK):
            chunk = entries[start : start + _CHUNK]
            chunk = chunk[np.isfinite(chunk) & (chunk != 0)]
            if np.any(chunk != np.rint(chunk)) or np.any(np.abs(chunk) >= 2.0**62):
                return 0
            if unit != 1:
                unit = math.gcd(unit, int(np.gcd.reduce(chunk.astype(np.int64))))
    return unit or 1


@_once
def count_payoff_entries(graph: FactorGraph) -> int:
    """Of the tables over several variables, but for rules: those that only forbid some tuples."""
    entries = sum(batch.entry_count for batch in graph._stored if len(batch.shape) > 1)
    for batch in graph._stored:
        if len(batch.shape) > 1 and batch.pool.min() == -np.inf:
            rows = batch.pool.reshape(len(batch.pool), -1)
            is_forbidden = rows == -np.inf
            is_level = (is_forbidden | (rows == rows.max(axis=1, keepdims=True))).all(axis=1)
            is_rule = is_level & is_forbidden.any(axis=1)
            entries -= rows.shape[1] * int(is_rule[batch.pick_of(np.arange(batch.size))].sum())
    return entries


def pays_by_totals(graph: FactorGraph) -> bool:
    """Whether any count or sum does more than allow and forbid."""
    return any(map(_pays, graph.global_batches))


@_once
def count_paying_count_entries(graph: FactorGraph) -> int:
    """Of the counts that do more than allow and forbid."""
    counts = (batch for batch in graph.global_batches if batch.kind == "count")
    return sum(batch.entry_count for batch in counts if _pays(batch))


def _pays(batch: GlobalFactors) -> bool:
    return not np.isin(batch.as_losses().payoffs, (0, np.inf)).all()


def count_entries(graph: FactorGraph) -> int:
    """The values and all the factors' numbers together."""
    batches = (*graph._stored, *graph.global_batches)
    return int(graph.sizes.sum()) + sum(batch.entry_count for batch in batches)


def count_stored(graph: FactorGraph) -> int:
    """The same, with each shared table counted once."""
    return count_entries(graph) - sum(own.entry_count - own.pool.size for own in graph._stored)


def is_mostly_shared(graph: FactorGraph) -> bool:
    """Whether a copy of each factor's table would be large, and far larger than the graph."""
    return count_entries(graph) > max(_MANY_ENTRIES, _FAR_LARGER * count_stored(graph))
