"""List the tuples of new regions."""

from __future__ import annotations

import numpy as np

from cgbg.algorithms.tightening.buckets import JOINING_BEAMS, Buckets, file_list, join_bucket
from cgbg.algorithms.tightening.layout import Tables
from cgbg.algorithms.tightening.lists import ABSENT, Lists, load
from cgbg.graph import Floats, Ints
from cgbg.jit.decorators import kernel
from cgbg.jit.pointers import is_raised, pointer, pointers


@kernel
def build_regions(
    table_arrays: Tables,
    list_arrays: Lists,
    bucket_arrays: Buckets,
    scopes: tuple[Ints, Ints],
    parts: tuple[Ints, Ints, Floats],
    choice: Ints,
    ceilings: Floats,
    most: int,
    made: tuple[Ints, Ints, Floats],
) -> None:
    """Join the tables that lie within each new scope.

    `parts` gives each scope's tables as starts and numbers, with each table's share of its costs.
    `made` receives the counts, keys and costs. A count is -1 if it would be over `most`, or if
    there is no room.
    """
    tables, lists, buckets, written = (
        pointers(table_arrays),
        pointers(list_arrays),
        pointers(bucket_arrays),
        0,
    )
    (scope_start, variables) = scopes
    (part_start, numbers, shares) = parts
    (counts, keys, costs) = made
    for region in range(len(counts)):
        shift, top, buckets.head[0], counts[region] = 0, JOINING_BEAMS * most, ABSENT, -1
        for slot in range(scope_start[region], scope_start[region + 1]):
            lists.shift[variables[slot]], shift = shift, shift + tables.bits[variables[slot]]
        fits = not is_raised(lists.halt)
        for part in range(part_start[region], part_start[region + 1]):
            table = numbers[part]
            tuples = tables.tuple_start[table + 1] - tables.tuple_start[table]
            fits = fits and top + tuples < len(list_arrays.keys)
            if fits:
                length, mask = load(tables, lists, table, pointer(choice), True, top)
                for index in range(top, top + length):
                    lists.costs[index] *= shares[table] if lists.costs[index] < np.inf else 1.0
                file_list(buckets, part - part_start[region], (top, length, mask), 0)
                top += length
        if fits:
            start, length, mask, ceiling = join_bucket(lists, buckets, 0, most, ceilings[region])
            if ceiling == ceilings[region] and written + length <= len(keys):
                first = 0 if lists.costs[start] < np.inf else 1
                for index in range(start + first, start + length):
                    keys[written], costs[written] = lists.keys[index], lists.costs[index]
                    written += 1
                counts[region] = length - first
        for slot in range(scope_start[region], scope_start[region + 1]):
            lists.shift[variables[slot]] = ABSENT
