"""The default backend: the right method for each part of a graph, in turn."""

import math
from dataclasses import dataclass
from types import ModuleType

from cgbg.graph import FactorGraph, ceiling_of, subgraph
from cgbg.solving import Backend as Backend
from cgbg.solving import Run, TooLargeError

from ..maxplus import MaxPlus
from ..shared.bundled import Bundled
from ..trws import require_gap
from .components import SMALL_GRAPH, CheapPart, add_upward, solve_cheap_components, solve_if_cheap


@dataclass(frozen=True)
class Auto(Bundled):
    """Elimination where it is cheap, then message passing, improvement and exact search."""

    name = "auto"

    gap: float = 0.0  # stop once the gap is this small

    def __post_init__(self) -> None:
        require_gap(self.gap)

    def solve(self, graph: FactorGraph, run: Run) -> None:
        run.settle_for(self.gap)
        run.prove(ceiling_of(graph))
        try:
            _solve(graph, run)
        except TooLargeError:
            if run.best is None:  # otherwise the answer and bound so far are the result
                raise


def _solve(graph: FactorGraph, run: Run) -> None:
    small = len(graph.sizes) <= SMALL_GRAPH
    if small and _solve_small(graph, run):
        return
    search = None
    if not small:
        # The kernels are quicker than elimination in Python, and most often suffice.
        _pass_messages(graph, run)
        search = _closing(run).relax(graph, run)
    cheap = solve_cheap_components(graph, run)
    if cheap.bound == -math.inf:
        run.prove(-math.inf)
    run.check()
    if small and not cheap.solved.all():
        _pass_messages(graph, run)
    if cheap.solved.any():
        _solve_rest(graph, run, cheap)
    else:
        _closing(run).close_gap(search or _closing(run).relax(graph, run))


def _solve_small(graph: FactorGraph, run: Run) -> bool:
    """Eliminate, but leave time for an answer by other means."""
    with run.part(graph, run.remaining / 2, lambda part: _lift(part, run)) as part:
        solve_if_cheap(graph, part)
    return part.bound < math.inf


def _pass_messages(graph: FactorGraph, run: Run) -> None:
    run.used("maxplus")
    with run.part(graph, run.remaining / 2, lambda part: _lift(part, run)) as part:
        MaxPlus().solve(graph, part)
    run.check()


def _lift(part: Run, run: Run) -> None:
    """Pass on what a part has learnt of the same graph."""
    if part.best is not None and part.value > run.value:
        run.offer(part.best)
    run.prove(part.bound)


def _solve_rest(graph: FactorGraph, run: Run, cheap: CheapPart) -> None:
    hard = ~cheap.solved
    rest, answer, seen = subgraph(graph, hard), cheap.answer.copy(), -math.inf

    def relay(part: Run) -> None:
        nonlocal seen
        if part.best is not None and part.value > seen:
            answer[hard], seen = part.best, part.value
            run.offer(answer)
        run.prove(add_upward(part.bound, cheap.bound))

    with run.part(rest, observe=relay) as part:
        part.settle_for(0.0)
        if run.best is not None or not hard.any():
            part.offer(answer[hard] if run.best is None else run.best[hard])
        part.prove(ceiling_of(rest))
        part.check()
        _closing(run).close_gap(_closing(run).relax(rest, part))


def _closing(run: Run) -> ModuleType:
    """The steps that need numba, which a small graph must not wait for."""
    with run.loading():
        from . import closing
    return closing
