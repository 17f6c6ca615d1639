"""Kernels that pass once over sparse tables."""

from __future__ import annotations

import numpy as np

from cgbg.algorithms.tightening.layout import Tables
from cgbg.graph import Floats, Ints
from cgbg.jit.decorators import inner, kernel
from cgbg.jit.pointers import pointer, pointers


@inner
def key_at(t: Tables, table: int, choice: Ints) -> int:
    key = 0
    for slot in range(t.scope_start[table + 1] - 1, t.scope_start[table] - 1, -1):
        key = key << t.bits[t.variables[slot]] | choice[t.variables[slot]]
    return key


@kernel
def look_up(tables: Tables, choice: Ints, slacks: Floats) -> None:
    t = pointers(tables)
    for table in range(len(slacks)):
        key = key_at(t, table, pointer(choice))
        for index in range(t.tuple_start[table], t.tuple_start[table + 1]):
            if t.keys[index] == key:
                slacks[table] = t.costs[index]
                break


@kernel
def sum_least_slacks(tables: Tables, state_start: Ints, totals: Floats, least: Floats) -> None:
    """Add to `totals` [states] each table's least slack with that state; `least` is scratch."""
    t = pointers(tables)
    for table in range(len(tables.scope_start) - 1):
        shift = 0
        for slot in range(t.scope_start[table], t.scope_start[table + 1]):
            variable = t.variables[slot]
            field = (1 << t.bits[variable]) - 1
            for state in range(t.sizes[variable]):
                least[state] = np.inf
            for index in range(t.tuple_start[table], t.tuple_start[table + 1]):
                state = t.keys[index] >> shift & field
                if t.costs[index] < least[state]:
                    least[state] = t.costs[index]
            for state in range(t.sizes[variable]):
                totals[state_start[variable] + state] += least[state]
            shift += t.bits[variable]


@kernel
def recode(
    tables: Tables,
    state_start: Ints,
    number: Ints,
    new_bits: Ints,
    ceilings: Floats,
    choice: Ints,
    counts: Ints,
    keys: Ints,
    costs: Floats,
) -> None:
    t, written, numbers = pointers(tables), 0, pointer(number)
    for table in range(len(counts)):
        first, end, before, changed = t.scope_start[table], t.scope_start[table + 1], written, False
        for slot in range(first, end):
            variable = t.variables[slot]
            changed |= numbers[state_start[variable + 1] - 1] != t.sizes[variable] - 1
        held = key_at(t, table, pointer(choice))
        for index in range(t.tuple_start[table], t.tuple_start[table + 1]):
            old = key = t.keys[index]
            if t.costs[index] >= ceilings[table] and (old != held or t.costs[index] == np.inf):
                continue
            if changed:
                key = shift = 0
                for slot in range(first, end):
                    variable = t.variables[slot]
                    state = numbers[state_start[variable] + (old & (1 << t.bits[variable]) - 1)]
                    key |= state << shift  # a dead state is -1, and makes the key negative
                    old, shift = old >> t.bits[variable], shift + new_bits[variable]
            if key >= 0:
                keys[written], costs[written] = key, t.costs[index]
                written += 1
        counts[table] = written - before


@kernel
def find_quantiles(tables: Tables, rank: int, ceilings: Floats, least: Floats) -> None:
    """Lower `ceilings` [tables] to just over each one's cost of that `rank`."""
    t, kept = pointers(tables), pointer(least)
    for table in range(len(ceilings)):
        if t.tuple_start[table + 1] - t.tuple_start[table] > rank:
            for place in range(rank):
                kept[place] = np.inf
            for index in range(t.tuple_start[table], t.tuple_start[table + 1]):
                place = rank - 1
                if t.costs[index] < kept[place]:
                    while place and kept[place - 1] > t.costs[index]:
                        kept[place], place = kept[place - 1], place - 1
                    kept[place] = t.costs[index]
            ceilings[table] = kept[rank - 1] * (1 + 1e-15) + 1e-300
