"""Choose where tables exchange messages: as few links as tie them on their whole overlaps.

Each table in turn is linked to the earlier ones on its maximal overlaps with them. Those agree
among themselves already, so every smaller overlap follows, as in a junction graph.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cgbg.algorithms.tightening.layout import Tables
from cgbg.graph import Ints, offsets_of, ragged_range
from cgbg.jit.decorators import kernel
from cgbg.jit.pointers import pointers

_CROWDED = 256  # earlier tables at one variable; later ones are tied there through these


class Separators(NamedTuple):
    scope_start: Ints  # [separators + 1]
    variables: Ints
    table: Ints  # [links], ascending
    separator: Ints  # [links]


class _Overlaps(NamedTuple):
    rank: Ints  # [tables]: the turn of each
    incident: Ints  # as in Tables, by rank
    overlap: Ints  # [tables]: a bit for each place in the current table's scope
    met: Ints  # [tables]
    maximal: Ints  # [tables]
    found: Ints  # [room, 3]: a table, the first that holds the overlap, and its places in that one


def choose_separators(tables: Tables) -> Separators:
    counts, arity = np.diff(tables.tuple_start), np.diff(tables.scope_start)
    rank = np.argsort(np.argsort(counts, kind="stable"))
    owner = np.repeat(np.arange(len(arity)), arity)
    incident = owner[np.lexsort((rank[owner], tables.variables))]
    count = room = 2 * len(tables.variables)
    while count >= room:
        room *= 4
        search = _Overlaps._make(
            (rank, incident, *np.zeros((3, len(rank)), np.int64), np.empty(3 * room, np.int64))
        )
        count = _find_overlaps(tables, search, room)
    table, first, places = search.found[: 3 * count].reshape(-1, 3).T
    order = np.lexsort((places, first))
    table, first, places = table[order], first[order], places[order]
    opens = (np.diff(first, prepend=-1) != 0) | (np.diff(places, prepend=0) != 0)
    first, places = first[opens], places[opens]
    place = ragged_range(np.zeros_like(first), arity[first])
    inside = np.repeat(places, arity[first]) >> place & 1 == 1
    variables = tables.variables[np.repeat(tables.scope_start[first], arity[first]) + place]
    table = np.concatenate([first, table])
    separator = np.concatenate([np.arange(len(first)), np.cumsum(opens) - 1])
    order = np.argsort(table, kind="stable")
    return Separators(
        offsets_of(np.bitwise_count(places)), variables[inside], table[order], separator[order]
    )


@kernel
def _find_overlaps(tables: Tables, search: _Overlaps, room: int) -> int:
    t, s, count = pointers(tables), pointers(search), 0
    for table in range(len(search.rank)):
        first, met, kept = t.scope_start[table], 0, 0
        for slot in range(first, t.scope_start[table + 1]):
            start, earlier = t.incident_start[t.variables[slot]], 0
            while earlier < _CROWDED and s.incident[start + earlier] != table:
                other, earlier = s.incident[start + earlier], earlier + 1
                if not s.overlap[other]:
                    s.met[met], met = other, met + 1
                s.overlap[other] |= 1 << slot - first
        for number in range(met):
            other, place, covered = s.met[number], 0, False
            while place < kept and not covered:
                mine, theirs = s.overlap[other], s.overlap[s.maximal[place]]
                covered = mine & ~theirs == 0 and (
                    mine != theirs or s.rank[other] > s.rank[s.maximal[place]]
                )
                if not covered and theirs & ~mine == 0:
                    s.maximal[place], kept = s.maximal[kept - 1], kept - 1
                else:
                    place += 1
            if not covered:
                s.maximal[kept], kept = other, kept + 1
        stored = kept if count + kept < room else 0  # beyond the room they are only counted
        for number in range(stored):
            other, places, slot = s.maximal[number], 0, first
            for place in range(t.scope_start[other + 1] - t.scope_start[other]):
                variable = t.variables[t.scope_start[other] + place]
                while slot + 1 < t.scope_start[table + 1] and t.variables[slot] < variable:
                    slot += 1
                places |= 1 << place if t.variables[slot] == variable else 0
            at = 3 * (count + number)
            s.found[at], s.found[at + 1], s.found[at + 2] = table, other, places
        count += kept
        for number in range(met):
            s.overlap[s.met[number]] = 0
    return count
