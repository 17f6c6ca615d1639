"""Solve a graph's cheap components exactly, with NumPy alone."""

import numpy as np

from cgbg.algorithms.elimination.buckets import affordable_plan, follow_plan
from cgbg.graph import FactorGraph, add_upward, component_ids, count_entries, subgraph
from cgbg.reductions import Reduction, hold
from cgbg.solving import Budget, Run, sharing

SUMMED_A_SECOND = 1.2e8  # entries
ENTRIES_A_SECOND = SUMMED_A_SECOND / 3  # so that elimination takes a third of the time left
_PLANNED_A_SECOND, _READ_A_SECOND = 1e4, 2e7  # variables, and entries
QUICK = 0.1  # seconds of planning; message passing would not have loaded its kernels in less
_MOST_WORK = 6e7  # entries: over before message passing would have loaded its kernels


def seconds_to_plan(variables: int, entries: float) -> float:
    return variables / _PLANNED_A_SECOND + entries / _READ_A_SECOND


def is_worth_trying(variables: int, entries: float, budget: Budget, most: float = QUICK) -> bool:
    """Before any other method, when a plan that comes to nothing must cost little."""
    ordering, reading = seconds_to_plan(variables, 0), seconds_to_plan(0, entries)
    return max(ordering, reading) <= most and ordering + reading <= budget.seconds / 10


def solve_if_cheap(graph: FactorGraph, run: Run, most_work: float = _MOST_WORK) -> int | None:
    """Solve the whole graph by elimination if that is cheap, and return the work it took."""
    # Any other method would pass over the tables several times too.
    plan = affordable_plan(graph, run, max(most_work, 4 * count_entries(graph)))
    if plan is None:
        return None
    run.used("ndp")
    follow_plan(graph, plan, run)
    return plan.work


def solve_in_half_the_time(graph: FactorGraph, run: Run) -> None:
    with sharing(graph, run, 0.5) as part:
        solve_if_cheap(graph, part)


def without_cheap_components(graph: FactorGraph, run: Run) -> Reduction | None:
    """Try the components together, and halve the list around any that are too wide."""
    component = component_ids(graph)
    by_size = np.argsort(np.bincount(component), kind="stable")
    solved, answer = np.zeros(len(component), bool), np.zeros(len(component), np.int64)
    waiting, excess = np.array_split(by_size, 2)[::-1] if len(by_size) > 1 else [], 0.0
    work_left, until = 2 * _MOST_WORK, 0.75 * run.remaining
    while waiting and work_left > 0 and run.remaining >= until:
        members = np.isin(component, chosen := waiting.pop())
        piece, work = subgraph(graph, members, constant=0.0), None
        with run.part(piece, run.remaining / 4) as part:
            work = solve_if_cheap(piece, part)
        if part.bound == -np.inf:
            run.prove(part.bound)
        run.check()
        if work is not None and part.best is not None:
            solved[members], answer[members], work_left = True, part.best, work_left - work
            terms = np.concatenate([batch.entries_at(part.best) for batch in piece.only_tables])
            excess = add_upward(excess, part.bound, *-terms)
        elif len(chosen) > 1:
            waiting += np.array_split(chosen, 2)[::-1]
    return hold(graph, solved, answer, excess) if solved.any() else None
