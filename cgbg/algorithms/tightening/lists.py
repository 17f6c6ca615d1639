"""Load, join and project lists of tuples: the algebra under elimination and under new regions.

While lists are worked on together, each variable has one bit field in all of them. A projection is
then an AND, and a join an OR. Entry 0 of every list is the tuple of the current answer, so that no
trimming loses that answer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cgbg.algorithms.tightening.layout import Tables
from cgbg.graph import Floats, Ints
from cgbg.jit.decorators import inner, outlined
from cgbg.jit.pointers import is_raised
from cgbg.jit.vectors import leading_zeros

ABSENT = -1
_BINS = 256
_MIXER = -0x61C8864680B583EB  # 2^64 over the golden ratio, for Fibonacci hashing


class Lists(NamedTuple):
    """Room for one thread to work in. A list is a run of `keys` and `costs`."""

    keys: Ints
    costs: Floats
    slots: NDArray[np.int32]  # a hash table
    chain: NDArray[np.int32]  # [longest list]: the next tuple with the same shared fields
    order: NDArray[np.int32]  # [longest list]
    bins: Ints  # [_BINS + 1]
    shift: Ints  # [variables]: where its field is, or ABSENT
    fields: Ints  # [3, 64]: the fields that `load` moves: from, mask and to
    halt: Ints  # [1]: once it is raised, nothing that a kernel writes is read


def new_lists(variables: int, tuples: int, longest: int, halt: Ints) -> Lists:
    return Lists(
        keys=np.empty(tuples, np.int64),
        costs=np.empty(tuples),
        slots=np.empty(4 * longest + 8, np.int32),
        chain=np.empty(longest + 2, np.int32),
        order=np.empty(longest + 2, np.int32),
        bins=np.zeros(_BINS + 2, np.int64),
        shift=np.full(variables, ABSENT),
        fields=np.zeros(3 * 64, np.int64),
        halt=halt,
    )


@inner
def clear_slots(slots: NDArray[np.int32], count: int) -> int:
    """Empty a hash table for `count` keys, and return its number of bits."""
    bits = 65 - leading_zeros(count)
    for slot in range(1 << bits):
        slots[slot] = ABSENT
    return bits


@inner
def find_slot(
    slots: NDArray[np.int32], bits: int, keys: Ints, start: int, mask: int, key: int
) -> int:
    """The slot that points to a key from `start` on that is `key` under `mask`, or an empty one."""
    slot = key * _MIXER >> 64 - bits & (1 << bits) - 1
    while slots[slot] != ABSENT and keys[start + slots[slot]] & mask != key:
        slot = slot + 1 & (1 << bits) - 1
    return slot


@outlined
def load(
    tables: Tables, lists: Lists, table: int, choice: Ints, conditioned: bool, out: int
) -> tuple[int, int]:
    """Copy a table to `out`, on the variables that have a field; return its length and mask.

    If `conditioned`, its other variables are held at `choice`. Otherwise they are minimised out.
    """
    moved = source = mask = held = outer = outer_key = 0
    for slot in range(tables.scope_start[table], tables.scope_start[table + 1]):
        variable = tables.variables[slot]
        field, target = (1 << tables.bits[variable]) - 1, lists.shift[variable]
        if target == ABSENT:
            outer, outer_key = outer | field << source, outer_key | choice[variable] << source
        else:
            lists.fields[moved], lists.fields[64 + moved], lists.fields[128 + moved] = (
                source,
                field,
                target,
            )
            moved, mask, held = moved + 1, mask | field << target, held | choice[variable] << target
        source += tables.bits[variable]
    lists.keys[out], lists.costs[out], count = held, np.inf, 1
    required = outer if conditioned else 0
    for index in range(tables.tuple_start[table], tables.tuple_start[table + 1]):
        old, key = tables.keys[index], 0
        if (old ^ outer_key) & required == 0:
            for field in range(moved):
                key |= (old >> lists.fields[field] & lists.fields[64 + field]) << lists.fields[
                    128 + field
                ]
            if key != held:
                lists.keys[out + count], lists.costs[out + count] = key, tables.costs[index]
                count += 1
            elif tables.costs[index] < lists.costs[out]:
                lists.costs[out] = tables.costs[index]
    return (project(lists, out, count, mask, out) if outer != required else count), mask


@outlined
def project(lists: Lists, start: int, count: int, mask: int, out: int) -> int:
    """Keep the cheapest tuple for each value under `mask`, with its whole key; return how many."""
    bits, kept = clear_slots(lists.slots, count), 0
    for index in range(start, start + count):
        key, cost = lists.keys[index], lists.costs[index]
        slot = find_slot(lists.slots, bits, lists.keys, out, mask, key & mask)
        if lists.slots[slot] == ABSENT:
            lists.slots[slot], lists.keys[out + kept], lists.costs[out + kept] = kept, key, cost
            kept += 1
        elif cost < lists.costs[out + lists.slots[slot]]:
            lists.keys[out + lists.slots[slot]], lists.costs[out + lists.slots[slot]] = key, cost
    return kept


@outlined
def lower_to_zero(lists: Lists, start: int, count: int) -> float:
    """Take the least cost off every one, unless it is infinite, and return it."""
    least = np.inf
    for index in range(start, start + count):
        least = lists.costs[index] if lists.costs[index] < least else least
    if least < np.inf:
        for index in range(start, start + count):
            lists.costs[index] -= least
    return least


@inner
def _count_bins(lists: Lists, start: int, count: int, bins: int) -> float:
    """Count the tuples after the first in equal bins of cost, and return the bins' width."""
    top = 1e-300
    for index in range(start + 1, start + count):
        top = lists.costs[index] if lists.costs[index] > top else top
    for number in range(bins + 1):
        lists.bins[number] = 0
    width = top / (bins - 0.5)
    for index in range(start + 1, start + count):
        lists.bins[int(lists.costs[index] / width)] += 1
    return width


@outlined
def trim(lists: Lists, start: int, count: int, most: int, ceiling: float) -> tuple[int, float]:
    """Keep at most `most` tuples, all under `ceiling`.

    Returns how many, and a ceiling that no dropped tuple is under.
    """
    while True:
        kept, ties = 1, 0
        for index in range(start + 1, start + count):
            if lists.costs[index] < ceiling or (
                lists.costs[index] == 0 == ceiling and 2 * ties < most
            ):
                lists.keys[start + kept], lists.costs[start + kept] = (
                    lists.keys[index],
                    lists.costs[index],
                )
                kept, ties = kept + 1, ties + 1
        count = kept
        if count <= most:
            return count, ceiling
        width, number, total = _count_bins(lists, start, count, _BINS), 0, 1
        while total + lists.bins[number] <= most:
            number, total = number + 1, total + lists.bins[number]
        # If the first bin alone is too full, look inside it next time.
        ceiling = width * (number if number else 1) if width > 1e-290 else 0.0


@outlined
def join(
    lists: Lists,
    left: tuple[int, int, int],
    right: tuple[int, int, int],
    out: int,
    most: int,
    ceiling: float,
) -> tuple[int, float]:
    """Join two lists, each (start, length, mask), into room for 2 * `most` tuples at `out`.

    Returns as `trim` does.
    """
    (first, count, mask), (other, others, other_mask) = left, right
    shared, bins = mask & other_mask, others if others < _BINS else _BINS
    # Chain the right list's tuples in rough order of cost, so that a probe can stop early.
    width, total = _count_bins(lists, other, others, bins), 0
    for number in range(bins):
        lists.bins[number], total = total, total + lists.bins[number]
    for index in range(1, others):
        number = int(lists.costs[other + index] / width)
        lists.order[lists.bins[number]] = index
        lists.bins[number] += 1
    bits = clear_slots(lists.slots, others)
    for place in range(others - 2, -2, -1):
        index = lists.order[place] if place >= 0 else 0
        slot = find_slot(
            lists.slots, bits, lists.keys, other, shared, lists.keys[other + index] & shared
        )
        lists.chain[index], lists.slots[slot] = lists.slots[slot], index
    lists.keys[out] = lists.keys[first] & mask | lists.keys[other] & other_mask
    lists.costs[out], made = lists.costs[first] + lists.costs[other], 1
    for index in range(count):
        key, cost = lists.keys[first + index] & mask, lists.costs[first + index]
        if cost >= ceiling or is_raised(lists.halt):
            continue
        match = lists.slots[find_slot(lists.slots, bits, lists.keys, other, shared, key & shared)]
        while match != ABSENT:
            total_cost = cost + lists.costs[other + match]
            if total_cost < ceiling and (index or match):
                lists.keys[out + made] = key | lists.keys[other + match] & other_mask
                lists.costs[out + made] = total_cost
                made += 1
                if made == 2 * most:
                    made, ceiling = trim(lists, out, made, most, ceiling)
            elif match and total_cost - 1.01 * width >= ceiling:
                break
            match = lists.chain[match]
    return trim(lists, out, made, most, ceiling) if made > most else (made, ceiling)
