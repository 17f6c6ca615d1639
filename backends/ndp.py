"""Non-serial dynamic programming, also known as variable elimination."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cgbg.graph import FactorBatch, FactorGraph, Floats, Ints
from cgbg.solving import Run, TooLargeError, format_bytes, require_memory

from .shared.bundled import Bundled
from .shared.elimination import Check, Plan, aligned, fill_buckets, plan_elimination
from .shared.losses import Losses
from .shared.sizes import require_memory_limit

_BLOCK = 2**18  # entries summed at once: they stay in the cache, and the clock is seen often
_MODEST_BYTES = 1e9


@dataclass(frozen=True)
class Ndp(Bundled):
    """Exact variable elimination: linear in the graph's size, exponential in its width."""

    name = "ndp"
    exact = True

    memory_limit: float = 2e9  # bytes, for the tables that elimination makes

    def __post_init__(self) -> None:
        require_memory_limit(self.memory_limit)

    def solve(self, graph: FactorGraph, run: Run) -> None:
        way_out = "Raise memory_limit (in bytes), or use 'auto', which needs far less."
        plan = plan_elimination(graph, self.memory_limit / 9, run.check)
        if plan is None:
            raise TooLargeError(
                "This graph is too wide for ndp: one table alone would be over its memory_limit "
                f"of {format_bytes(self.memory_limit)}. {way_out}"
            )
        if (needed := peak_memory(plan, graph.sizes.tolist())) > self.memory_limit:
            raise TooLargeError(
                f"ndp needs {format_bytes(needed)} for this graph of width {plan.width}, over "
                f"its memory_limit of {format_bytes(self.memory_limit)}. {way_out}"
            )
        require_memory(needed, "ndp on this graph", "Use 'auto', which needs far less.")
        follow_plan(graph, plan, run)


def peak_memory(plan: Plan, sizes: Sequence[int]) -> int:
    """Bytes: every step's best responses, and the messages that wait for their step."""
    waiting = dict.fromkeys(plan.order, 0)
    held = peak = 0
    for variable, separator, entries in zip(
        plan.order, plan.separators, plan.message_entries, strict=True
    ):
        held += entries * (8 + np.min_scalar_type(sizes[variable] - 1).itemsize)
        peak = max(peak, held + 24 * max(sizes[variable], min(_BLOCK, entries * sizes[variable])))
        held -= waiting[variable]
        if separator:
            waiting[separator[0]] += 8 * entries
    return peak


def affordable_plan(graph: FactorGraph, run: Run, most_work: float) -> Plan | None:
    """A plan within the work, and within a modest memory however long the time limit is."""
    plan = plan_elimination(graph, min(most_work, _MODEST_BYTES / 20), run.check, most_work)
    return plan if plan and peak_memory(plan, graph.sizes.tolist()) <= _MODEST_BYTES else None


def follow_plan(graph: FactorGraph, plan: Plan, run: Run) -> None:
    """Find and prove the optimum."""
    losses = Losses(graph)
    least, answer = _minimise(graph, losses.batches, plan, run)
    run.offer(answer)
    run.prove(losses.bound(least))
    if not run.proved:
        # Huge entries that no good answer reaches swamp the losses. Add the entries as they
        # are, each raised by more than rounding can take from it.
        raise_by = 2 * losses.rounding
        costs = [
            FactorBatch(scopes, -tables * (1 + raise_by * np.sign(tables)))
            for scopes, tables in graph.batches
        ]
        least, answer = _minimise(graph, costs, plan, run)
        run.offer(answer)
        run.prove(-least)


def _minimise(
    graph: FactorGraph, costs: Iterable[FactorBatch], plan: Plan, run: Run
) -> tuple[float, Ints]:
    sizes, check = graph.sizes.tolist(), run.check
    buckets, least = fill_buckets(costs, plan, len(sizes), check)
    responses = []
    work, done = plan.work, 0
    for variable, separator, entries in zip(
        plan.order, plan.separators, plan.clique_entries, strict=True
    ):
        tables = aligned(buckets[variable], [variable, *separator], sizes)
        buckets[variable] = []
        shape = [sizes[other] for other in separator]
        message = np.zeros(shape)
        response = np.zeros(shape, np.min_scalar_type(sizes[variable] - 1))
        if tables:
            eliminate_first_axis(tables, message, response, check)
        responses.append(response)
        if separator:
            buckets[separator[0]].append((separator, message))
        else:
            least += float(message)
        done += entries
        run.advance(done / work)
    answer = [0] * len(sizes)
    for variable, separator, response in reversed(
        list(zip(plan.order, plan.separators, responses, strict=True))
    ):
        answer[variable] = response[tuple(answer[other] for other in separator)]
    return least, np.array(answer, dtype=np.int64)


def eliminate_first_axis(
    tables: list[Floats], message: Floats, response: NDArray[Any], check: Check
) -> None:
    """Fill `message` with the least sum of the tables, and `response` with where it lies."""
    values = len(tables[0])
    if message.ndim > 1 and message.size * values > _BLOCK:
        for index in range(len(message)):
            block = [table[:, index if table.shape[1] > 1 else 0] for table in tables]
            eliminate_first_axis(block, message[index], response[index], check)
        return
    check()
    total = sum(tables[1:], tables[0])
    if message.size < 64 * values:
        message[...], response[...] = total.min(axis=0), total.argmin(axis=0)
        return
    message[...] = total[0]
    for value in range(1, values):
        better = (total[value] < message).view(np.uint8) * response.dtype.type(value)
        np.maximum(response, better, out=response)
        np.minimum(message, total[value], out=message)
