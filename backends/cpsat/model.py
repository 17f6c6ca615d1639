"""The Boolean model: one Boolean a value and one a tuple, tied by marginal equalities.

Its linear relaxation is the local polytope, far tighter than that of table constraints.
"""

import math
from dataclasses import dataclass

import numpy as np
from ortools.sat.python import cp_model

from cgbg.graph import FactorBatch, FactorGraph, Floats, Ints, offsets_of
from cgbg.solving import Run

from ..shared.losses import Losses

_CHECK_EVERY = 2**14


@dataclass(frozen=True)
class Encoding:
    """A model, and what it takes to read its solutions and bounds back."""

    model: cp_model.CpModel
    value_start: Ints  # the Booleans of variable v are value_start[v] and on
    step: float  # the loss that one unit of cost stands for; costs are rounded down

    @property
    def value_count(self) -> int:
        return int(self.value_start[-1])

    def answer(self, booleans: list[int]) -> Ints:
        return np.flatnonzero(booleans) - self.value_start[:-1]


class _Builder:
    def __init__(self, graph: FactorGraph, run: Run, cap: float) -> None:
        self.model = cp_model.CpModel()
        self.value_start = offsets_of(graph.sizes)
        self._run, self._cap = run, cap
        self.booleans: list[Ints] = [np.zeros(0, np.int64)]  # those with a loss
        self.losses: list[Floats] = [np.zeros(0)]
        self.hinted: list[int] = []  # the Booleans that are true in the best answer so far
        for size in graph.sizes.tolist():
            self._exactly_one(self._new_booleans(size).tolist())
        if run.best is not None:
            self.hinted = (self.value_start[:-1] + run.best).tolist()

    def _new_booleans(self, count: int) -> Ints:
        self._run.check()
        variables = self.model.proto.variables
        first = len(variables)
        for made in range(count):
            variables.add().domain.extend((0, 1))
            if made % _CHECK_EVERY == _CHECK_EVERY - 1:
                self._run.check()
        return np.arange(first, first + count)

    def _exactly_one(self, literals: list[int]) -> None:
        self.model.proto.constraints.add().exactly_one.literals.extend(literals)

    def add(self, batch: FactorBatch) -> None:
        for scope, table in zip(batch.scopes, batch.tables, strict=True):
            self._run.check()
            allowed = table <= self._cap
            first = self.value_start[scope]
            if table.ndim == 1:
                self._forbid(first, ~allowed)
                self.booleans.append(first[0] + np.flatnonzero(allowed))
                self.losses.append(table[allowed])
            elif not table[allowed].any() and 2 * allowed.sum() >= allowed.size:
                self._forbid(first, ~allowed)
            else:
                self._add_tuples(scope, table, allowed)

    def _forbid(self, first: Ints, forbidden: np.typing.NDArray[np.bool_]) -> None:
        cells = np.flatnonzero(forbidden)
        for start in range(0, len(cells), _CHECK_EVERY):
            self._run.check()
            tuples = np.transpose(np.unravel_index(cells[start:][:_CHECK_EVERY], forbidden.shape))
            for clause in (~(first + tuples)).tolist():  # ~b is "not b"
                self.model.proto.constraints.add().bool_or.literals.extend(clause)

    def _add_tuples(self, scope: Ints, table: Floats, allowed: np.typing.NDArray[np.bool_]) -> None:
        booleans = self._new_booleans(int(allowed.sum()))
        self.booleans.append(booleans)
        self.losses.append(table[allowed])
        grid = np.full(table.shape, -1)
        grid[allowed] = booleans
        for axis, first in enumerate(self.value_start[scope].tolist()):
            slices = grid.reshape(math.prod(table.shape[:axis]), table.shape[axis], -1)
            for value in range(table.shape[axis]):
                row = slices[:, value].ravel()
                self._exactly_one([~(first + value), *row[row >= 0].tolist()])
            self._run.check()
        if self._run.best is not None:
            self.hinted.append(int(grid[tuple(self._run.best[scope])]))


def encode(graph: FactorGraph, losses: Losses, cap: float, run: Run) -> Encoding:
    """Model the assignments that use no entry with a loss above `cap`."""
    builder = _Builder(graph, run, cap)
    for batch in losses.batches:
        if batch.shape:
            builder.add(batch)
    proto = builder.model.proto
    count = len(proto.variables)
    loss = np.concatenate(builder.losses)
    step = losses.integer_step(float(loss.sum()))
    costs = np.bincount(np.concatenate(builder.booleans), np.floor(loss / step), count)
    proto.objective.vars.extend(np.flatnonzero(costs).tolist())
    proto.objective.coeffs.extend(costs[costs > 0].astype(np.int64).tolist())
    if builder.hinted:
        proto.solution_hint.vars.extend(range(count))
        proto.solution_hint.values.extend(np.bincount(builder.hinted, minlength=count).tolist())
    return Encoding(builder.model, builder.value_start, step)
