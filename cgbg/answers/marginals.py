"""What each choice costs: the best total with it held."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from cgbg.answers.inference import Task, affordable_work, inference
from cgbg.display import Table, Tabular, format_number
from cgbg.games import Game
from cgbg.graph import FactorGraph, Floats, ceiling_of, require_graph
from cgbg.solving import Run, solve

if TYPE_CHECKING:
    import pandas

_ROWS_SHOWN = 40


@dataclass(frozen=True)
class MaxMarginals(Tabular):
    """`values[variable][label]`, or for a game `values[agent][type][action]`, is the best total.

    Unless `exact`, each is a bound on it: from above, or from below if the graph minimises.
    """

    values: dict[Hashable, dict[Hashable, Any]] = field(repr=False)
    exact: bool
    _columns: tuple[str, ...] = field(repr=False)

    def _rows(self) -> list[tuple[Any, ...]]:
        rows: list[tuple[Any, ...]] = [(self.values,)]
        for _ in self._columns:
            rows = [(*row[:-1], *item) for row in rows for item in row[-1].items()]
        return rows

    def to_pandas(self) -> pandas.DataFrame:
        """Return a row for each choice, with its `best` total and whether that is `exact`."""
        import pandas

        return pandas.DataFrame(self._rows(), columns=[*self._columns, "best"]).assign(
            exact=self.exact
        )

    def _table(self) -> Table:
        rows = self._rows()
        shown = [(*row[:-1], format_number(row[-1])) for row in rows[:_ROWS_SHOWN]]
        notes = [f"... and {len(rows) - len(shown):,} more."] * (len(rows) > len(shown))
        return Table((*self._columns, "best total" if self.exact else "bound on it"), shown, notes)


def max_marginals(model: FactorGraph | Game, *, time_limit: float | None = None) -> MaxMarginals:
    """For each variable and value, find the best total with that value held.

    That is exact where elimination fits. Otherwise it is a bound, from the relaxation.

    Args:
        model: A factor graph, or a game.
        time_limit: Seconds. At the limit, or at Ctrl-C, the bounds so far are returned.

    >>> graph = FactorGraph({"x": 2, "y": ["on", "off"]}, [(("x", "y"), [[1, 4], [2, 0]])])
    >>> found = max_marginals(graph)
    >>> found.exact, found.values["y"]
    (True, {'on': 2.0, 'off': 4.0})
    """
    require_graph(graph := model.compile() if isinstance(model, Game) else model)
    known: list[tuple[Floats, bool]] = [(np.full(graph.sizes.sum(), np.inf), False)]

    def work(problem: FactorGraph, run: Run) -> None:
        known[0] = (np.full(graph.sizes.sum(), ceiling_of(problem)), False)
        run.check()
        if (
            exact := inference().exact_max_marginals(problem, run, affordable_work(run))
        ) is not None:
            known[0] = (exact, True)
            return
        for bounds in inference().value_bounds(problem, run, -np.inf, 0):
            known[0] = (np.minimum(known[0][0], bounds), False)

    solve(graph, Task(work), time_limit=time_limit)
    (totals, exact), sign = known[0], 1.0 if graph.sense == "max" else -1.0
    if graph.cutoff is not None:
        totals = np.where(totals > sign * graph.cutoff, totals, -np.inf)
    numbers = iter((sign * totals + 0.0).tolist())
    rows = (dict(zip(labels, numbers, strict=False)) for labels in graph.domains)
    if isinstance(model, Game):
        by_agent: Any = {a.name: dict(zip(a.types, rows, strict=False)) for a in model.agents}
        return MaxMarginals(by_agent, exact, ("agent", "type", "action"))
    return MaxMarginals(dict(zip(graph.variables, rows, strict=True)), exact, ("variable", "value"))
