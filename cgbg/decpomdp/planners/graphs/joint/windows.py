"""Iterated local search over windows of stages.

A window is perturbed in a copy of the graph, swept forward and backward, and kept if it is no
worse. Windows open from the last stage to the first, so the occupancy before a window and the
values after it are always current, and each verdict is exact.
"""

import math

from cgbg.decpomdp.planners.graphs.joint.arrays import Graph, Problem, Scratch
from cgbg.decpomdp.planners.graphs.joint.choosing import LEAST_GAIN, choose, copy_rules, perturb
from cgbg.decpomdp.planners.graphs.joint.forward_backward import (
    advance,
    back_up,
    hold,
    joint_nodes,
    occupy,
    worth,
)
from cgbg.decpomdp.planners.graphs.joint.splitting import regroup
from cgbg.graph import Floats
from cgbg.jit.decorators import inner, kernel, outlined
from cgbg.jit.draws import below, uniform
from cgbg.jit.pointers import is_raised, pointer, pointers

_MOST_PERTURBED, _MOST_FOLLOWING, _LONGEST_PERIOD = 4, 6, 12  # stages
_MOST_PASSES = 6
_LEAST_RATE = 0.01  # of windows at a stage whose discount makes it all but worthless


@inner
def _copy_table(source: Floats, target: Floats, joints: int) -> None:
    old, new = pointers((source, target))
    for entry in range(joints * source.shape[1]):
        new[entry] = old[entry]


@outlined
def _copy_stage(source: Graph, old: int, target: Graph, new: int) -> None:
    for agent in range(source.widths.shape[1]):
        target.widths[new, agent] = source.widths[old, agent]
    if new < len(target.rules):
        copy_rules(source.rules[old], target.rules[new], source.widths[old])


@outlined
def _forward(
    problem: Problem,
    trial: Graph,
    scratch: Scratch,
    first: int,
    last: int,
    perturbed: int,
    width: int,
) -> None:
    extra = 1 + below(scratch.draws, 3)
    for stage in range(first, last):
        if is_raised(pointer(scratch.halt)):
            return
        hold(trial, scratch, stage)
        is_perturbed = stage < first + perturbed
        if is_perturbed and uniform(scratch.draws) < 0.8:
            perturb(problem, trial, scratch, stage)
        if stage + 1 < last:
            afresh = is_perturbed and uniform(scratch.draws) < 0.5
            regroup(problem, trial, scratch, stage, afresh, extra, width)
            advance(problem, trial, scratch, stage)


@outlined
def _repeat(trial: Graph, first: int, last: int, period: int) -> None:
    """Fill the window with its first `period` stages and their occupancies, over and over."""
    for stage in range(first + period, last):
        _copy_stage(trial, stage - period, trial, stage)
        _copy_table(trial.mass[stage - period], trial.mass[stage], joint_nodes(trial.widths, stage))
    for stage in range(first, last):
        for agent in range(trial.widths.shape[1]):
            for node in range(trial.widths[stage, agent]):
                for entry in range(1, trial.rules.shape[3]):
                    trial.rules[stage, agent, node, entry] %= trial.widths[stage + 1, agent]


@outlined
def _try_window(
    problem: Problem,
    graph: Graph,
    trial: Graph,
    scratch: Scratch,
    window: tuple[int, int, int, int],
    width: int,
) -> float:
    """Return the gain. `window` is its first stage, its end, the stages perturbed, and a period."""
    first, last, perturbed, period = window
    for stage in range(first, last + 1):
        _copy_stage(graph, stage, trial, stage)
    _copy_table(graph.mass[first], trial.mass[first], joint_nodes(graph.widths, first))
    _copy_table(graph.values[last], trial.values[last], joint_nodes(graph.widths, last))
    before, value = worth(graph, first), -math.inf
    _forward(problem, trial, scratch, first, min(last, first + period), perturbed, width)
    if first + period < last and not is_raised(pointer(scratch.halt)):
        _repeat(trial, first, last, period)
    for number in range(_MOST_PASSES):
        restarts = 1 if uniform(scratch.draws) < 0.3 else 0
        for stage in range(last - 1, first - 1, -1):
            if is_raised(pointer(scratch.halt)):
                return 0.0
            relink = number == 0 and (stage < first + perturbed or first + period < last)
            choose(problem, trial, scratch, stage, relink, restarts)
            back_up(problem, trial, scratch, stage)
        gain, value = worth(trial, first) - value, worth(trial, first)
        is_hopeless = value + 2 * gain < before
        if is_hopeless or gain <= 1e-7 * abs(value) or number == _MOST_PASSES - 1:
            break
        if abs(value - before) <= LEAST_GAIN * abs(before):
            break  # the perturbation was undone
        _forward(problem, trial, scratch, first, last, 0, width)
    if value < before - LEAST_GAIN * abs(before):
        return 0.0
    for stage in range(first, last):
        _copy_stage(trial, stage, graph, stage)
        _copy_table(trial.values[stage], graph.values[stage], joint_nodes(trial.widths, stage))
    return value - before


@inner
def _draw_window(scratch: Scratch, stage: int, horizon: int) -> tuple[int, int, int, int]:
    draws = scratch.draws
    # Long windows are rare in proportion to their length, so that a sweep stays linear.
    reach = int(_LONGEST_PERIOD / (uniform(draws) + 1e-9))
    if uniform(draws) < 0.1:
        last = min(horizon, stage + reach) if reach < 20 * _LONGEST_PERIOD else stage + 1
        return stage, last, 0, 1 + below(draws, _LONGEST_PERIOD)
    perturbed = 1 + below(draws, _MOST_PERTURBED)
    return (
        stage,
        min(horizon, stage + perturbed + below(draws, _MOST_FOLLOWING)),
        perturbed,
        horizon,
    )


@kernel
def sweep(
    problem: Problem,
    graph: Graph,
    trial: Graph,
    scratch: Scratch,
    stage: int,
    width: int,
    until: int,
) -> tuple[int, float]:
    """Go on with a sweep from `stage` down to -1, or until `scratch.spent` reaches `until`.

    A sweep starts at the horizon. Return the stage to go on from, and the gain in value.
    """
    horizon, gain = len(graph.rules), 0.0
    if stage == horizon:
        occupy(problem, graph, scratch, 0, horizon)
        stage -= 1
    while stage >= 0 and scratch.spent[0] < until and not is_raised(pointer(scratch.halt)):
        back_up(problem, graph, scratch, stage)
        weight = problem.discount**stage
        if uniform(scratch.draws) < max(_LEAST_RATE, math.sqrt(weight)):
            window = _draw_window(scratch, stage, horizon)
            gain += weight * _try_window(problem, graph, trial, scratch, window, width)
        if stage < _LONGEST_PERIOD and uniform(scratch.draws) < 1 / _LONGEST_PERIOD:
            window = (stage, horizon, 0, 1 + below(scratch.draws, _LONGEST_PERIOD))
            gain += weight * _try_window(problem, graph, trial, scratch, window, width)
        if stage == 0:
            window = (stage, horizon, 0, horizon)
            gain += _try_window(problem, graph, trial, scratch, window, width)
        stage -= 1
    return stage, gain
