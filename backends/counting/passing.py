"""Max-Plus restarts on a graph with counts, two at a time."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from cgbg.compiling.draws import stream
from cgbg.compiling.threads import Pair
from cgbg.graph import FactorGraph, Ints
from cgbg.solving import Run

from ..maxplus import MaxPlus
from . import messages, walking
from .model import Model, model_of, sweep_work, widest_step

_PENALTY = 1e4  # times the widest step, inside the messages
_NOISE = 0.05  # of the usual entry, in the first messages
_MENDING_SWEEPS = 4
_STEP = 2e7  # nanoseconds between two looks at the clock


class _Restart:
    """The beliefs' choice may break a count, so greedy changes mend it before it is scored."""

    def __init__(self, model: Model, options: MaxPlus, halt: Ints, *seeds: int) -> None:
        self._model, self._options, self._penalty = model, options, _PENALTY * widest_step(model)
        literals, rng = len(model.value), np.random.default_rng(seeds)
        steps = np.abs(
            np.concatenate([np.diff(model.soft), np.diff(np.nan_to_num(model.entries, neginf=0.0))])
        )
        noise = _NOISE * (steps.mean() if steps.any() else 1e-3 * widest_step(model))
        room = max(
            4 * np.diff(model.start).max(initial=0) + 8,
            2 * np.diff(model.table_start).max(initial=0),
        )
        self._state = messages.Messages(
            noise * rng.standard_normal(literals),
            noise * rng.standard_normal(model.message_start[-1]),
            np.zeros(len(model.unary)),
            np.arange(literals),
            np.arange(len(model.start) - 1 + len(model.floor)),
            np.zeros(literals),
            np.zeros(room),
            stream(*seeds),
        )
        self.walk = walking.walk_for(model, halt, *seeds)
        self.best, self._score = self.walk.choice.copy(), (-math.inf, -math.inf)
        self.is_new = False  # whether `best` has yet to be offered
        messages.gather(model, self._state, self._penalty, self.walk.choice)

    def iterate(self, count: int) -> None:
        model, walk, options = self._model, self.walk, self._options
        schedule = (options.schedule != "parallel", options.schedule == "sequential_random")
        for _ in range(count):
            messages.sweep(model, self._state, self._penalty, float(options.damping), *schedule)
            messages.gather(model, self._state, self._penalty, walk.choice)
            walking.settle(model, walk, self._penalty)
            walking.quench(model, walk, _MENDING_SWEEPS)
            if (score := (-walk.total[0], walk.total[1])) > self._score:
                self.best, self._score, self.is_new = walk.choice.copy(), score, True


def exercise(graph: FactorGraph) -> None:
    _Restart(model_of(graph)[0], MaxPlus(), np.zeros(1, np.int64), 0).iterate(1)


def pass_messages(graph: FactorGraph, run: Run, options: MaxPlus) -> None:
    model = model_of(graph)[0]
    work, edges = (
        20 * sweep_work(model) + 8.0 * len(model.entries),
        len(model.value) + len(model.stride),
    )
    with Pair(run.check) as pair:
        for first in range(0, options.restarts, 2):
            numbers = range(first, min(first + 2, options.restarts))
            restarts = [_Restart(model, options, pair.halt, run.seed, n) for n in numbers]
            done, is_recording = 0, options.history and not first
            if is_recording:
                run.record(restarts[0].walk.choice, 0)
            while done < options.iterations:
                count = 1 if is_recording or not (first or done) else max(1, int(_STEP / work))
                count = min(count, options.iterations - done)
                pair.map(partial(_Restart.iterate, count=count), restarts, 2 * count * work)
                done += count
                if is_recording:
                    run.record(restarts[0].walk.choice, 2 * edges * done)
                for restart in restarts:
                    if restart.is_new:
                        run.offer(restart.best)
                        restart.is_new = False
                run.advance((first + len(numbers) * done / options.iterations) / options.restarts)
