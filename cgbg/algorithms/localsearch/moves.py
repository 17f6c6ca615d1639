"""Score a change of one variable, and make it. What is forbidden costs its factor's weight.

`counts` is the number of count factors, and `paying` that of the sums that pay.
"""

import math

from cgbg.algorithms.localsearch.sum_kernels import (
    account_for_sum,
    add_terms,
    score_terms,
    worth_at,
)
from cgbg.algorithms.localsearch.walk import FORBIDDEN, VALUE, Walk
from cgbg.algorithms.sum_model import SumModel
from cgbg.jit.decorators import inner, kernel
from cgbg.jit.pointers import pointers


@inner
def price_count(model: SumModel, walk: Walk, factor: int) -> None:
    at, weight = model.start[factor] + factor + walk.tally[factor], walk.weight[factor]
    more = min(at + 1, model.start[factor + 1] + factor)
    fewer = max(at - 1, model.start[factor] + factor)
    soft, excess = model.soft, model.excess
    walk.gain[2 * factor] = soft[more] - soft[at] - weight * (excess[more] - excess[at])
    walk.gain[2 * factor + 1] = soft[at] - soft[fewer] - weight * (excess[at] - excess[fewer])


@inner
def _account(walk: Walk, entry: float, floor: float, sign: float) -> None:
    walk.total[FORBIDDEN] += sign * (entry == -math.inf)
    walk.total[VALUE] += sign * max(entry, floor)


@inner
def _recount(model: SumModel, walk: Walk, value: int, change: int) -> float:
    """Return what the score gains by the counts."""
    gain = 0.0
    for held in range(model.holder_start[value], model.holder_start[value + 1]):
        factor = model.holder[held]
        at = model.start[factor] + factor + walk.tally[factor]
        walk.total[FORBIDDEN] += model.excess[at + change] - model.excess[at]
        walk.total[VALUE] += model.soft[at + change] - model.soft[at]
        gain += walk.gain[2 * factor] if change > 0 else -walk.gain[2 * factor + 1]
        walk.tally[factor] += change
        price_count(model, walk, factor)
    own = model.unary[value]
    _account(walk, own, 0.0 if own == -math.inf else own, change)
    return gain


@inner
def move(model: SumModel, walk: Walk, counts: int, paying: int, variable: int, new: int) -> float:
    """Return what the score gains, penalties included, but for the variable's own tables."""
    old, walk.choice[variable] = walk.choice[variable], new
    first = model.value_start[variable]
    gain = _recount(model, walk, first + old, -1) + _recount(model, walk, first + new, 1)
    gain += add_terms(model, walk, paying, first + old, -1)
    gain += add_terms(model, walk, paying, first + new, 1)
    for slot in range(model.touch_start[variable], model.touch_start[variable + 1]):
        table = model.edge_table[model.touch[slot]]
        before = model.entries[walk.position[table]]
        walk.position[table] += (new - old) * model.stride[model.touch[slot]]
        after = model.entries[walk.position[table]]
        _account(walk, before, model.floor[table], -1.0)
        _account(walk, after, model.floor[table], 1.0)
        forbidden = model.floor[table] - walk.weight[counts + table]
        gain += max(after, forbidden) - max(before, forbidden)
    return gain


@kernel
def settle(arrays: SumModel, state: Walk, weight: float) -> None:
    """Work out the rest of the state from `choice`, with all the weights alike."""
    model, walk = pointers(arrays), pointers(state)
    walk.total[FORBIDDEN] = walk.total[VALUE] = 0.0
    for factor in range(len(state.weight)):
        walk.weight[factor] = weight
    for factor in range(len(state.tally)):
        tally = 0
        for literal in range(model.start[factor], model.start[factor + 1]):
            variable = model.variable[literal]
            tally += model.value_start[variable] + walk.choice[variable] == model.value[literal]
        walk.tally[factor] = tally
        walk.total[FORBIDDEN] += model.excess[model.start[factor] + factor + tally]
        walk.total[VALUE] += model.soft[model.start[factor] + factor + tally]
        price_count(model, walk, factor)
    for table in range(len(state.position)):
        position = model.table_start[table]
        for edge in range(model.edge_start[table], model.edge_start[table + 1]):
            position += model.stride[edge] * walk.choice[model.edge_variable[edge]]
        walk.position[table] = position
        _account(walk, model.entries[position], model.floor[table], 1.0)
    for variable in range(len(state.choice)):
        own = model.unary[model.value_start[variable] + walk.choice[variable]]
        _account(walk, own, 0.0 if own == -math.inf else own, 1.0)
    walk.stiffness[0], paying = 0.0, len(arrays.paid_start) - 1
    for factor in range(len(state.sums)):
        walk.sums[factor], walk.penalty[factor], walk.multiplier[factor] = 0, weight, 0.0
    for variable in range(len(state.choice)):
        value = model.value_start[variable] + walk.choice[variable]
        for term in range(model.term_start[value], model.term_start[value + 1]):
            walk.sums[model.term_sum[term]] += model.term_weight[term]
    for factor in range(len(state.sums)):
        account_for_sum(model, walk, paying, factor, 1.0)
        walk.worth[factor] = worth_at(model, walk, paying, factor, walk.sums[factor])


@inner
def score_values(
    model: SumModel, walk: Walk, counts: int, paying: int, variable: int
) -> tuple[int, float]:
    """Fill `score`. Return the best value, which on a tie is the current one, and its lead."""
    first, current = model.value_start[variable], walk.choice[variable]
    size = model.value_start[variable + 1] - first
    for value in range(size):
        total, side = model.unary[first + value], 1 if value == current else 0
        for held in range(model.holder_start[first + value], model.holder_start[first + value + 1]):
            total += walk.gain[2 * model.holder[held] + side]
        walk.score[value] = total
    for slot in range(model.touch_start[variable], model.touch_start[variable + 1]):
        table, stride = model.edge_table[model.touch[slot]], model.stride[model.touch[slot]]
        row, penalty = walk.position[table] - current * stride, walk.weight[counts + table]
        for value in range(size):
            walk.score[value] += max(
                model.entries[row + value * stride], model.floor[table] - penalty
            )
    if model.term_start[first] < model.term_start[first + size]:
        score_terms(model, walk, paying, first, size, current)
    best, second = current, -math.inf
    for value in range(size):
        if walk.score[value] > walk.score[best]:
            best, second = value, walk.score[best]
        elif value != best:
            second = max(second, walk.score[value])
    return best, walk.score[best] - second
