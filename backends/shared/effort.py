"""How much work there is time for."""

import math
from contextlib import AbstractContextManager

from cgbg.graph import FactorGraph
from cgbg.solving import Run

_PATIENCE = 10.0  # seconds


class Effort:
    """The time left or, without a time limit, what would be left of ten seconds.

    That is counted in work and not on the clock, so that a seed fixes the answer.
    """

    def __init__(self, run: Run) -> None:
        self._run, self._spent = run, 0.0
        self.is_timed = run.remaining < math.inf
        self.limit = run.remaining if self.is_timed else _PATIENCE  # seconds at the start

    @property
    def seconds(self) -> float:
        return self._run.remaining if self.is_timed else max(0.0, _PATIENCE - self._spent)

    def spend(self, nanoseconds: float) -> None:
        self._spent += 1e-9 * nanoseconds


def sharing(graph: FactorGraph, run: Run, share: float) -> AbstractContextManager[Run]:
    """A run on the same graph, for a method that must leave time for others."""

    def relay(part: Run) -> None:
        if part.best is not None and part.value > run.value:
            run.offer(part.best)
        run.prove(part.bound)

    return run.part(graph, share * run.remaining, relay)
