"""What remains of a graph: sparse tables of slack, an answer, and the loss proved so far."""

from __future__ import annotations

import math

import numpy as np

from cgbg.algorithms.tightening import table_kernels
from cgbg.algorithms.tightening import tables as sparse
from cgbg.algorithms.tightening.layout import Tables
from cgbg.algorithms.tightening.tables import Mask
from cgbg.graph import FactorBatch, Floats, Ints, offsets_of
from cgbg.graph.rounding import ADDITION_ERROR, round_down, sum_error


class Problem:
    """The least loss of the graph is at least `least` plus the least total of `tables`.

    Each step keeps that true. It may drop assignments that are no better than `choice`.
    """

    def __init__(self, sizes: Ints, losses: list[FactorBatch], answer: Ints) -> None:
        self.least = 0.0
        self.choice = answer.copy()
        self._states = np.arange(sizes.sum()) - np.repeat(offsets_of(sizes)[:-1], sizes)
        self.tables = sparse.from_batches(sizes, losses)
        # The forbidden tuples on their own, since a new region need not contain their tables.
        arity, counts = np.diff(self.tables.scope_start), np.diff(self.tables.tuple_start)
        parts = sparse.pieces_of(self.tables, (arity > 1) & (counts < volumes(self.tables)))
        self.constraints = sparse.assemble(self.tables.sizes, parts._replace(costs=0 * parts.costs))
        self._restrict(np.ones(sizes.sum(), bool), np.full(len(arity), np.inf))

    @classmethod
    def of_tables(cls, tables: Tables, constraints: Tables, choice: Ints) -> Problem:
        """From sparse tables, in which every variable has a choice."""
        problem = cls(tables.sizes, [], choice)
        problem.tables, problem.constraints = tables, constraints
        return problem

    @property
    def answer(self) -> Ints:
        """`choice`, as values of the graph."""
        return np.take(self._states, offsets_of(self.tables.sizes)[:-1] + self.choice)

    def choice_for(self, answer: Ints) -> Ints:
        """The states of some values of the graph; that of `choice` where one is ruled out."""
        sizes, choice = self.tables.sizes, self.choice.copy()
        found = np.flatnonzero(self._states == np.repeat(answer, sizes))
        variable = np.repeat(np.arange(len(sizes)), sizes)[found]
        choice[variable] = found - offsets_of(sizes)[variable]
        return choice

    @property
    def is_solved(self) -> bool:
        return self.least == math.inf or not len(self.tables.variables)

    def adopt(self, tables: Tables, gain: float) -> None:
        """Take tables that have given `gain` up to the bound."""
        self.tables = tables
        self.least = round_down(self.least + gain) if gain < math.inf else math.inf

    def gaps(self) -> tuple[Ints, Floats]:
        """Each variable's component, and the slack of `choice` in each."""
        component, of_table = sparse.connected(self.tables, np.ones(len(self.choice), bool))
        return component, np.bincount(of_table, self.slacks(), len(component)).astype(float)

    def slacks(self) -> Floats:
        return sparse.slacks_at(self.tables, self.choice)

    def rounding(self, gaps: Floats) -> float:
        """How far rounding may hide that something ruled out is better than `choice`."""
        return sum_error(len(self.tables.scope_start)) * float(gaps[gaps < np.inf].sum())

    def state_slacks(self) -> Floats:
        """[states]: a slack that no assignment with that state is under."""
        sizes = self.tables.sizes
        totals = np.zeros(sizes.sum())
        table_kernels.sum_least_slacks(
            self.tables, offsets_of(sizes), totals, np.zeros(sizes.max())
        )
        return totals

    def open_gap(self) -> float:
        """A positive scale: the slack of `choice`, leaving out any table that forbids it."""
        slacks, sample = self.slacks(), self.tables.costs[:: 1 + len(self.tables.costs) // 1000]
        return float(slacks[slacks < np.inf].sum() or sample[sample < np.inf].sum() or 1.0)

    def uncertainty(self) -> Floats:
        """[variables]: from 0 to 1, how far other states rival the best, given the gap."""
        sizes, slacks = self.tables.sizes, np.minimum(self.state_slacks(), 1e100)
        starts, scale = offsets_of(sizes)[:-1], 1.5 * self.open_gap() / np.count_nonzero(sizes > 1)
        behind = slacks - np.repeat(np.minimum.reduceat(slacks, starts), sizes)
        weights = np.exp(-np.minimum(behind, 100 * scale) / scale)
        return np.asarray(np.minimum(1.0, np.add.reduceat(weights, starts) - 1))

    def decode(self) -> Ints:
        """Each variable's state of least slack."""
        sizes = self.tables.sizes
        order = np.lexsort((self.state_slacks(), np.repeat(np.arange(len(sizes)), sizes)))
        return order[offsets_of(sizes)[:-1]] - offsets_of(sizes)[:-1]

    def prune(self) -> None:
        """Rule out each state and tuple that alone has as much slack as its component's gap."""
        while not self.is_solved:
            before, (component, gaps) = self.tables.sizes.sum(), self.gaps()
            alive = self.state_slacks() < np.repeat(gaps[component], self.tables.sizes)
            alive[offsets_of(self.tables.sizes)[:-1] + self.choice] = True
            self.adopt(self.tables, -self.rounding(gaps))
            self._restrict(
                alive, gaps[component[self.tables.variables[self.tables.scope_start[:-1]]]]
            )
            if self.tables.sizes.sum() > 0.9 * before:
                return

    def settle(self, solved: Mask) -> None:
        """Hold the `solved` variables at `choice`, which is proved their best."""
        alive = np.repeat(~solved, self.tables.sizes)
        alive[offsets_of(self.tables.sizes)[:-1] + self.choice] = True
        self._restrict(alive, np.full(len(self.tables.scope_start) - 1, np.inf))

    def _restrict(self, alive: Mask, ceilings: Floats) -> None:
        start, choice = offsets_of(self.tables.sizes)[:-1], self.choice
        tables = sparse.restricted(self.tables, alive, ceilings, choice)
        unlimited = np.full(len(self.constraints.scope_start) - 1, np.inf)
        constraints = sparse.restricted(self.constraints, alive, unlimited, choice)
        self.constraints = _selected(constraints, np.diff(constraints.scope_start) > 1)
        counted = offsets_of(alive)
        self.choice, self._states = counted[start + choice] - counted[start], self._states[alive]
        constant = np.diff(tables.scope_start) == 0
        gain = math.fsum(sparse.pieces_of(tables, constant).costs.data) * (1 - ADDITION_ERROR)
        self.adopt(
            _selected(tables, ~constant), gain if np.diff(tables.tuple_start).all() else math.inf
        )


def _selected(tables: Tables, chosen: Mask) -> Tables:
    return (
        tables if chosen.all() else sparse.assemble(tables.sizes, sparse.pieces_of(tables, chosen))
    )


def volumes(tables: Tables) -> Floats:
    """The number of tuples that each table would have if none were left out."""
    logs = np.append(0.0, np.cumsum(np.log(tables.sizes[tables.variables])))
    return np.exp(np.diff(logs[tables.scope_start])) * (1 - 1e-6)
