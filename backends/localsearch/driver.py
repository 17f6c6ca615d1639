"""Run the iterations in short steps, and watch the clock between them."""

import numpy as np
from scipy.sparse import csr_array

from cgbg.graph import FactorGraph, FlatFactors, Ints, count_entries, flatten, offsets_of
from cgbg.solving import Run, StopReason, require_memory

from .kernels import RULES, Team, iterate

_ENTRIES_A_STEP = 4_000_000


def search(
    graph: FactorGraph, run: Run, rule: str, probability: float, iterations: int, history: bool
) -> StopReason | None:
    """Start from the caller's answer or at random. End early once no variable can move."""
    run.check()
    require_memory(32.0 * graph.sizes.sum(), "Local search on this graph", "Use smaller domains.")
    flat, rng = flatten(graph), np.random.default_rng(run.seed)
    start = rng.integers(graph.sizes) if run.best is None else np.array(run.best)
    team = _team(flat, start, _neighbour_counts(flat) if history else np.zeros_like(start))
    stride = 1 if history else max(1, _ENTRIES_A_STEP // (count_entries(graph) + 100))
    run.offer(start)
    if history:
        run.record(start, int(team.messages[0]))
    for done in range(0, iterations, stride):
        run.advance(done / iterations)
        run.check()
        count, score = min(stride, iterations - done), tuple(team.best_score)
        draws = rng.random(count * len(start))
        made = iterate(flat, team, RULES[rule], float(probability), draws, count)
        if tuple(team.best_score) > score:
            run.offer(team.best)
        if history:
            run.record(team.answer, int(team.messages[0]))
        if made < count:
            return None
    return "iteration_limit"


def exercise(graph: FactorGraph) -> None:
    flat, zeros = flatten(graph), np.zeros(len(graph.sizes), np.int64)
    iterate(flat, _team(flat, zeros, zeros.copy()), 0, 1.0, np.zeros(len(zeros)), 1)


def _neighbour_counts(flat: FlatFactors) -> Ints:
    shape = (len(flat.scope_start) - 1, len(flat.sizes))
    scopes = csr_array((np.ones(len(flat.variables)), flat.variables, flat.scope_start), shape)
    return np.asarray(np.maximum(np.diff((scopes.T @ scopes).tocsr().indptr) - 1, 0), np.int64)


def _team(flat: FlatFactors, start: Ints, neighbours: Ints) -> Team:
    variables, largest = len(start), int(flat.sizes.max(initial=0))
    factor = np.repeat(np.arange(len(flat.scope_start) - 1), np.diff(flat.scope_start))

    def zeros(count: int = variables) -> Ints:
        return np.zeros(count, np.int64)

    return Team(
        value_start=offsets_of(flat.sizes),
        factor_start=offsets_of(np.bincount(flat.variables, minlength=variables)),
        factors=factor[np.argsort(flat.variables, kind="stable")],
        tops=np.maximum.reduceat(flat.entries, flat.table_start[:-1]),
        neighbours=neighbours,
        answer=start,
        proposal=zeros(),
        is_stale=zeros() + 1,
        in_conflict=zeros(),
        mended=zeros(),
        gain=np.zeros(variables),
        is_best=zeros(int(flat.sizes.sum())),
        choices=zeros(),
        forbidden=zeros(largest),
        totals=np.zeros(largest),
        magnitudes=np.zeros(largest),
        best=start.copy(),
        best_score=np.full(2, -np.inf),
        messages=np.array([neighbours.sum()]),  # each tells its neighbours where it starts
    )
