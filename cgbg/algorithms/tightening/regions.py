"""Add regions: larger tables, which take over the tables inside them."""

import numpy as np

from cgbg.algorithms.tightening import tables as sparse
from cgbg.algorithms.tightening.buckets import new_buckets
from cgbg.algorithms.tightening.lists import new_lists
from cgbg.algorithms.tightening.problem import Problem
from cgbg.algorithms.tightening.region_kernels import build_regions
from cgbg.algorithms.tightening.sets import Sets, contained, some_of
from cgbg.algorithms.tightening.tables import Pieces
from cgbg.graph import Floats, Ints
from cgbg.graph.rounding import sum_error
from cgbg.jit.workers import Workers, dealt

_NANOSECONDS_A_TUPLE = 30


def add_regions(problem: Problem, scopes: Sets, most: int, room: int, workers: Workers) -> int:
    """Add the `scopes` that have up to `most` tuples, and `room` in all; return how many."""
    tables, count = problem.tables, len(scopes[0]) - 1
    parts = (*map(sparse.pieces_of, (tables, problem.constraints)), sparse.domains(tables.sizes))
    pool = sparse.assemble(tables.sizes, *parts)
    inside = contained(scopes, (pool.scope_start, pool.variables), len(tables.sizes))
    # A table inside several regions is shared out among them, rounded down.
    takers = np.maximum(np.bincount(inside[1], minlength=len(pool.scope_start) - 1), 1)
    shares = (1 - sum_error(np.diff(inside[0]).max() + 2)) / takers
    component, gaps = problem.gaps()
    ceilings = gaps[component[scopes[1][scopes[0][:-1]]]]

    def build(numbers: Ints) -> tuple[Ints, Ints, Floats]:
        longest = max(2 * most, int(np.diff(pool.tuple_start).max()) + 1)
        lists = new_lists(len(pool.sizes), 4 * most + 16 * longest, longest, workers.halt)
        made = counts, keys, costs = (
            np.zeros_like(numbers),
            np.empty(room // workers.tasks + most, np.int64),
            np.empty(room // workers.tasks + most),
        )
        parts = (*some_of(inside, numbers), shares)
        build_regions(
            pool,
            lists,
            new_buckets(pool, 1),
            some_of(scopes, numbers),
            parts,
            problem.choice,
            ceilings[numbers],
            most,
            made,
        )
        return counts, keys[: counts[counts > 0].sum()], costs[: counts[counts > 0].sum()]

    hands = dealt(count, workers.tasks)
    built = workers.map(build, hands, _NANOSECONDS_A_TUPLE * room)
    made = np.concatenate(hands)[np.concatenate([lengths for lengths, _, _ in built]) >= 0]
    taken = np.bincount(some_of(inside, made)[1], minlength=len(takers))
    left = (1 - taken / takers)[: len(tables.scope_start) - 1]  # the shares of regions that failed
    pool = tables  # its copy of the tuples is freed before the next is made
    old = sparse.pieces_of(tables, left > 0)
    kept = np.repeat(np.where(left < 1, left - sum_error(2), 1.0)[left > 0], old.lengths)
    new = [
        Pieces(np.diff(starts), variables, lengths[lengths >= 0], keys, costs)
        for numbers, (lengths, keys, costs) in zip(hands, built, strict=True)
        for starts, variables in [some_of(scopes, numbers[lengths >= 0])]
    ]
    grown = sparse.assemble(tables.sizes, old._replace(costs=old.costs * kept), *new)
    problem.adopt(grown, -problem.rounding(gaps) if np.diff(grown.tuple_start).all() else np.inf)
    return len(made)
