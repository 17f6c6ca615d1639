"""Bucket elimination that keeps its tables, for the k best answers and for max-marginals."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from cgbg.graph import FactorBatch, FactorGraph, Floats, Ints, offsets_of
from cgbg.reductions import cost_as_tables, tabulate_counts
from cgbg.solving import Run, memory_allowance

from ..ndp import eliminate_first_axis
from ..shared.elimination import Check, Plan, aligned, fill_buckets, plan_elimination

_MOST_BYTES = 2e9
_A_VARIABLE = 10_000  # entries that take as long as planning for one variable


def planned(graph: FactorGraph, run: Run, most_work: float) -> tuple[FactorGraph, Plan] | None:
    """The graph as tables and a plan for it, if all its messages and a clique fit in memory."""
    room = min(_MOST_BYTES, memory_allowance()) / 8
    counters, entries = cost_as_tables(graph)
    if entries > min(most_work, room / 8) or _A_VARIABLE * counters > most_work:
        return None
    tables = tabulate_counts(graph).graph
    plan = plan_elimination(tables, min(most_work, room / 8), run.check, most_work)
    fits = plan and 2 * (sum(plan.message_entries) + max(plan.clique_entries, default=0)) <= room
    return (tables, plan) if plan and fits else None


class Buckets:
    """Each variable's bucket of costs, with the messages that it received."""

    def __init__(
        self, graph: FactorGraph, costs: Iterable[FactorBatch], plan: Plan, check: Check
    ) -> None:
        self._sizes, self._plan, self._check = graph.sizes.tolist(), plan, check
        self._buckets, self._least = fill_buckets(costs, plan, len(self._sizes), check)
        self._messages: list[Floats] = []
        for variable, separator in zip(plan.order, plan.separators, strict=True):
            message = np.zeros([self._sizes[other] for other in separator])
            if tables := aligned(self._buckets[variable], [variable, *separator], self._sizes):
                response = np.zeros(message.shape, np.min_scalar_type(self._sizes[variable] - 1))
                eliminate_first_axis(tables, message, response, check)
            self._messages.append(message)
            if separator:
                self._buckets[separator[0]].append((separator, message))
            else:
                self._least += float(message)

    def least_costs(self) -> Floats:
        """For each value, the least total with it held, by a pass back (Dawid, 1992)."""
        plan, sizes, first = self._plan, self._sizes, offsets_of(self._sizes)
        least = np.full(first[-1], self._least)
        children: dict[int, list[int]] = {variable: [] for variable in plan.order}
        for step, separator in enumerate(plan.separators):
            if separator:
                children[separator[0]].append(step)
        outside: dict[int, Floats] = {}
        for step in reversed(range(len(plan.order)) if self._least < math.inf else ()):
            variable, clique = plan.order[step], [plan.order[step], *plan.separators[step]]
            total = np.zeros([sizes[other] for other in clique])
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
                outside[child] = total.min(axis=tuple(others)) - np.where(sent < np.inf, sent, 0.0)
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

        tickets = itertools.count(1)
        # Each departure adds a difference of two sums, neither above the whole cost.
        listed, error = 0, 2 * rounding
        # The cost, a ticket, the earlier assignment and its cost, the step, and the rank there.
        heap = [(self._least, 0, [0] * len(self._sizes), self._least, -1, 0)]
        while heap and heap[0][0] < math.inf:
            self._check()
            cost, _, earlier, base, departure, rank = heapq.heappop(heap)
            answer = earlier.copy()
            for step in range(max(0, departure), len(steps)):
                values, extras = options(step, answer)
                own, start = (rank, base) if step == departure else (0, cost)
                answer[steps[step][0]] = values[own]
                if own + 1 < len(values):
                    heapq.heappush(
                        heap, (start + extras[own + 1], next(tickets), answer, start, step, own + 1)
                    )
            listed += 1
            slack = 1 - error * (1 + min(len(steps), listed))
            yield np.array(answer, np.int64), heap[0][0] * slack if heap else math.inf
