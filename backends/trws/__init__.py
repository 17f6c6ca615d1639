"""Convergent message passing over merged groups, with a proved bound."""

from __future__ import annotations

import math
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cgbg.graph import FactorGraph, ceiling_of
from cgbg.solving import Backend as Backend
from cgbg.solving import OptionError, Run, StopReason, require_count

from ..shared.bundled import Bundled
from ..shared.effort import Effort
from ..shared.loading import load_kernels
from .clusters import Clustering, affordable_clusters, choose_clusters

if TYPE_CHECKING:
    from ..regions.tightening import Tightening
    from .bounding import PlainBound

QUICK_SWEEP = 2**27  # entries: some tens of milliseconds


@dataclass(frozen=True)
class Trws(Bundled):
    """Convergent message passing over whole groups: a near-optimal answer and a proved bound."""

    name = "trws"
    _kernels = ("trws.search", "regions.tightening")

    iterations: int | None = None  # None: until progress stalls
    gap: float = 0.0
    merge_budget: int | None = None  # entries of a merged table; None: by the graph's size
    improve: bool = True
    tighten: bool = False  # add regions once the plain bound stalls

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
        plain = start_plain_bound(graph, run, clustering, self.improve)
        if not plain.run_until_stalled(self.iterations or math.inf):
            return "iteration_limit"
        if self.tighten:
            with ExitStack() as stack:
                tightening = start_tightening(graph, run, plain, effort := Effort(run), stack)
                while tightening and not tightening.stalled and effort.seconds:
                    tightening.advance()
            run.check()
        return None


def require_gap(gap: float) -> None:
    if not gap >= 0:
        raise OptionError(f"gap must be 0 or more, such as 0.01 for 1%, not {gap}.")


def start_plain_bound(
    graph: FactorGraph, run: Run, clustering: Clustering, improve: bool = True
) -> PlainBound:
    load_kernels(run, "trws.search")
    from .bounding import PlainBound

    run.check()
    return PlainBound(graph, run, clustering, improve)


def start_tightening(
    graph: FactorGraph, run: Run, plain: PlainBound, effort: Effort, stack: ExitStack
) -> Tightening | None:
    with run.loading():
        from ..regions.driver import tightening_of
    return tightening_of(graph, run, plain, effort, stack)
