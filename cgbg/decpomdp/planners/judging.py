"""Compare the policies that planners offer, and evaluate the winner within the time limit."""

import math
from collections.abc import Sequence
from functools import cached_property

from cgbg.decpomdp.evaluating import evaluation
from cgbg.decpomdp.evaluating.evaluation import FEWEST_RUNS, MOST_PRODUCTS, RUNS, Evaluation
from cgbg.decpomdp.evaluating.simulation import Simulator, seconds_a_run
from cgbg.decpomdp.model.flat import MOST_ENTRIES, Check, FlatModel, flat_entries
from cgbg.decpomdp.model.numbered import NumberedModel
from cgbg.decpomdp.policy import Step

# Forecasts, in seconds. They only share out a limit, so they need not be close.
_A_PRODUCT, _A_FLAT_ENTRY = 2e-10, 2e-8
_A_STAGE, _AN_AGENTS_STAGE = 1e-4, 2e-5
_COMPARING_SHARE, _MOST_COMPARING = 0.02, 0.5
_MOST_RESERVE = 0.2  # of the limit
_GRACE = 0.2  # seconds that the last evaluation may always take


class Judge:
    """All policies meet the same draws, and the last evaluation meets fresh ones."""

    def __init__(self, model: NumberedModel, horizon: int, limit: float, seed: int) -> None:
        self._model, self._horizon, self._limit, self._seed = model, horizon, limit, seed
        self._a_run = seconds_a_run(model, horizon)
        self._handling = horizon * (_A_STAGE + _AN_AGENTS_STAGE * len(model.agents))
        self._is_small = flat_entries(model) <= MOST_ENTRIES // 16  # so values will be exact
        self._comparing = min(_MOST_COMPARING, _COMPARING_SHARE * limit)

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self._model)

    @property
    def seconds_a_score(self) -> float:
        runs = 0 if self._is_small else self._runs(self._comparing)
        return self._a_run * runs + self._handling

    @property
    def reserve(self) -> float:
        """The part of the limit that planning leaves, to assemble the policy and evaluate it."""
        wanted = self._handling + (0 if self._is_small else RUNS * self._a_run)
        return min(wanted, _MOST_RESERVE * self._limit)

    def _runs(self, seconds: float) -> int:
        return int(max(FEWEST_RUNS, min(RUNS, seconds / self._a_run)))

    def _is_exact(self, steps: Sequence[Step], seconds: float) -> bool:
        if (products := evaluation.products(self._model, steps)) > MOST_PRODUCTS:
            return False
        entries = 0 if FlatModel in self._model.derived else flat_entries(self._model)
        return _A_PRODUCT * products + _A_FLAT_ENTRY * entries <= max(_GRACE, seconds)

    def score(self, steps: Sequence[Step], check: Check) -> tuple[float, bool]:
        """A value to compare by, and whether it is exact."""
        if self._is_exact(steps, 2 * self._comparing):
            return evaluation.exact_value(self._model, steps, check).value, True
        runs, seed = self._runs(self._comparing), self._seed + 2**64
        return evaluation.simulated_value(self.simulator, steps, runs, seed, check).value, False

    def verdict(
        self, steps: Sequence[Step], known: float | None, runs: int | None, seconds: float
    ) -> Evaluation:
        """`known` is an exact value, if a planner has one. Given `runs` are all made."""
        seconds = max(_GRACE, seconds)
        if self._is_exact(steps, seconds) and (known is None or self._handling <= seconds):
            return evaluation.exact_value(self._model, steps)
        if known is not None:
            return Evaluation(known, 0.0)
        runs, seconds = (runs, math.inf) if runs else (self._runs(2 * seconds), seconds)
        return evaluation.simulated_value(self.simulator, steps, runs, self._seed, seconds=seconds)
