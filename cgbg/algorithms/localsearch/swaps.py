"""Let two variables of a limit trade values, which can fit where either change alone would not."""

import math

from cgbg.algorithms.localsearch.moves import move
from cgbg.algorithms.localsearch.sum_kernels import price_values
from cgbg.algorithms.localsearch.walk import Walk
from cgbg.algorithms.sum_model import SumModel
from cgbg.graph import Floats
from cgbg.jit.decorators import inner, outlined
from cgbg.jit.draws import below, uniform
from cgbg.jit.pointers import pointers

_PARTNERS = 32  # that are tried for each variable drawn
_HOPELESS = 5.0  # temperatures; a trade that loses more at the multipliers is not even scored


@inner
def _can_trade(model: SumModel, walk: Walk, one: int, other: int) -> bool:
    mine, theirs, start = walk.choice[one], walk.choice[other], model.value_start
    return bool(
        mine != theirs
        and start[one] + theirs < start[one + 1]
        and start[other] + mine < start[other + 1]
    )


@inner
def _gain_in(by_value: Floats, model: SumModel, walk: Walk, one: int, other: int) -> float:
    mine, theirs = walk.choice[one], walk.choice[other]
    own_first, other_first = model.value_start[one], model.value_start[other]
    own_gain = by_value[own_first + theirs] - by_value[own_first + mine]
    return float(own_gain + by_value[other_first + mine] - by_value[other_first + theirs])


@inner
def _trade(model: SumModel, walk: Walk, counts: int, paying: int, one: int, other: int) -> float:
    """Return what the score gains. A second call undoes the first."""
    mine, theirs = walk.choice[one], walk.choice[other]
    gain = _gain_in(model.unary, model, walk, one, other)
    gain += move(model, walk, counts, paying, one, theirs)
    return gain + move(model, walk, counts, paying, other, mine)


@outlined
def try_swaps(arrays: SumModel, state: Walk, temperature: float, tries: int) -> None:
    """Keep each by the Metropolis rule. The model must have a sum that limits."""
    model, walk = pointers(arrays), pointers(state)
    counts, paying, sums = len(state.tally), len(arrays.paid_start) - 1, len(state.sums)
    price_values(model, walk, paying, len(arrays.unary))
    for _ in range(tries // _PARTNERS):
        limit = paying + below(walk.draws, sums - paying)
        first, size = model.sum_start[limit], model.sum_start[limit + 1] - model.sum_start[limit]
        if size < 2:
            continue
        one, place = model.sum_variable[first + below(walk.draws, size)], below(walk.draws, size)
        for _ in range(_PARTNERS):
            place = place + 1 if place + 1 < size else 0
            other = model.sum_variable[first + place]
            if not _can_trade(model, walk, one, other):
                continue
            if _gain_in(walk.appeal, model, walk, one, other) > -_HOPELESS * temperature:
                least_gain = temperature * math.log(1.0 - uniform(walk.draws))
                if not _trade(model, walk, counts, paying, one, other) >= least_gain:
                    _trade(model, walk, counts, paying, one, other)
