"""A graph as losses: how far each entry falls short of its table's best.

Losses never cancel, so the rounding error of a sum is a known fraction of the sum itself,
however large the payoffs or the constant that they sit on.
"""

import math
from collections.abc import Callable

import numpy as np

from cgbg.graph import FactorBatch, FactorGraph, Ints, ceiling_of
from cgbg.solving import Run

EPSILON = 2.0**-53  # the relative error of one float64 operation


class Losses:
    """`batches` hold losses from 0 up, and inf for a forbidden tuple."""

    def __init__(self, graph: FactorGraph) -> None:
        self.ceiling = ceiling_of(graph)
        self.rounding = (graph.factor_count + 4) * EPSILON
        self.batches = []
        for batch in graph.batches:
            best = np.nan_to_num(batch.rows.max(axis=1, keepdims=True), neginf=0.0)
            losses = (best - batch.rows).reshape(batch.tables.shape)
            self.batches.append(FactorBatch(batch.scopes, losses))

    def of(self, indices: Ints) -> float:
        return float(sum(batch.entries_at(indices).sum() for batch in self.batches))

    def worst(self) -> float:
        """A limit on the loss of any allowed assignment."""
        rows = (batch.rows for batch in self.batches)
        return float(sum(r.max(axis=1, where=np.isfinite(r), initial=0).sum() for r in rows))

    def bound(self, least: float) -> float:
        """The bound on the value, given a float64 sum of losses that no assignment undercuts."""
        if least <= 0 or self.ceiling == -math.inf:
            return self.ceiling
        if least == math.inf:
            return -math.inf
        bound = self.ceiling - least * (1 - self.rounding)
        return bound + 1.5 * math.ulp(max(abs(self.ceiling), abs(bound)))

    def refine(self, run: Run, attempt: Callable[[float], None]) -> None:
        """Call `attempt(cap)` until the optimum is proved, or a new attempt would be no sharper.

        The least loss is at most `cap`, so an attempt can forbid every larger entry and spend
        its precision on the rest. That is how 1e-9 is told apart beside a penalty of 1e12.
        """
        run.prove(self.ceiling)
        previous = math.inf
        while not run.proved:
            cap = self.worst() if run.best is None else self.of(run.best)
            if not cap < previous / 2:
                return
            run.check()
            attempt(cap * (1 + 2 * self.rounding))
            previous = cap
