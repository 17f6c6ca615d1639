"""Solve a graph's cheap components exactly, with NumPy alone."""

import math

import numpy as np
from numpy.typing import NDArray

from cgbg.graph import FactorGraph, Ints, component_ids, subgraph
from cgbg.solving import Run

from ..ndp import follow_plan, peak_memory
from ..shared.elimination import Plan, plan_elimination
from ..shared.sizes import count_entries

# Within these, elimination is over before message passing would have loaded its kernels.
SMALL_GRAPH = 1000  # variables
_MOST_VARIABLES = 5000
_MOST_WORK = 6e7
_MOST_BYTES = 1e9


class CheapPart:
    """The components solved so far. `bound` is theirs, without the constants."""

    def __init__(self, graph: FactorGraph) -> None:
        self.solved: NDArray[np.bool_] = np.zeros(len(graph.sizes), bool)
        self.answer: Ints = np.zeros(len(graph.sizes), np.int64)
        self.bound = 0.0

    def add(self, members: NDArray[np.bool_], part: Run) -> None:
        self.solved |= members
        self.bound = add_upward(self.bound, part.bound)
        if part.best is not None:
            self.answer[members] = part.best


def add_upward(*terms: float) -> float:
    """A sum that is not below the true one."""
    total = math.fsum(terms)
    exact = not math.isfinite(total) or math.fsum((*terms, -total)) <= 0
    return total if exact else math.nextafter(total, math.inf)


def affordable_plan(graph: FactorGraph, run: Run, most_work: float) -> Plan | None:
    """A plan within the work, and within a modest memory however long the time limit is."""
    plan = plan_elimination(graph, min(most_work, _MOST_BYTES / 20), run.check, most_work)
    return plan if plan and peak_memory(plan, graph.sizes.tolist()) <= _MOST_BYTES else None


def solve_if_cheap(graph: FactorGraph, run: Run, most_work: float = _MOST_WORK) -> int | None:
    """Solve the whole graph by elimination if that is cheap, and return the work it took."""
    # Any other method would pass over the tables several times too.
    plan = affordable_plan(graph, run, max(most_work, 4 * count_entries(graph)))
    if plan is None:
        return None
    run.used("ndp")
    follow_plan(graph, plan, run)
    return plan.work


def solve_cheap_components(graph: FactorGraph, run: Run) -> CheapPart:
    """Try the small components together, and halve the list around any that are too wide."""
    cheap, component = CheapPart(graph), component_ids(graph)
    counts = np.bincount(component)
    by_size = np.argsort(counts, kind="stable")
    affordable = (counts[by_size] <= SMALL_GRAPH) & (np.cumsum(counts[by_size]) <= _MOST_VARIABLES)
    # On a large graph, a few small components are not worth starting the rest anew.
    worthwhile = len(component) <= SMALL_GRAPH or 10 * counts[by_size[affordable]].sum() >= len(
        component
    )
    waiting = [by_size[affordable]] if len(counts) > 1 and worthwhile else []
    work_left, until = 2 * _MOST_WORK, 0.75 * run.remaining
    while waiting and work_left > 0 and run.remaining >= until and not run.should_stop():
        if not len(chosen := waiting.pop()):
            continue
        members = np.isin(component, chosen)
        piece, work = subgraph(graph, members, constant=0.0), None
        with run.part(piece, run.remaining / 4) as part:
            work = solve_if_cheap(piece, part)
        if work is not None:
            cheap.add(members, part)
            work_left -= work
        elif len(chosen) > 1:
            waiting += np.array_split(chosen, 2)[::-1]
    return cheap
