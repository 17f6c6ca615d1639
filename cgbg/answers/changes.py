"""What an assignment would be worth with one variable changed."""

import numpy as np

from cgbg.graph import FactorGraph, Floats, Ints, offsets_of, ragged_range


def single_changes(graph: FactorGraph, indices: Ints) -> tuple[Floats, Ints]:
    """For each value of a maximising graph: the gain in the finite entries if its variable alone
    took it, and how many factors would then be forbidden."""
    first = offsets_of(graph.sizes)
    gains, forbidden = np.zeros(first[-1]), np.zeros(first[-1], np.int64)

    def add(values: Ints, new: Floats, old: Floats) -> None:
        finite = np.where(np.isinf(new), 0.0, new) - np.where(np.isinf(old), 0.0, old)
        np.add.at(gains, values, finite)
        np.add.at(forbidden, values, np.isinf(new).astype(np.int64) - np.isinf(old))

    counts, now = graph.counts, graph.counts.entries_at(indices)
    broken = int(np.isinf(now).sum())
    for batch in graph.batches:
        old, cell = batch.entries_at(indices)[:, None], list(indices[batch.scopes].T[..., None])
        broken += int(np.isinf(old).sum())
        for axis, size in enumerate(batch.shape):
            row = (np.arange(len(old))[:, None], *cell[:axis], np.arange(size), *cell[axis + 1 :])
            add(first[batch.scopes[:, axis, None]] + np.arange(size), batch.tables[row], old)
    # A literal changes its factor's count unless another of the same member holds.
    holds, member = indices[counts.variables] == counts.values, np.cumsum(1 - counts.joins) - 1
    is_alone, owners = np.bincount(member, holds)[member] == holds, counts.owners
    new = counts.paid_at(counts.tally(holds)[owners] + is_alone * np.where(holds, -1, 1), owners)
    lengths = np.where(holds, graph.sizes[counts.variables], 1)
    values = ragged_range(first[counts.variables] + ~holds * counts.values, lengths)
    add(values, new.repeat(lengths), now[owners].repeat(lengths))
    gains[first[:-1] + indices], forbidden[first[:-1] + indices] = 0.0, 0
    return gains, forbidden + broken


def values_after_one_change(graph: FactorGraph, indices: Ints, value: float) -> Floats:
    """`value` is that of the assignment, which is allowed. Its own values get -inf."""
    gains, forbidden = single_changes(graph, indices)
    forbidden[offsets_of(graph.sizes)[:-1] + indices] = 1
    return np.where(forbidden > 0, -np.inf, value + gains)
