"""The steps of `auto`. Those that need numba import it late: a small graph must not wait for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cgbg.algorithms import kernel_sets, maxplus
from cgbg.algorithms.tightening import start_tightening
from cgbg.algorithms.trws import QUICK_SWEEP, start_lp_bound
from cgbg.algorithms.trws.clusters import affordable_clusters
from cgbg.graph import FactorGraph, Ints, ceiling_of, count_entries, count_stored
from cgbg.reductions import Reduction, drop_dominated_values
from cgbg.solving import Budget, Run, budget_of, reduced_run, sharing
from cgbg.solving.pools import Pool

from . import blocks, eliminating, improving, linear, searching

if TYPE_CHECKING:
    from cgbg.algorithms.tightening.rounds import Tightening
    from cgbg.algorithms.trws.lp_bound import LpBound

SMALL_GRAPH = 1000  # variables; elimination is over before the kernels would have loaded
_MOST_PLANNED = 10_000  # variables; planning an elimination takes about 0.1 ms for each
_SWEEP_A_SECOND = 2e8  # entries of one sweep, so that some thirty sweeps fit
_DOMINANCE_A_SECOND = 5e6  # differences, at a hundredth of the time left
_WORTH_DROPPING = 0.9  # the share of the values that stay
_ANNEALING_A_VARIABLE = 3e-4  # seconds, at first
_SEARCH_BY = 0.6  # the share of the time limit that exact search is sure to get
_FEW_VARIABLES = 200
_SLOW_TO_READ = 1e7  # entries
_BEYOND_SEARCH = 0.15  # of the LP gap; search starts from that, so it cannot then catch up
_IN_FULL_FLOW = 0.5  # of the gap; a round of regions that leaves less has earned another


@dataclass
class TableState:
    """What the steps share. A reduction replaces `graph` and `run` for the steps after it."""

    graph: FactorGraph
    run: Run
    budget: Budget
    stack: ExitStack
    cluster: Pool | None = None
    start: Ints | None = None  # an answer for blocks to improve, even if it is forbidden
    is_finished: bool = False
    lp: LpBound | None = None
    tightening: Tightening | None = None
    is_beyond_search: bool = False
    _search_waits: bool = True

    def __post_init__(self) -> None:
        self.highs = linear.SearchAlongside(self.stack)

    @property
    def is_mostly_shared(self) -> bool:
        """Whether a step that copies each factor's table would cost far more than the graph."""
        return count_entries(self.graph) > max(_SLOW_TO_READ, 4 * count_stored(self.graph))

    @property
    def seconds_before_search(self) -> float:
        waits = self._search_waits and self.budget.is_timed and searching.has_toulbar2()
        return self.run.remaining - _SEARCH_BY * self.budget.limit if waits else math.inf

    def start_search(self) -> None:
        """Beside the other steps. Without a time limit that would make the answer a race."""
        self.highs.stop_if_behind()
        if self._search_waits and self.budget.is_timed and not self.highs.is_running:
            self._search_waits = False
            self.stack.enter_context(searching.search_alongside(self.graph, self.run))

    def narrow_to(self, reduction: Reduction) -> None:
        self.graph, self.run = (
            reduction.graph,
            self.stack.enter_context(reduced_run(reduction, self.run)),
        )
        self.run.settle_for(0.0)
        self.run.prove(ceiling_of(self.graph))
        if not self.graph.variables:
            self.run.offer([])


def answer_greedily(state: TableState) -> None:
    """At once, since every other step first passes over all the entries."""
    if blocks.is_large(state.graph) or count_entries(state.graph) > _SLOW_TO_READ:
        kernel_sets.GREEDY.load(state.run)
        from cgbg.algorithms.localsearch.greedy import greedy_answer

        state.run.used("greedy")
        state.run.offer(answer := greedy_answer(state.graph))
        state.start = answer if state.run.best is None else state.run.best


def bound_by_maxima(state: TableState) -> None:
    state.run.prove(ceiling_of(state.graph))


def solve_in_blocks(state: TableState) -> None:
    if blocks.is_large(state.graph):
        assert state.start is not None
        state.is_finished = blocks.solve_in_blocks(
            state.graph, state.run, state.budget, state.start, solve_block, state.cluster
        )


def eliminate_small_graph(state: TableState) -> None:
    if len(state.graph.sizes) <= SMALL_GRAPH:
        with sharing(state.graph, state.run, 0.5) as part:
            eliminating.solve_if_cheap(state.graph, part)


def eliminate_small_components(state: TableState) -> None:
    if len(state.graph.sizes) <= SMALL_GRAPH and (
        rest := eliminating.without_cheap_components(state.graph, state.run)
    ):
        state.narrow_to(rest)


def start_linear_search_on_rules(state: TableState) -> None:
    """Messages say little where tables only forbid, and HiGHS's cuts say much."""
    graph, seconds = state.graph, state.budget.seconds
    if state.budget.is_timed and linear.fits(graph, seconds) and linear.is_mostly_rules(graph):
        state.highs.start(graph, state.run)


def run_max_plus(state: TableState) -> None:
    if state.is_mostly_shared:
        return
    state.run.used("maxplus")
    with sharing(state.graph, state.run, 0.5) as part:
        maxplus.run_max_plus(state.graph, part, maxplus.Settings())


def drop_values(state: TableState) -> None:
    if state.is_mostly_shared:
        return
    most_work = _DOMINANCE_A_SECOND * state.budget.seconds
    reduction = drop_dominated_values(state.graph, state.run.check, most_work)
    if reduction.graph.sizes.sum() < _WORTH_DROPPING * state.graph.sizes.sum():
        state.run.used("dominance")
        state.narrow_to(reduction)


def bound_by_messages(state: TableState) -> None:
    """Converge on a light clustering, and again on a heavier one if there is time."""
    for heavy in (False, True):
        sweep = _SWEEP_A_SECOND * state.budget.seconds if heavy else QUICK_SWEEP
        clustering = affordable_clusters(state.graph, sweep)
        if state.lp is None or len(clustering.low) < state.lp.clusters:
            state.lp = start_lp_bound(state.graph, state.run, clustering)
            state.run.used("trws")
            state.run.used("forest re-optimisation")
            state.lp.converge()
            state.lp.close_disagreements(eliminating.ENTRIES_A_SECOND * state.budget.seconds)


def anneal(state: TableState) -> None:
    """The better the answer, the more the regions can rule out."""
    assert state.lp is not None
    state.run.used("annealing")
    state.lp.anneal(min(state.budget.seconds / 25, _ANNEALING_A_VARIABLE * len(state.graph.sizes)))


def start_search_if_small(state: TableState) -> None:
    """Over few variables, exact search is as likely to finish as anything else."""
    if len(state.graph.sizes) <= _FEW_VARIABLES:
        state.start_search()


def tighten_with_regions(state: TableState) -> None:
    """Go on until progress stalls, or until exact search must start if it is to have its share."""
    assert state.lp is not None
    run, lp_gap = state.run, state.run.bound - state.run.value
    state.tightening = start_tightening(state.graph, run, state.lp, state.budget, state.stack)
    last_gap = lp_gap
    while state.tightening and not state.tightening.stalled and state.budget.seconds:
        gap = run.bound - run.value
        state.is_beyond_search = gap < _BEYOND_SEARCH * lp_gap
        may_go_on = state.is_beyond_search or gap < _IN_FULL_FLOW * last_gap
        if (seconds := math.inf if may_go_on else state.seconds_before_search) <= 0:
            return
        state.tightening.advance(seconds)
        last_gap = gap


def eliminate_if_affordable(state: TableState) -> None:
    seconds = state.budget.seconds if state.budget.is_timed else state.budget.limit
    seconds = min(seconds, 3 * state.seconds_before_search)
    if len(state.graph.sizes) <= _MOST_PLANNED and seconds > 0:
        eliminating.solve_if_cheap(state.graph, state.run, eliminating.ENTRIES_A_SECOND * seconds)


def search_and_improve(state: TableState) -> None:
    """With a time limit, exact search takes one core and improvement the rest, to the end."""
    assert state.lp is not None
    graph, run, lp = state.graph, state.run, state.lp
    merged = lp.clusters < len(graph.sizes)
    variables = improving.VariableAnnealing(graph, run, state.budget, state.stack, merged)
    if not state.budget.is_timed:
        lp.run_until_stalled()
        lp.close_disagreements(eliminating.ENTRIES_A_SECOND * state.budget.limit)
        if linear.fits(graph, state.budget.limit) and linear.is_mostly_rules(graph):
            linear.search_briefly(graph, run)
        searching.search_briefly(graph, run, merged)
        variables.take_turn()
        return
    turns = 0
    while True:
        if not state.is_beyond_search or searching.is_small(graph, merged):
            state.start_search()
        if run.best is None or run.remaining < _SEARCH_BY * state.budget.limit:
            searching.search_to_the_end(graph, run, merged)
        improving.improve_clusters(lp, run, state.budget)
        variables.take_turn()
        turns += 1
        if (regions := state.tightening) and not regions.is_finished and turns > regions.rest:
            regions.advance(state.budget.limit / 10 if regions.stalled else math.inf)
            turns = 0


# A block has one core, and starts no outside solver.
_BLOCK_STEPS = (
    bound_by_maxima,
    eliminate_small_graph,
    run_max_plus,
    drop_values,
    bound_by_messages,
    anneal,
    tighten_with_regions,
    eliminate_if_affordable,
)


def take_steps(
    steps: Sequence[Callable[[TableState], None]], graph: FactorGraph, run: Run, **settings: Any
) -> None:
    with ExitStack() as stack:
        state = TableState(graph, run, budget_of(run), stack, **settings)
        for step in steps:
            step(state)
            state.run.check()
            if state.is_finished:
                return


def solve_block(graph: FactorGraph, run: Run) -> None:
    take_steps(_BLOCK_STEPS, graph, run, _search_waits=False)
