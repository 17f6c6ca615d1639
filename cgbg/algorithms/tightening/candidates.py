"""Kernels that pick variables: clumps and cycles for new regions, and balls to re-optimise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cgbg.algorithms.tightening.layout import KEY_BITS, Tables
from cgbg.graph import Floats, Ints
from cgbg.jit.decorators import inner, kernel
from cgbg.jit.pointers import pointers

LONGEST = 32  # variables in a clump or a cycle
_MOST_VISITS = 300  # of one search for a cycle


class Network(NamedTuple):
    """The variables that share a table, each pair in both directions."""

    start: Ints  # [variables + 1]
    neighbour: Ints
    strength: Floats  # how much the graph's own factors tie the two
    thinning: Floats  # the log of the share of their joint states that is allowed
    uncertainty: (
        Floats  # [variables]: from 0, if the messages favour one state, to 1 if several tie
    )
    # Scratch, each [variables]:
    mark: Ints
    queue: Ints
    parent: Ints
    pull: Floats
    growth: Floats


@inner
def _take(n: Network, variable: int, stamp: int, seen: int) -> int:
    """Put a variable in the clump, and its new neighbours in the queue; return its length."""
    n.mark[variable] = -stamp
    for slot in range(n.start[variable], n.start[variable + 1]):
        other = n.neighbour[slot]
        if n.mark[other] != stamp and n.mark[other] != -stamp:
            n.mark[other], n.queue[seen], seen = stamp, other, seen + 1
            n.pull[other], n.growth[other], n.parent[other] = 0.0, 0.0, 0
        n.pull[other] += n.strength[slot]
        n.growth[other] += n.thinning[slot]
        n.parent[other] += 1  # here, its ties to the clump
    return seen


@kernel
def grow_clumps(
    tables: Tables, network: Network, noise: Floats, log_cap: float, clumps: Ints, log_sizes: Floats
) -> None:
    """Grow each of `clumps` [count, LONGEST], padded with -1, by the variables most tied to it.

    `log_sizes` [count] holds the log of each one's tuples, at first where that is known and else
    -1, and stays under `log_cap`. `noise` [count + variables] makes equal clumps grow apart.
    """
    t, n = pointers(tables), pointers(network)
    for number in range(len(clumps)):
        seen, bits, log_size = 0, 0, 0.0
        for size in range(LONGEST):
            variable, best = clumps[number, size], 0.0
            if variable < 0 and log_sizes[number] >= 0:
                log_size, log_sizes[number] = log_sizes[number], -1.0
            if variable < 0:
                for place in range(seen):
                    other = n.queue[place]
                    score = n.pull[other] * n.uncertainty[other] * noise[number + other]
                    if n.mark[other] > 0 and n.parent[other] > 1 and score > best:
                        fits = log_size + np.log(t.sizes[other]) + n.growth[other] <= log_cap
                        if fits and bits + t.bits[other] <= KEY_BITS:
                            variable, best = other, score
            if variable < 0:
                break
            log_size += np.log(t.sizes[variable]) + (
                n.growth[variable] if n.mark[variable] == number + 1 else 0.0
            )
            seen = _take(n, variable, number + 1, seen)
            clumps[number, size], bits = variable, bits + t.bits[variable]
        log_sizes[number] = log_size


@kernel
def find_cycles(
    tables: Tables, network: Network, edges: Ints, least_doubt: float, cycles: Ints
) -> None:
    """For each of `edges` [count, 2], the shortest cycle through it that leaves its tables.

    It passes only through variables uncertain. `cycles` [count, LONGEST] starts as -1.
    """
    t, n = pointers(tables), pointers(network)
    for number in range(len(edges)):
        source, target, stamp = edges[number, 0], edges[number, 1], number + 1
        for slot in range(t.incident_start[source], t.incident_start[source + 1]):
            slots = range(t.scope_start[t.incident[slot]], t.scope_start[t.incident[slot] + 1])
            both = False
            for place in slots:
                both |= t.variables[place] == target
            for place in slots:
                n.mark[t.variables[place]] = stamp if both else n.mark[t.variables[place]]
        n.queue[0], n.parent[source], head, tail, last = source, -1, 0, 1, -1
        while head < tail and head < _MOST_VISITS and last < 0:
            variable, head = n.queue[head], head + 1
            degree = n.start[variable + 1] - n.start[variable]
            for turn in range(degree):
                other = n.neighbour[n.start[variable] + (turn + number) % degree]
                last = variable if other == target and variable != source else last
                if n.mark[other] != stamp and n.uncertainty[other] > least_doubt:
                    n.mark[other], n.parent[other], n.queue[tail], tail = (
                        stamp,
                        variable,
                        other,
                        tail + 1,
                    )
        size = 1
        while last >= 0 and size < LONGEST:
            cycles[number, size], last, size = last, n.parent[last], size + 1
        cycles[number, 0] = target if size > 1 and last < 0 else -1


@kernel
def grow_balls(network: Network, centres: Ints, size: int, starts: Ints, members: Ints) -> None:
    """Up to `size` variables around each centre, breadth first, as `starts` and `members`."""
    n = pointers(network)
    for number in range(len(centres)):
        head = first = starts[number]
        members[head], n.mark[centres[number]], tail = centres[number], number + 1, first + 1
        while head < tail:
            for slot in range(n.start[members[head]], n.start[members[head] + 1]):
                other = n.neighbour[slot]
                if n.mark[other] != number + 1 and tail < first + size:
                    members[tail], n.mark[other], tail = other, number + 1, tail + 1
            head += 1
        starts[number + 1] = tail
