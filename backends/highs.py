"""HiGHS, the mixed-integer linear programming solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cgbg.algorithms.milp.table_rows import table_coefficients
from cgbg.graph import FactorGraph, ceiling_of
from cgbg.solving import Run, StopReason, TooLargeError, require_count

from . import Bundled, require_entries

_LAST_MOMENT = 0.1  # seconds; HiGHS's own clock may end it just before ours


@dataclass(frozen=True)
class Highs(Bundled):
    """HiGHS's branch and cut on a linear model: exact, and at its best on budgets and rules."""

    name = "highs"
    exact = True
    factor_kinds = ("count", "sum")
    requires = ("highspy",)

    parameters: Mapping[str, object] = field(default_factory=dict)  # HiGHS's own options
    max_entries: int = 5_000_000

    def __post_init__(self) -> None:
        require_count("max_entries", self.max_entries)

    def solve(self, graph: FactorGraph, run: Run) -> StopReason | None:
        require_entries(graph, self.name, self.max_entries)
        if (coefficients := table_coefficients(graph)) > 2 * self.max_entries:
            raise TooLargeError(
                f"highs would need about {coefficients:,} coefficients for these wide tables, over "
                f"twice its max_entries of {self.max_entries:,}. Raise that, or use 'auto'."
            )
        with run.loading():
            from cgbg.algorithms.milp.search import HighsSearch
        run.prove(ceiling_of(graph))
        if not graph.variables:
            run.offer([])
        if run.proved:
            return None
        run.check()
        with HighsSearch(graph, run, self.parameters) as search:
            search.finish()
        if not search.is_cut_short or run.should_stop():
            return None
        return "iteration_limit" if run.remaining > _LAST_MOMENT else "time_limit"
