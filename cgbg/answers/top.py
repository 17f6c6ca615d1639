"""The k best assignments."""

import math
from dataclasses import replace
from typing import Any

from cgbg.answers.inference import Task
from cgbg.answers.ranking import Ranking
from cgbg.checks import require_count
from cgbg.graph import Assignment, FactorGraph, require_graph
from cgbg.solving import Backend, Result, registry, solve
from cgbg.solving.monitor import ProgressCallback
from cgbg.solving.result import GUESS
from cgbg.solving.solver import prepared
from cgbg.solving.tolerance import Tolerance


def solve_top(
    graph: FactorGraph,
    k: int,
    backend: str | Backend = "auto",
    *,
    time_limit: float | None = None,
    seed: int | None = 0,
    initial: Result | Assignment | None = None,
    progress: bool | ProgressCallback | None = False,
    presolve: Any = None,
    **options: object,
) -> list[Result]:
    """Find the `k` best distinct assignments, best first.

    A result is "optimal" when it is proved the best of those not listed before it, and its `bound`
    is on those too. Fewer come back if fewer exist, or at the time limit. In a compiled game,
    policies that differ only on types that cannot occur count as one.

    Args:
        graph: The problem. For a game, give `game.compile()`.
        k: How many to find.
        backend: Solves each part of the search. The other arguments are as for `solve`, and the
            time limit is for all `k` together.

    >>> graph = FactorGraph({"x": 2, "y": 2}, [(("x", "y"), [[1, 4], [2, 0]])])
    >>> [(result.value, result.assignment) for result in solve_top(graph, 2)]
    [(4.0, {'x': 0, 'y': 1}), (2.0, {'x': 1, 'y': 0})]
    """
    solver = prepared(backend, presolve, options)
    settings = {"time_limit": time_limit, "seed": seed, "initial": initial, "progress": progress}
    return [
        result
        for result in ranked(graph, k, backend, solver, **settings)
        if result.assignment is not None
    ]


def ranked(
    graph: FactorGraph, k: int, backend: str | Backend, solver: Backend, **settings: Any
) -> list[Result]:
    """As `solve_top`, but with one result that says why if there is no answer."""
    require_graph(graph)
    name = registry.name_of(backend)
    ranking = Ranking(require_count("k", k), name, solver, graph)
    whole = solve(graph, Task(ranking.run, solver._any_thread, name), **settings)
    rest = ranking.rest  # first, since work that was left behind may still add answers
    found = sorted(ranking.found.copy().values(), key=lambda answer: -answer.value)
    rest = max([rest, *(answer.value for answer in found[k:])])
    sign, tolerance = 1.0 if graph.sense == "max" else -1.0, Tolerance(graph._for_backends())
    rest = tolerance.tighten(rest)
    results: list[Result] = []
    for value, indices, is_guess in found[:k]:
        is_optimal = rest - value <= tolerance.around(value)
        results.append(
            replace(
                whole,
                status="optimal" if is_optimal else "feasible",
                stop_reason="finished" if is_optimal else whole.stop_reason,
                value=sign * value + 0.0,
                bound=sign * max(rest, value) + 0.0 if rest < math.inf else None,
                assignment=graph.assignment(indices),
                trace=() if results else whole.trace,
                methods=(*whole.methods, *[GUESS] * (is_guess and not is_optimal)),
            )
        )
    return results or [replace(whole, status="infeasible" if rest <= ranking.floor else "unknown")]
