"""Give a backend count factors in the form that it takes."""

from collections.abc import Iterator
from contextlib import contextmanager

from cgbg.graph import FactorGraph, Ints
from cgbg.reductions import Reduction, separate_members, tabulate_counts
from cgbg.solving.backend import Backend
from cgbg.solving.presolving import reduced_run
from cgbg.solving.result import StopReason
from cgbg.solving.run import Run


def solve_rewritten(backend: Backend, graph: FactorGraph, run: Run) -> StopReason | None:
    takes_these = backend.takes_counts and (backend._takes_members or not graph.counts.joins.any())
    if not graph.counts.size or takes_these:
        return backend.solve(graph, run)
    reduction = separate_members(graph) if backend.takes_counts else tabulate_counts(graph)
    if not backend.takes_counts:
        run.used("counts as tables")
    reason = None
    with rewritten_run(reduction, run) as inner:
        reason = backend.solve(reduction.graph, inner)
    run._cut_short = run._cut_short or inner._cut_short
    return reason


@contextmanager
def rewritten_run(reduction: Reduction, run: Run) -> Iterator[Run]:
    """A run in which an answer's hidden variables are set right, since they decide nothing."""

    def mend(indices: Ints) -> Ints:
        return reduction.lower_indices(reduction.lift_indices(indices))

    with reduced_run(reduction, run) as inner:
        inner._mend = mend
        yield inner
