"""What a reduction returns."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Protocol

from cgbg.errors import ModelError
from cgbg.graph import FactorGraph, Ints


class Step(Protocol):
    """The way between the value indices of a graph and those of a smaller one."""

    def lift(self, smaller: Ints) -> Ints:
        """An assignment of the larger graph that has the same value."""

    def lower(self, larger: Ints) -> Ints:
        """An assignment of the smaller graph that is no worse."""


@dataclass(frozen=True)
class Reduction:
    """`graph` is no larger than `original`, and has the same optimum.

    Where entries were added up, the sums are rounded toward the good side, so that a bound on
    `graph` holds for `original`.
    """

    original: FactorGraph
    graph: FactorGraph
    _steps: tuple[Step, ...] = field(default=(), repr=False)

    def lift(self, answer: Any) -> dict[Hashable, Hashable]:
        """Turn a Result or an assignment of `graph` into an assignment of `original`."""
        if (assignment := getattr(answer, "assignment", answer)) is None:
            raise ModelError("The result holds no answer to lift.")
        return self.original.assignment(self.lift_indices(self.graph.indices(assignment)))

    def lift_indices(self, indices: Ints) -> Ints:
        for step in reversed(self._steps):
            indices = step.lift(indices)
        return indices

    def lower_indices(self, indices: Ints) -> Ints:
        for step in self._steps:
            indices = step.lower(indices)
        return indices

    def then(self, reducer: Callable[[FactorGraph], Reduction]) -> Reduction:
        further = reducer(self.graph)
        return Reduction(self.original, further.graph, self._steps + further._steps)
