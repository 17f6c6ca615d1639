"""The default backend: the right method for each part of a graph, in turn."""

from contextlib import ExitStack
from dataclasses import dataclass

from cgbg.graph import FactorGraph, ceiling_of
from cgbg.solving import Run, TooLargeError

from ..shared.bundled import Bundled
from ..shared.effort import Effort
from ..shared.loading import compiling_ahead
from ..trws import require_gap
from . import steps

# The run stops at a proof, so most graphs see only the first few.
STEPS = (
    steps.eliminate_small_graph,
    steps.eliminate_small_components,
    steps.run_max_plus,
    steps.drop_values,
    steps.bound_by_messages,
    steps.eliminate_if_quick,
    steps.anneal,
    steps.start_search_if_small,
    steps.tighten_with_regions,
    steps.eliminate_if_affordable,
    steps.search_and_improve,
)


@dataclass(frozen=True)
class Auto(Bundled):
    """Elimination where it is cheap, then message passing, regions and exact search."""

    name = "auto"

    gap: float = 0.0  # stop once the gap is this small

    def __post_init__(self) -> None:
        require_gap(self.gap)

    def solve(self, graph: FactorGraph, run: Run) -> None:
        run.settle_for(self.gap)
        run.prove(ceiling_of(graph))
        try:
            with compiling_ahead("regions.tightening"), ExitStack() as stack:
                work = steps.Work(graph, run, Effort(run), stack)
                for step in STEPS:
                    step(work)
                    work.run.check()
        except TooLargeError:
            if run.best is None:  # otherwise the answer and bound so far are the result
                raise
