"""List the best assignments: by elimination, or by Lawler's partition (1972) with any backend.

Bounds on each value's best total first rule out most of a large graph, often leaving it narrow.
"""

from __future__ import annotations

import heapq
import itertools
import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cgbg.answers.changes import values_after_one_change
from cgbg.answers.inference import ENTRIES_A_SECOND, affordable_work, inference
from cgbg.graph import FactorGraph, Floats, Ints, offsets_of
from cgbg.solving import Backend, Run, StopReason, TooLargeError
from cgbg.solving.rewriting import solve_rewritten
from cgbg.solving.tolerance import Tolerance

Mask = NDArray[np.bool_]  # [values]

_FEW_VARIABLES = 1000  # beyond this, planning an elimination is slow to fail
_FIRST_SHARE, _BOUNDS_SHARE = 0.5, 0.4  # of the time left


class Answer(NamedTuple):
    value: float
    indices: Ints
    is_guess: bool


@dataclass(eq=False)
class _Cell:
    """The part of `whole` that matches `listed` on `order[:place]`, and differs at the next."""

    whole: Mask
    listed: Ints
    order: Ints
    place: int
    bound: float
    answer: Answer | None = None


class Ranking:
    """`found` holds distinct answers, and no other assignment is worth more than `rest`."""

    def __init__(self, k: int, name: str, backend: Backend, graph: FactorGraph) -> None:
        self.found: dict[bytes, Answer] = {}
        self.rest = math.inf
        sign = 1.0 if graph.sense == "max" else -1.0
        self.floor = -math.inf if graph.cutoff is None else sign * graph.cutoff
        self._k, self._backend, self._first = k, backend, offsets_of(graph.sizes)
        self._can_prove = backend.exact or name in ("auto", "trws")
        self._name = name
        self._owner = np.repeat(np.arange(len(graph.sizes)), graph.sizes)
        self._distinct = graph._origin.distinct() if graph._origin else np.arange(self._first[-1])
        self._outside = -math.inf  # a bound on what has been set aside
        self._reason: StopReason | None = None

    def run(self, graph: FactorGraph, run: Run) -> StopReason | None:
        self._graph, self._run = graph, run
        alive = self._distinct == np.arange(len(self._distinct))
        start = None if run.best is None else self._note(self._canonical(run.best))
        is_small = len(graph.sizes) <= _FEW_VARIABLES or self._name == "ndp"
        quick = affordable_work(run) if self._name == "ndp" else ENTRIES_A_SECOND
        if is_small and self._eliminate(alive, min(quick, affordable_work(run))):
            return None
        best, self.rest = self._solve(alive, start, _FIRST_SHARE if self._k > 1 else 1.0)
        if best is not None and self._k > 1:
            bounds = np.full(len(alive), self.rest)
            if self._can_prove:
                alive, bounds = self._prune(alive, best)
            if not self._eliminate(alive, affordable_work(run)):
                self._partition(alive, best, bounds)
        return self._reason

    def _canonical(self, indices: Ints) -> Ints:
        return self._distinct.take(self._first[:-1] + indices) - self._first[:-1]

    def _note(self, indices: Ints, is_guess: bool = False) -> Answer | None:
        if (value := self._run.offer(indices)) <= self.floor:
            return None
        key = indices.tobytes()
        if key not in self.found or not is_guess:
            self.found[key] = Answer(value, indices, is_guess)
        return self.found[key]

    def _within(self, alive: Mask) -> tuple[FactorGraph, Ints, Ints]:
        """The graph over some values, where each of its variables starts, and those values."""
        graph = self._graph if alive.all() else self._graph._keeping(alive)
        return (
            graph,
            offsets_of(graph.sizes)[:-1],
            np.flatnonzero(alive) - self._first[self._owner[alive]],
        )

    def _eliminate(self, alive: Mask, most_work: float) -> bool:
        if self._name not in ("auto", "ndp"):
            return False
        graph, starts, kept = self._within(alive)
        if (answers := inference().ranking(graph, self._run, most_work)) is None:
            return False
        count = 0
        for count, (indices, rest) in enumerate(itertools.islice(answers, self._k), 1):
            is_allowed = self._note(kept[starts + indices]) is not None
            self.rest = min(self.rest, max(rest, self._outside))
            self._run.advance(count / self._k)
            if not is_allowed and rest <= self.floor:
                break
        self.rest = self.rest if count else self._outside
        return True

    def _solve(
        self, alive: Mask, start: Answer | None, share: float
    ) -> tuple[Answer | None, float]:
        """The backend's answer among some values, and its bound on them."""
        graph, starts, kept = self._within(alive)
        answer, run = None, self._run
        with run.part(graph, share * run.remaining) as part:
            if start is not None:
                part.offer(np.cumsum(alive)[self._first[:-1] + start.indices] - 1 - starts)
            self._reason = solve_rewritten(self._backend, graph, part) or self._reason
        if part._cut_short == "time_limit" and not part.proved:
            self._reason = "time_limit"
        if part.best is not None:
            answer = self._note(kept[starts + part.best], part._is_guess and not part.proved)
        return answer, part.bound

    def _changed(self, indices: Ints, value: int) -> Ints:
        changed = indices.copy()
        changed[self._owner[value]] = value - self._first[self._owner[value]]
        return changed

    def _nearby(self, alive: Mask, answer: Answer) -> Floats:
        return np.where(
            alive, values_after_one_change(self._graph, answer.indices, answer.value), -np.inf
        )

    def _floor(self, alive: Mask, best: Answer) -> float:
        """A value that k assignments reach: the best few single changes, alone and together."""
        nearby, chosen = self._nearby(alive, best), np.zeros(len(alive), bool)
        changes = np.argsort(-nearby)[: min(2 * self._k, np.count_nonzero(nearby > -np.inf))]
        chosen[changes] = chosen[self._first[:-1] + best.indices] = True
        graph, starts, kept = self._within(chosen)
        if answers := inference().ranking(graph, self._run, ENTRIES_A_SECOND):
            listed = (kept[starts + indices] for indices, _ in answers)
        else:
            listed = (self._changed(best.indices, value) for value in changes)
        values = list(map(self._graph.value, itertools.islice(listed, self._k)))
        return min(best.value, *values) if len(values) == self._k else -math.inf

    def _prune(self, alive: Mask, best: Answer) -> tuple[Mask, Floats]:
        """Set aside the values that cannot be among the k best."""
        run, floor = self._run, self._floor(alive, best)
        bounds = np.full(len(alive), self.rest)
        run.used("bounds on values")
        with run.part(self._graph, _BOUNDS_SHARE * run.remaining) as part, suppress(TooLargeError):
            is_small = len(best.indices) <= _FEW_VARIABLES
            quick = min(ENTRIES_A_SECOND, affordable_work(part)) if is_small else 0
            for own in inference().value_bounds(self._graph, part, floor, quick):
                np.minimum(bounds, own, out=bounds)
        kept = alive & (bounds >= floor) & (bounds > -np.inf)
        kept[self._first[:-1] + best.indices] = True
        self._outside = float(bounds[alive & ~kept].max(initial=-np.inf))
        return kept, bounds

    def _values_of(self, cell: _Cell) -> Mask:
        is_held = np.zeros(len(cell.listed), bool)
        is_held[cell.order[: cell.place]] = True
        alive, chosen = cell.whole & ~is_held[self._owner], self._first[:-1] + cell.listed
        alive[chosen] = is_held | alive[chosen]
        alive[chosen[cell.order[cell.place]]] = False
        return alive

    def _partition(self, alive: Mask, answer: Answer, bounds: Floats) -> None:
        """Cells queue by their bounds if a proof is in reach, and else by a single change."""
        tolerance, tickets = Tolerance(self._graph), itertools.count()
        waiting: list[tuple[float, float, int, _Cell]] = []
        bound = self.rest
        is_proving = self._can_prove and bound - answer.value <= tolerance.around(answer.value)
        for listed in range(1, self._k):
            self._run.advance(listed / self._k)
            others = alive.copy()
            others[self._first[:-1] + answer.indices] = False
            by_variable = partial(np.maximum.reduceat, indices=self._first[:-1])
            hopes = by_variable(self._nearby(others, answer))
            limits = np.minimum(bound, by_variable(np.where(others, bounds, -np.inf)))
            order = np.argsort(-hopes, kind="stable")
            for place, variable in enumerate(order.tolist()):
                if limits[variable] > self.floor:
                    cell = _Cell(alive, answer.indices, order, place, float(limits[variable]))
                    priority = cell.bound if is_proving else hopes[variable]
                    heapq.heappush(waiting, (-priority, -hopes[variable], next(tickets), cell))
            while True:
                self.rest = max([self._outside, *(entry[-1].bound for entry in waiting)])
                self._run.check()
                if not waiting:
                    return
                cell = heapq.heappop(waiting)[-1]
                alive = self._values_of(cell)
                if cell.answer is not None:
                    answer, bound = cell.answer, cell.bound
                    break
                if (found := self._solve_cell(cell, alive, 1 / (self._k - listed + 1))) is None:
                    self._outside = max(self._outside, cell.bound)
                else:
                    priority = found.value + tolerance.around(found.value)
                    heapq.heappush(waiting, (-priority, -math.inf, next(tickets), cell))

    def _solve_cell(self, cell: _Cell, alive: Mask, share: float) -> Answer | None:
        cell.answer, bound = self._solve(alive, None, share)
        cell.bound = min(cell.bound, bound)
        if cell.answer is None or cell.answer.value < cell.bound:  # a single change may do better
            listed = self.found[cell.listed.tobytes()]
            nearby = self._nearby(alive & (self._owner == cell.order[cell.place]), listed)
            if nearby.max() > -np.inf:
                changed = self._changed(cell.listed, int(nearby.argmax()))
                if self._graph.value(changed) > (cell.answer.value if cell.answer else -np.inf):
                    cell.answer = self._note(changed, is_guess=True)
        return cell.answer
