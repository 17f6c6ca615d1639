"""Run CP-SAT on a thread of its own, so that this one can watch the clock and Ctrl-C."""

import math
from collections import deque
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import islice

from ortools.sat.python import cp_model

from cgbg.graph import FactorGraph
from cgbg.solving import OptionError, Run, StopReason

from ..shared.losses import Losses
from .model import Encoding, encode
from .parameters import Settings, settings_for

_POLL_SECONDS = 0.02


def optimise(graph: FactorGraph, run: Run, parameters: Mapping[str, object]) -> StopReason | None:
    settings = settings_for(parameters, run.seed)
    for name in settings.voiding:
        run.used(f"cpsat without its bound, which {name} voids")
    losses = Losses(graph)
    if run.best is None:
        # On a large graph, CP-SAT's first answer waits for its first LP, which can take minutes.
        run.check()
        run.offer([0] * len(graph.sizes))
    completed = losses.refine(
        run, lambda cap: _search(encode(graph, losses, cap, run), losses, settings, run)
    )
    if completed or run.should_stop():
        return None
    return "time_limit" if "max_time_in_seconds" in parameters else "iteration_limit"


class _Solutions(cp_model.CpSolverSolutionCallback):
    def __init__(self, value_count: int) -> None:
        super().__init__()
        self.latest: deque[list[int]] = deque(maxlen=1)
        self._value_count = value_count

    def on_solution_callback(self) -> None:
        self.latest.append(list(islice(self.response_proto.solution, self._value_count)))


def _search(encoding: Encoding, losses: Losses, settings: Settings, run: Run) -> bool:
    """Pass CP-SAT's answers and bounds to `run`; return whether the search was completed."""
    solver = cp_model.CpSolver()
    solver.parameters.parse_text_format(settings.text)
    solutions = _Solutions(encoding.value_count)
    costs: deque[float] = deque(maxlen=1)
    solver.best_bound_callback = costs.append

    def collect() -> None:
        if solutions.latest:
            run.offer(encoding.answer(solutions.latest.pop()))
        if costs and math.isfinite(cost := costs.pop()) and not settings.voiding:
            run.prove(losses.bound(cost * encoding.step))

    with ThreadPoolExecutor(1, thread_name_prefix="cgbg") as pool:
        search = pool.submit(solver.solve, encoding.model, solutions)
        try:
            while not wait([search], _POLL_SECONDS).done and not run.should_stop():
                collect()
        finally:
            while not search.done():  # a stop sent before the search has begun is lost
                solver.stop_search()
                wait([search], _POLL_SECONDS)
    status = search.result()
    if status == cp_model.MODEL_INVALID:
        raise OptionError(f"CP-SAT refused its parameters: {solver.solution_info()}")
    if status == cp_model.INFEASIBLE:
        run.prove(math.inf if settings.voiding else -math.inf)
        return True
    if status != cp_model.UNKNOWN:
        solutions.latest.append(list(islice(solver.response_proto.solution, encoding.value_count)))
    costs.append(solver.best_objective_bound)
    collect()
    return bool(status == cp_model.OPTIMAL)
