"""Bucket elimination that keeps its tables, for the k best answers and for max-marginals."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cgbg.algorithms.elimination.buckets import aligned, eliminate_first_axis, fill_buckets
from cgbg.algorithms.elimination.ordering import Check, Plan, plan_elimination
from cgbg.graph import FactorBatch, FactorGraph, Floats, Ints, offsets_of
from cgbg.reductions import cost_as_tables, decompose
from cgbg.solving import Run, memory_allowance

_MOST_BYTES = 2e9
_A_VARIABLE = 10_000  # entries that take as long as planning for one variable


def planned(graph: FactorGraph, run: Run, most_work: float) -> tuple[FactorGraph, Plan] | None:
    """The graph as tables and a plan for it, if all its messages and a clique fit in memory."""
    room = min(_MOST_BYTES, memory_allowance()) / 8
    counters, entries = cost_as_tables(graph)
    if entries > min(most_work, room / 8) or _A_VARIABLE * counters > most_work:
        return None
    tables = decompose(graph).graph
    plan = plan_elimination(tables, min(most_work, room / 8), run.check, most_work)
    fits = plan and 2 * (sum(plan.message_entries) + max(plan.clique_entries, default=0)) <= room
    return (tables, plan) if plan and fits else None


class _Departures(NamedTuple):
    """A listed answer, and the steps at which a later one may leave it, cheapest first."""

    answer: NDArray[Any]
    cost: float
    steps: NDArray[np.int32]


class BucketTree:
    """Each variable's bucket of costs, with the messages that it received."""

    def __init__(
        self,
        graph: FactorGraph,
        costs: Iterable[FactorBatch],
        plan: Plan,
        check: Check,
        dtype: type = float,
    ) -> None:
        """With the `dtype` object, the costs are fractions and every sum is exact."""
        self._dtype = dtype
        self._sizes, self._plan, self._check = graph.sizes.tolist(), plan, check
        self._buckets, self._least = fill_buckets(costs, plan, len(self._sizes), check)
        self._messages: list[Floats] = []
        for variable, separator in zip(plan.order, plan.separators, strict=True):
            message: Floats = np.zeros([self._sizes[other] for other in separator], dtype)
            if tables := aligned(self._buckets[variable], [variable, *separator], self._sizes):
                response = np.zeros(message.shape, np.min_scalar_type(self._sizes[variable] - 1))
                eliminate_first_axis(tables, message, response, check)
            self._messages.append(message)
            if separator:
                self._buckets[separator[0]].append((separator, message))
            else:
                self._least += message.item()

    def least_costs(self) -> Floats:
        """For each value, the least total with it held, by a pass back (Dawid, 1992)."""
        plan, sizes, first = self._plan, self._sizes, offsets_of(self._sizes)
        least = np.full(first[-1], self._least, self._dtype)
        if self._least == math.inf:
            return least
        children: dict[int, list[int]] = {variable: [] for variable in plan.order}
        for step, separator in enumerate(plan.separators):
            if separator:
                children[separator[0]].append(step)
        outside: dict[int, Floats] = {}
        for step in reversed(range(len(plan.order))):
            variable, clique = plan.order[step], [plan.order[step], *plan.separators[step]]
            total: Floats = np.zeros([sizes[other] for other in clique], self._dtype)
            total += outside.pop(step) if len(clique) > 1 else self._least - self._messages[step]
            for table in aligned(self._buckets[variable], clique, sizes):
                self._check()
                total += table
            least[first[variable] : first[variable + 1]] = total.reshape(len(total), -1).min(axis=1)
            for child in children[variable]:
                self._check()
                others = (
                    n for n, other in enumerate(clique) if other not in plan.separators[child]
                )
                sent = self._messages[child]
                outside[child] = total.min(axis=tuple(others)) - np.where(sent < np.inf, sent, 0)
        return least

    def ranked(self, rounding: float) -> Iterator[tuple[Ints, float]]:
        """Each allowed assignment, best first, and a cost that none after it undercuts.

        Costs must be 0 or more. An assignment departs from an earlier one at a single step, and
        takes the best values from there on, so its cost is known beforehand (Nilsson, 1998).
        """
        steps = list(zip(self._plan.order, self._plan.separators, strict=True))[::-1]
        known: dict[tuple[int, ...], tuple[list[int], list[float]]] = {}

        def options(step: int, answer: list[int]) -> tuple[list[int], list[float]]:
            """The step's allowed values, best first, and what each adds to the best."""
            variable, separator = steps[step]
            if (key := (step, *(answer[other] for other in separator))) not in known:
                row = np.zeros(self._sizes[variable])
                for scope, table in self._buckets[variable]:
                    cell: Any = (slice(None), *(answer[other] for other in scope[1:]))
                    row += table[cell]
                order = row.argsort(kind="stable")[: np.count_nonzero(row < np.inf)]
                known[key] = order.tolist(), (row[order] - row[order[0]]).tolist()
            return known[key]

        def complete(answer: list[int], first_step: int, cost: float) -> _Departures:
            """Take the best values from a step on. Return the ways to depart from those."""
            seconds: list[tuple[float, int]] = []
            for step in range(first_step, len(steps)):
                values, extras = options(step, answer)
                answer[steps[step][0]] = values[0]
                if len(values) > 1:
                    seconds.append((extras[1], step))
            seconds.sort()
            places = np.array([step for _, step in seconds], np.int32)
            return _Departures(np.array(answer, small), cost, places)

        def queue(source: _Departures, place: int, step: int, rank: int, answer: list[int]) -> None:
            extras = options(step, answer)[1]
            if rank < len(extras):
                entry = (source.cost + extras[rank], next(tickets), source, place, step, rank)
                heapq.heappush(heap, entry)

        def queue_next_step(source: _Departures, place: int, answer: list[int]) -> None:
            if place < len(source.steps):
                queue(source, place, int(source.steps[place]), 1, answer)

        if self._least == math.inf:
            return
        tickets, small = itertools.count(), np.min_scalar_type(max(self._sizes, default=1))
        # A cost, a ticket, an earlier answer, a place among its steps, that step, and a rank there.
        # An entry queues its successors when it is taken, so the heap grows by two an answer.
        heap: list[tuple[float, int, _Departures, int, int, int]] = []
        answer = [0] * len(self._sizes)
        latest = complete(answer, 0, self._least)
        for listed in itertools.count(1):
            queue_next_step(latest, 0, answer)
            # Each departure adds a difference of two sums, neither above the whole cost.
            slack = 1 - 2 * rounding * (1 + min(len(steps), listed))
            yield latest.answer.astype(np.int64), heap[0][0] * slack if heap else math.inf
            self._check()
            if not heap:
                return
            cost, _, source, place, step, rank = heapq.heappop(heap)
            answer = source.answer.tolist()
            queue(source, place, step, rank + 1, answer)
            if rank == 1:
                queue_next_step(source, place + 1, answer)
            answer[steps[step][0]] = options(step, answer)[0][rank]
            latest = complete(answer, step + 1, cost)
