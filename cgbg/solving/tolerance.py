"""How close a bound must come to a value to prove it optimal; see docs/guarantees.md."""

import math
from functools import cached_property

import numpy as np

from cgbg.graph import FactorGraph, Floats, ceiling_of, unit_of
from cgbg.graph.rounding import ANY_ROUNDINGS, EXACT_INTEGERS

RELATIVE = 1e-9
_MOST_UNITS = EXACT_INTEGERS / 8  # beyond these, a few roundings can move a value by a whole unit


class Tolerance:
    """The scale of one maximising graph, measured when it is first needed."""

    def __init__(self, graph: FactorGraph) -> None:
        self._graph = graph

    @cached_property
    def ceiling(self) -> float:
        return ceiling_of(self._graph)

    @cached_property
    def unit(self) -> int:
        return unit_of(self._graph)

    def tighten(self, bound: float) -> float:
        """Lower a bound to a value that whole-number entries can add up to."""
        if not math.isfinite(bound) or not self.unit or abs(bound) >= self.unit * _MOST_UNITS:
            return bound
        units = bound / self.unit
        return float(math.floor(units + ANY_ROUNDINGS + 2 * math.ulp(units)) * self.unit)

    def around(self, value: float) -> float:
        """The largest distance from `value` that counts as none."""
        # The second term keeps tiny payoffs, and payoffs on top of a huge constant, apart.
        allowed = min(
            RELATIVE * max(1.0, abs(value)),
            RELATIVE * max(0.0, self.ceiling - value) + 4 * math.ulp(value),
        )
        if self.unit and abs(value) < self.unit * _MOST_UNITS / 2:
            return min(allowed, self.unit / 2)
        return allowed

    def around_each(self, values: Floats) -> Floats:
        """`around` for many finite values."""
        sizes = np.abs(values)
        allowed: Floats = np.minimum(
            RELATIVE * np.maximum(1.0, sizes),
            RELATIVE * np.maximum(0.0, self.ceiling - values) + 4 * np.spacing(sizes),
        )
        on_grid = sizes < self.unit * _MOST_UNITS / 2
        allowed[on_grid] = np.minimum(allowed[on_grid], self.unit / 2)
        return allowed
