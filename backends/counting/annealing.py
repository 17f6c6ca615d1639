"""Two walks anneal from the best answer, and whatever they gain anywhere is fused into it."""

import numpy as np

from cgbg.compiling.threads import Pair
from cgbg.graph import FactorGraph, Ints
from cgbg.solving import Run

from ..shared.effort import Effort
from . import walking
from .model import Model, model_of, sweep_work, widest_step

# Temperatures and weights, in units of the usual lead of a variable's best value over its next.
_HOT, _COLD, _LEAST_WEIGHT = 0.35, 0.02, 0.4
_FIRST_SWEEPS, _MOST_SWEEPS, _QUENCH_SWEEPS = 16, 8192, 80
_PATIENCE = 4  # rounds without a gain


def exercise(graph: FactorGraph) -> None:
    model, halt = model_of(graph)[0], np.zeros(1, np.int64)
    walk = walking.walk_for(model, halt, 0)
    walking.settle(model, walk, 1.0)
    walking.anneal(model, walk, 1.0, 1.0, 1.0, 1)
    walking.quench(model, walk, 1)
    walking.measure_leads(model, walk, np.zeros(len(walk.choice)))
    walking.fuse(
        model, walk, walk.choice.copy(), walk.choice.copy(), np.zeros(len(walk.weight), np.int64)
    )


class Annealer:
    """`scale` is the usual lead, which sets the temperatures."""

    def __init__(self, model: Model, run: Run, effort: Effort, pair: Pair) -> None:
        self._model, self._run, self._effort, self._pair = model, run, effort, pair
        self._best, *self._walks = (
            walking.walk_for(model, pair.halt, run.seed, n) for n in range(3)
        )
        self._sweeps, self._seconds_a_sweep, self._value = _FIRST_SWEEPS, 0.0, run.value
        self._idle = 0
        if run.best is not None:
            self._best.choice[:] = run.best
        walking.settle(model, self._best, 1e3 * widest_step(model))
        pair.map(lambda walk: walking.quench(model, walk, 8), [self._best], 8 * sweep_work(model))
        run.offer(self._best.choice)
        self.scale = self._usual_lead()

    @property
    def is_stalled(self) -> bool:
        return self._idle >= _PATIENCE

    def _usual_lead(self) -> float:
        leads = np.zeros(len(self._best.choice))
        walking.settle(self._model, self._best, 0.0)  # so that nothing forbidden sets the scale
        walking.measure_leads(self._model, self._best, leads)
        leads = leads[np.isfinite(leads) & (leads > 0)]
        return float(np.median(leads)) if len(leads) else widest_step(self._model)

    def _fuse(self, other: Ints) -> None:
        best = self._best
        walking.settle(self._model, best, 0.0)  # running totals drift
        walking.fuse(
            self._model, best, other.copy(), 0 * other, np.zeros(len(best.weight), np.int64)
        )

    def absorb(self, *others: Ints) -> None:
        for other in others:
            self._fuse(other)
        self._value = self._run.offer(self._best.choice)

    def mend(self, start: Ints) -> None:
        """Anneal gently from another method's answer, which may break the counts."""
        self._round(start, _HOT / 4, 4 * _FIRST_SWEEPS)

    def advance(self) -> None:
        """One round, longer than the last unless the time would not allow it."""
        run, sweeps = self._run, self._sweeps
        if run.best is not None and run.value > self._value:
            self._fuse(run.best)
        if self._effort.is_timed and self._seconds_a_sweep:
            sweeps = max(1, min(sweeps, int(0.7 * run.remaining / self._seconds_a_sweep)))
        before, left = self._best.total.copy(), run.remaining
        self._round(self._best.choice, _HOT, sweeps)
        if self._effort.is_timed:
            self._seconds_a_sweep = max(1e-9, left - run.remaining) / (sweeps + _FIRST_SWEEPS)
        forbidden, value = self._best.total - before
        self._idle = 0 if forbidden < 0 or value > 1e-6 * self.scale else self._idle + 1
        self._sweeps = min(_MOST_SWEEPS, 2 * self._sweeps)

    def _round(self, start: Ints, hot: float, sweeps: int) -> None:
        model, scale = self._model, self.scale

        def cool(walk: walking.Walk) -> None:
            walk.choice[:] = start
            walking.settle(model, walk, _LEAST_WEIGHT * scale)
            walking.anneal(model, walk, hot * scale, _COLD * scale, _LEAST_WEIGHT * scale, sweeps)
            walking.quench(model, walk, _QUENCH_SWEEPS)

        work = 3 * (sweeps + _FIRST_SWEEPS) * sweep_work(model)
        self._pair.map(cool, self._walks, 2 * work)
        self._effort.spend(work)
        self.absorb(*(walk.choice for walk in self._walks))
        self._run.check()
