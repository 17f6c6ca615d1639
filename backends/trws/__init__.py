"""Convergent message passing over merged groups, with a proved bound."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cgbg.graph import FactorGraph, ceiling_of
from cgbg.solving import Backend as Backend
from cgbg.solving import OptionError, Run, StopReason, require_count

from ..shared.bundled import Bundled
from ..shared.loading import load_kernels
from .clusters import Clustering, affordable_clusters, choose_clusters

if TYPE_CHECKING:
    from .search import Search

QUICK_SWEEP = 2**27  # entries: some tens of milliseconds


@dataclass(frozen=True)
class Trws(Bundled):
    """Convergent message passing over whole groups: a near-optimal answer and a proved bound."""

    name = "trws"
    _kernels = ("trws.search",)

    iterations: int | None = None  # None: until progress stalls
    gap: float = 0.0
    merge_budget: int | None = None  # entries of a merged table; None: by the graph's size
    improve: bool = True

    def __post_init__(self) -> None:
        require_gap(self.gap)
        for name in ("iterations", "merge_budget"):
            if (count := getattr(self, name)) is not None:
                require_count(name, count)

    def solve(self, graph: FactorGraph, run: Run) -> StopReason | None:
        run.settle_for(self.gap)
        run.prove(ceiling_of(graph))
        if not graph.variables:
            run.offer([])
        run.check()
        if self.merge_budget is None:
            clustering = affordable_clusters(graph, QUICK_SWEEP)
        else:
            clustering = choose_clusters(graph, min(self.merge_budget, 2**32))
        search = start_search(graph, run, clustering, self.improve)
        search.most_iterations = self.iterations or math.inf
        search.continue_until(lambda: search.stalled or search.iterations == self.iterations)
        return None if search.stalled else "iteration_limit"


def require_gap(gap: float) -> None:
    if not gap >= 0:
        raise OptionError(f"gap must be 0 or more, such as 0.01 for 1%, not {gap}.")


def start_search(
    graph: FactorGraph, run: Run, clustering: Clustering, improve: bool = True
) -> Search:
    load_kernels(run, "trws.search")
    from . import search

    run.check()
    return search.Search(graph, run, clustering, improve)
