"""One planning call in progress."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cgbg.decpomdp.model.numbered import NumberedModel
from cgbg.decpomdp.planners.flat.heuristics import Heuristic
from cgbg.decpomdp.policy import Step
from cgbg.games import Agent, Game
from cgbg.games.parts import ComponentBatch
from cgbg.graph import Ints
from cgbg.solving import Backend, Progress, StopReason, solve
from cgbg.solving.clock import Clock
from cgbg.solving.run import Stopped

_AUTO_UP_TO = 2000  # factors of a stage game; beyond that the default backend is maxplus


class Session:
    """A planner keeps `steps` at its best draft, so that a stop can still return a policy."""

    def __init__(
        self,
        model: NumberedModel,
        horizon: int,
        heuristic: Heuristic | None,
        backend: str | Backend | None,
        limit: float,
        seed: int,
        report: Callable[[Progress], object] | None,
    ) -> None:
        self.model, self.horizon, self.heuristic, self.backend = model, horizon, heuristic, backend
        self.limit, self.seed, self._report = limit, seed, report
        self.clock = Clock()
        self.steps: Sequence[Step] = ()
        self.value: float | None = None  # for the progress bar
        self.bound: float | None = None
        self.fraction: float | None = None
        self.proved = False
        self.stop_reason: StopReason = "finished"
        self._reported = 0.0

    def check(self) -> None:
        seconds = self.clock.seconds
        if self._report and seconds > self._reported + 0.1:
            self._reported = seconds
            fraction = (
                self.fraction
                if self.limit == math.inf
                else max(self.fraction or 0, seconds / (self.limit or 1))
            )
            self._report(Progress("plan", seconds, self.value, self.bound, fraction))
        if self.clock.interrupted or seconds >= self.limit:
            self.stop_reason = "interrupted" if self.clock.interrupted else "time_limit"
            raise Stopped

    def solve(
        self, shapes: Sequence[tuple[int, int]], batches: Sequence[ComponentBatch], stage: int
    ) -> list[Ints]:
        """Return the rules of a stage's game. `shapes` counts each agent's types and actions."""
        self.check()
        self.fraction = stage / self.horizon
        game = Game._from_batches(
            [Agent(number, *shape) for number, shape in enumerate(shapes)], batches
        )
        graph, raised = game.compile(), False

        def relay_interrupt(progress: Progress) -> None:
            nonlocal raised
            if self.clock.interrupted and not raised and progress.fraction != 1:
                raised = True
                raise KeyboardInterrupt

        backend = self.backend or ("auto" if graph.factor_count <= _AUTO_UP_TO else "maxplus")
        share = max(0.0, self.limit - self.clock.seconds) / (self.horizon - stage + 0.5)
        with self.clock.paused():  # so that compiling kernels stays off this clock too
            result = solve(
                graph, backend, time_limit=share, seed=self.seed, progress=relay_interrupt
            )
        self.clock.add(result.seconds)
        if result.stop_reason in ("time_limit", "interrupted"):
            self.stop_reason = result.stop_reason
        actions = (
            np.zeros(len(graph.sizes), np.int64)
            if result.assignment is None
            else graph.indices(result.assignment)
        )
        return np.split(actions, game._type_start[1:-1])
