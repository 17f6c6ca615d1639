"""The turns in which `auto` improves its answer on tables, once the bound has stalled."""

from __future__ import annotations

from contextlib import ExitStack
from functools import cached_property
from typing import TYPE_CHECKING

from cgbg.algorithms import kernel_sets
from cgbg.graph import FactorGraph, count_entries
from cgbg.jit.workers import Workers
from cgbg.solving import Budget, Run

from .eliminating import ENTRIES_A_SECOND

if TYPE_CHECKING:
    from cgbg.algorithms.localsearch.annealing import Annealer
    from cgbg.algorithms.trws.lp_bound import LpBound

_CLUSTERS_SHARE, _VARIABLES_SHARE = 0.05, 0.1  # of the time limit, for a turn
_MOST_ENTRIES = 1e7  # since the annealer of variables has its own copy of every table


def improve_clusters(lp: LpBound, run: Run, budget: Budget) -> None:
    """A turn for annealing, and one for forests."""
    value, seconds = run.value, _CLUSTERS_SHARE * budget.limit
    lp.anneal(seconds)
    until = run.remaining - seconds
    lp.improve_until(lambda: run.remaining < until)
    if run.value > value:
        lp.close_disagreements(ENTRIES_A_SECOND * seconds)
    run.check()


class VariableAnnealing:
    """Long runs over the whole graph, which suit frustrated problems such as colouring.

    Where no cluster has several variables, this makes about five times as many sweeps a second.
    """

    def __init__(
        self, graph: FactorGraph, run: Run, budget: Budget, stack: ExitStack, merged: bool
    ) -> None:
        self._graph, self._run, self._budget, self._stack = graph, run, budget, stack
        self._suits = not merged and count_entries(graph) <= _MOST_ENTRIES

    @cached_property
    def _annealer(self) -> Annealer:
        kernel_sets.ANNEALING.load(self._run)
        from cgbg.algorithms.localsearch.annealing import Annealer
        from cgbg.algorithms.sum_model import model_of

        workers = self._stack.enter_context(Workers(self._run.check, self._budget.is_timed))
        return Annealer(model_of(self._graph)[0], self._run, self._budget, workers)

    def take_turn(self) -> None:
        """It lasts until a share of the time has brought nothing."""
        run, budget = self._run, self._budget
        seconds = _VARIABLES_SHARE * budget.limit
        until = budget.seconds - seconds
        while self._suits and budget.seconds > max(0.0, until):
            run.check()
            value = run.value
            self._annealer.advance(seconds)
            if run.value > value:
                until = budget.seconds - seconds
