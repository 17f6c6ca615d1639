"""Change one variable at a time. What is forbidden costs a weight, which grows while it is used.

That is simulated annealing with the weights of the breakout method (Morris, 1993).
"""

import math
from typing import NamedTuple

from cgbg.algorithms.localsearch.moves import move, price_count, score_values
from cgbg.algorithms.localsearch.sum_kernels import is_broken, restiffen, worth_at
from cgbg.algorithms.localsearch.swaps import try_swaps
from cgbg.algorithms.localsearch.walk import FORBIDDEN, VALUE, Walk
from cgbg.algorithms.sum_model import SumModel
from cgbg.graph import Floats
from cgbg.jit.decorators import kernel, outlined
from cgbg.jit.draws import uniform
from cgbg.jit.pointers import is_raised, pointer, pointers

_FROZEN = 14.0  # temperatures; a value that is so far behind is never drawn
_GROWTH, _DECAY, _QUENCH_GROWTH = 1.15, 0.97, 2.0  # of a weight, in each sweep
_HEAVIEST = 1e290


@outlined
def _sweep(arrays: SumModel, state: Walk, temperature: float) -> int:
    """Draw each variable from its Boltzmann distribution. Return how many changed."""
    model, walk, changes = pointers(arrays), pointers(state), 0
    counts, paying = len(state.tally), len(arrays.paid_start) - 1
    for variable in range(len(state.choice)):
        new, lead = score_values(model, walk, counts, paying, variable)
        if lead < _FROZEN * temperature:
            best, mass = walk.score[new], 0.0
            for value in range(model.value_start[variable + 1] - model.value_start[variable]):
                behind = (best - walk.score[value]) / temperature
                mass += (math.exp(-behind) if behind else 1.0) if behind < _FROZEN else 0.0
                walk.score[value] = mass
            new, mass = 0, mass * uniform(walk.draws)
            while walk.score[new] <= mass:
                new += 1
        if new != walk.choice[variable]:
            move(model, walk, counts, paying, variable, new)
            changes += 1
    return changes


@outlined
def _reweigh(arrays: SumModel, state: Walk, growth: float, decay: float, least: float) -> None:
    model, walk, counts = pointers(arrays), pointers(state), len(state.tally)
    for factor in range(len(state.weight)):
        if factor < counts:
            is_used = model.excess[model.start[factor] + factor + walk.tally[factor]] > 0
        else:
            is_used = model.entries[walk.position[factor - counts]] == -math.inf
        old = walk.weight[factor]
        walk.weight[factor] = min(_HEAVIEST, old * growth) if is_used else max(least, old * decay)
        if factor < counts and walk.weight[factor] != old:
            price_count(model, walk, factor)
    paying = len(arrays.paid_start) - 1
    for factor in range(len(state.sums)):
        old, is_used = walk.penalty[factor], is_broken(model, walk, paying, factor)
        walk.penalty[factor] = min(_HEAVIEST, max(least, old * (growth if is_used else decay)))
        if walk.penalty[factor] != old:
            walk.worth[factor] = worth_at(model, walk, paying, factor, walk.sums[factor])


@kernel
def quench(model: SumModel, walk: Walk, sweeps: int) -> None:
    """Take only gains, until nothing is forbidden and nothing changes."""
    for _ in range(sweeps):
        if is_raised(pointer(walk.halt)) or not (_sweep(model, walk, 0.0) or walk.total[FORBIDDEN]):
            return
        _reweigh(model, walk, _QUENCH_GROWTH, 1.0, 0.0)


class Schedule(NamedTuple):
    """The temperature and the stiffness go geometrically from their first values to their last."""

    hot: float
    cold: float
    least_weight: float
    sweeps: int
    first_stiffness: float = 0.0  # at 0, limits have penalties in place of springs
    last_stiffness: float = 0.0
    is_soft: bool = False  # whether limits have springs alone
    swaps: int = 0  # that are tried in a sweep


@kernel
def anneal(model: SumModel, walk: Walk, schedule: Schedule) -> None:
    hot, cold, least_weight, sweeps, first_stiffness, last_stiffness, is_soft, swaps = schedule
    paying, sums = len(model.paid_start) - 1, len(walk.sums)
    for sweep in range(sweeps):
        if is_raised(pointer(walk.halt)):
            return
        stiffness = first_stiffness
        if first_stiffness:
            stiffness *= (last_stiffness / first_stiffness) ** (sweep / sweeps)
        if stiffness or walk.stiffness[0]:
            restiffen(pointers(model), pointers(walk), paying, sums, stiffness, is_soft)
        temperature = hot * (cold / hot) ** (sweep / sweeps)
        _sweep(model, walk, temperature)
        if swaps:
            try_swaps(model, walk, temperature, swaps)
        _reweigh(model, walk, _GROWTH, _DECAY, least_weight)
        if not walk.total[FORBIDDEN] and walk.total[VALUE] > walk.best_value[0]:
            walk.best_value[0] = walk.total[VALUE]
            for variable in range(len(walk.choice)):
                walk.best[variable] = walk.choice[variable]


@kernel
def measure_leads(arrays: SumModel, state: Walk, leads: Floats) -> None:
    """How far each variable's best value is ahead of its next."""
    counts, paying = len(state.tally), len(arrays.paid_start) - 1
    for variable in range(len(leads)):
        leads[variable] = score_values(pointers(arrays), pointers(state), counts, paying, variable)[
            1
        ]
