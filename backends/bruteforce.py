"""Enumeration, the reference for tiny graphs."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgbg.graph import FactorGraph, Factors, Floats
from cgbg.graph.rounding import sum_error
from cgbg.solving import Run, TakesAnyKind, TooLargeError, format_count, require_count

from . import Bundled

_GRID = 2**16
_AT_ONCE = 2**22  # places of scopes


@dataclass(frozen=True)
class BruteForce(TakesAnyKind, Bundled):
    """Scores every assignment: the reference for tiny graphs."""

    name = "bruteforce"
    exact = True

    max_assignments: int = 2**26

    def __post_init__(self) -> None:
        require_count("max_assignments", self.max_assignments)

    def solve(self, graph: FactorGraph, run: Run) -> None:
        digits = float(np.log10(graph.sizes).sum())
        count = math.prod(graph.sizes.tolist()) if digits < 18 else None
        if count is None or count > self.max_assignments:
            size = f"about 10^{digits:.0f}" if count is None else format_count(count)
            raise TooLargeError(
                f"bruteforce would score {size} assignments, over its max_assignments of "
                f"{min(self.max_assignments, 10**18):,}. Use 'ndp' or 'auto'."
            )
        _enumerate(graph, run)
        run.prove(run.value)


def _enumerate(graph: FactorGraph, run: Run) -> None:
    """Loop over the leading variables, and score a grid of all the others at once."""
    sizes = graph.sizes.tolist()
    free = [variable for variable, size in enumerate(sizes) if size > 1]
    looped, gridded = free[:-1], free[-1:]
    while looped and sizes[looped[-1]] * math.prod(sizes[v] for v in gridded) <= _GRID:
        gridded.insert(0, looped.pop())
    shape = [sizes[variable] for variable in gridded]
    choice: list[Any] = [0] * len(sizes)
    for variable, axis in zip(gridded, np.indices(shape, sparse=True), strict=True):
        choice[variable] = axis
    factors = [
        pair for b in graph.batches for pair in zip(b.scopes.tolist(), b.tables, strict=True)
    ]
    tables = [table for _, table in factors]
    for batch in graph.global_batches:
        tables += np.split(batch.payoffs, batch.payoff_start[1:-1])
    magnitude = sum(np.abs(table).max(where=np.isfinite(table), initial=0) for table in tables)
    rounding = 2 * sum_error(len(tables)) * magnitude
    rounds = math.prod(sizes[variable] for variable in looped)
    for done, values in enumerate(itertools.product(*(range(sizes[v]) for v in looped))):
        run.check()
        run.advance(done / rounds)
        for variable, value in zip(looped, values, strict=True):
            choice[variable] = value
        terms = [np.asarray(table[tuple(choice[v] for v in scope)]) for scope, table in factors]
        for batch in graph.global_batches:
            terms += _scored_on_grid(batch, choice, shape)
        totals = np.broadcast_to(sum(sorted(terms, key=np.size), 0.0), shape).reshape(-1)
        close = np.flatnonzero(totals >= max(totals.max(), run.value, -1e308) - rounding)
        if len(close):
            cell = np.unravel_index(close, shape) if shape else ()
            best = close[_precise_sums(np.broadcast_to(t, shape)[cell] for t in terms).argmax()]
            answer = np.zeros(len(sizes), np.int64)
            answer[looped], answer[gridded] = values, np.unravel_index(best, shape)
            run.offer(answer)


def _scored_on_grid(batch: Factors, choice: list[Any], shape: list[int]) -> Iterable[Floats]:
    """Each factor's payoffs over the grid."""
    assignments = np.zeros((math.prod(shape), len(choice)), np.int64)
    for variable, own in enumerate(choice):
        assignments[:, variable] = np.broadcast_to(own, shape).ravel()
    pieces = np.array_split(assignments, 1 + len(assignments) * len(batch.variables) // _AT_ONCE)
    entries = np.concatenate(list(map(batch.entries_at, pieces)))
    return (column.reshape(shape) for column in entries.T)


def _precise_sums(terms: Iterable[Floats]) -> Floats:
    """Add up in twice the precision of float64 (Knuth's two-sum), so that nothing is swamped."""
    total, lost = np.zeros(1), np.zeros(1)
    for term in terms:
        before, total = total, total + term
        added = total - before
        lost = lost + (before - (total - added)) + (term - added)
    return total + lost
