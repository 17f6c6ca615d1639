"""Bound a hard graph by message passing, improve its answer, and then close the gap."""

import importlib.util
import math
from contextlib import suppress

import numpy as np

from cgbg.graph import FactorGraph
from cgbg.solving import Run

from ..cpsat import CpSat
from ..shared.sizes import count_entries
from ..toulbar2 import Toulbar2
from ..toulbar2.process import WorkerError
from ..trws import QUICK_SWEEP, start_search
from ..trws.clusters import Clustering, affordable_clusters
from ..trws.search import Search
from .components import solve_if_cheap
from .regions import close_regions
from .slacks import Slacks

# Without a time limit, effort is counted in work and not in seconds, so that a seed fixes the
# answer. Each step then gets what it would get of this many seconds.
_PATIENCE = 10.0
_ELIMINATION_A_SECOND = 4e7  # table entries, at a third of the time left
_SWEEP_A_SECOND = 2e8  # entries of one sweep, so that some thirty sweeps fit
_MOST_PLANNED = 10_000  # variables; planning takes about 0.1 ms for each
_MOST_SEARCHED = 500_000  # table entries; beyond this no exact search gets far
_MOST_SEARCHED_GROUPED = 30_000  # likewise, where the search would have to do without merging


def _seconds(run: Run) -> float:
    return _PATIENCE if run.remaining == math.inf else run.remaining


def close_gap(search: Search) -> None:
    """Work until `run.check()` ends it or, without a time limit, until nothing more helps."""
    graph, run = search.graph, search.run
    if len(graph.sizes) <= _MOST_PLANNED:
        solve_if_cheap(graph, run, _ELIMINATION_A_SECOND * _seconds(run))
        run.check()
    improve_until = run.remaining / 2
    search.continue_until(lambda: search.stalled or run.remaining < improve_until)
    _search_exactly(search)
    if run.remaining < math.inf:
        search.continue_until(lambda: False)


def relax(graph: FactorGraph, run: Run) -> Search:
    """Converge on a light clustering, and again on a heavier one if there is time."""
    search = _converge(graph, run, affordable_clusters(graph, QUICK_SWEEP))
    heavier = affordable_clusters(graph, _SWEEP_A_SECOND * _seconds(run))
    return _converge(graph, run, heavier) if len(heavier.low) < len(search.model.low) else search


def _converge(graph: FactorGraph, run: Run, clustering: Clustering) -> Search:
    search = start_search(graph, run, clustering)
    run.used("trws")
    run.used("forest re-optimisation")
    search.continue_until(lambda: search.settled)
    close_regions(search, Slacks(search), _ELIMINATION_A_SECOND * _seconds(run))
    return search


def _search_exactly(search: Search) -> None:
    """Branch and bound: on the live states of merged groups, or else on the graph itself."""
    graph, run = search.graph, search.run
    slacks = Slacks(search)
    close_regions(search, slacks, _ELIMINATION_A_SECOND * _seconds(run))  # the answer is better now
    merged = len(search.clustering.low) < len(graph.sizes)
    blocks = np.arange(len(slacks.core.entries))
    if merged and len(blocks) and slacks.core.entries.sum() <= _MOST_SEARCHED:
        clusters, core = slacks.graph_of(blocks)
        choice, seen = slacks.best_states(), -math.inf

        def relay(part: Run) -> None:
            nonlocal seen
            if part.best is not None and part.value > seen:
                choice[clusters], seen = slacks.states_at(clusters, part.best), part.value
                search.consider(choice.copy())
            slacks.prove(max(0.0, -part.bound))

        with run.part(core, observe=relay) as part:
            part.offer(slacks.core.inner_choice(search.choice)[clusters])
            _branch_and_bound(core, part)
    elif (
        count_entries(graph) <= (_MOST_SEARCHED_GROUPED if merged else _MOST_SEARCHED)
        or run.best is None
    ):
        _branch_and_bound(graph, run)
    run.check()


def _has_toulbar2() -> bool:
    return importlib.util.find_spec("pytoulbar2") is not None


def _branch_and_bound(graph: FactorGraph, run: Run) -> None:
    """toulbar2 suits costs; CP-SAT, which learns clauses, suits hard constraints."""
    limited = run.remaining == math.inf and run.best is not None
    if run.best is not None and _has_toulbar2():
        run.used("toulbar2")
        # If its process dies, CP-SAT takes over. A false proof must not pass in silence.
        with suppress(WorkerError):
            Toulbar2(backtracks=5000 if limited else None).solve(graph, run)
            return
    if count_entries(graph) <= CpSat.max_entries:
        run.used("cpsat")
        CpSat({"max_deterministic_time": 5.0} if limited else {}).solve(graph, run)
