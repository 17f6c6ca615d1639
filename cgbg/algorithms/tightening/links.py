"""Index the links between tables and their separators, for message passing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cgbg.algorithms.tightening.layout import Tables
from cgbg.algorithms.tightening.lists import ABSENT, clear_slots, find_slot
from cgbg.graph import Floats, Ints
from cgbg.jit.decorators import kernel
from cgbg.jit.pointers import pointer, pointers

LANES = 8


class Links(NamedTuple):
    """Runs of tuples and of entries are padded to whole vectors. Entry 0 stands for no tuple."""

    table_start: Ints  # [tables + 1]: the links of each
    table: Ints  # [links]
    separator: Ints  # [links]
    index_start: Ints  # [links + 1]
    entry: NDArray[np.uint32]  # for each link and tuple, its entry of the separator
    message_start: Ints  # [links + 1]
    member_start: Ints  # [separators + 1]
    members: Ints  # the links of each separator
    scope_start: Ints  # [separators + 1]
    variables: Ints
    entry_start: Ints  # [separators + 1]


class Indexing(NamedTuple):
    keys: Ints  # the entries of one separator
    seen: Ints  # in how many of its tables each one occurs
    slots: NDArray[np.int32]
    fields: Ints  # [3, 64]
    entries: Ints  # [separators]: how many each has; this is the output


@kernel
def index_links(
    tables: Tables, links: Links, indexing: Indexing, costs: Floats, separators: Ints
) -> None:
    """Number the values of some separators that all their tables allow, and fill `entry`.

    A tuple with any other value gets an infinite cost in `costs`.
    """
    t, k, w = pointers(tables), pointers(links), pointers(indexing)
    for separator in separators:
        first, end = k.member_start[separator], k.member_start[separator + 1]
        table, count = k.table[k.members[first]], 1
        bits = clear_slots(w.slots, t.tuple_start[table + 1] - t.tuple_start[table])
        w.seen[0] = -1
        for member in range(first, end):
            link = k.members[member]
            table, wanted, source, target, runs = k.table[link], k.scope_start[separator], 0, 0, 0
            # Both scopes ascend, so fields that are neighbours in the table move as one.
            for slot in range(t.scope_start[table], t.scope_start[table + 1]):
                width = t.bits[t.variables[slot]]
                if (
                    wanted < k.scope_start[separator + 1]
                    and k.variables[wanted] == t.variables[slot]
                ):
                    if not runs or w.fields[runs - 1] != source - target:
                        w.fields[runs], w.fields[64 + runs], runs = source - target, 0, runs + 1
                    w.fields[63 + runs] |= (1 << width) - 1 << target
                    wanted, target = wanted + 1, target + width
                source += width
            at = k.index_start[link] - t.tuple_start[table]
            for index in range(t.tuple_start[table], t.tuple_start[table + 1]):
                key = 0
                for run in range(runs):
                    key |= t.keys[index] >> w.fields[run] & w.fields[64 + run]
                slot = find_slot(w.slots, bits, w.keys, 0, -1, key)
                if w.slots[slot] == ABSENT and member == first:
                    w.slots[slot], w.keys[count], w.seen[count], count = count, key, 0, count + 1
                entry = k.entry[at + index] = w.slots[slot] if w.slots[slot] != ABSENT else 0
                if w.seen[entry] == member - first:
                    w.seen[entry] += 1
        kept = 1
        for entry in range(count):
            shared = w.seen[entry] == end - first
            w.seen[entry], kept = kept if shared else 0, kept + shared
        w.entries[separator] = kept
        for member in range(first, end):
            table = k.table[k.members[member]]
            at = k.index_start[k.members[member]] - t.tuple_start[table]
            for index in range(t.tuple_start[table], t.tuple_start[table + 1]):
                k.entry[at + index] = w.seen[k.entry[at + index]]
                if not k.entry[at + index]:
                    pointer(costs)[index] = np.inf
