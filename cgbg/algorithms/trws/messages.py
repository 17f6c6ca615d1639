"""The one heavy kernel: a block's best entry for each state of one of its clusters."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cgbg.algorithms.trws.clusters import LANES
from cgbg.algorithms.trws.model import Model, table_sizes
from cgbg.graph import Floats, Ints
from cgbg.jit import vectors
from cgbg.jit.decorators import inner, outlined
from cgbg.jit.pointers import aligned_zeros, is_raised
from cgbg.jit.vectors import largest_lane, maximum
from cgbg.solving import abandoned_flag

FREE = -1
_BUFFERED = 64  # rows of a merged table made at a time; they stay in the first-level cache

splat = vectors.splatter("float64", LANES)
load, store = vectors.loader(LANES, LANES), vectors.storer(LANES)


class Workspace(NamedTuple):
    """What `maximise` reads and writes. Each thread needs its own."""

    fixed: Ints  # [clusters]: a state, or FREE
    weights: Floats  # [states]: what each state of a free cluster adds; -inf rules it out
    result: Floats  # [states of one cluster]
    scores: Floats  # likewise, for the caller
    tile: Floats  # the result, with both parts padded
    highs: Floats  # [_BUFFERED, high values]
    lows: Floats  # [_BUFFERED, low values]
    matrix: Floats  # [rows, rows]: a table with its leading axes summed away
    offsets: Ints  # [2 ** split clusters]
    digits: Ints  # [arity]
    abandoned: Ints  # [1]: once it is raised, nothing that a kernel writes is read


def new_workspace(model: Model) -> Workspace:
    def floats(count: int) -> Floats:
        return aligned_zeros(count + 2 * LANES, np.float64)

    split = model.high > 1
    high = int(model.high.max(initial=1)) + LANES
    low = int(model.low[split].max(initial=1)) + 2 * LANES
    states = int(np.diff(model.state_start).max(initial=1))
    splits = np.add.reduceat(split[model.edge_cluster].astype(np.int64), model.edge_start[:-1])
    summed = (splits > 0) & (np.diff(model.edge_start) > 2)
    rows = int(model.rows[model.edge_cluster[summed[model.edge_block]]].max(initial=1))
    return Workspace(
        fixed=np.full(len(model.low), FREE),
        weights=floats(len(model.unary)),
        result=floats(states),
        scores=floats(states),
        tile=floats(max(states, high * low)),
        highs=floats(_BUFFERED * high),
        lows=floats(_BUFFERED * low),
        matrix=floats(min(rows * rows, int(table_sizes(model).max(initial=1)))),
        offsets=aligned_zeros(2 ** int(splits.max(initial=0)), np.int64),
        digits=aligned_zeros(64, np.int64),
        abandoned=abandoned_flag(),
    )


@inner
def padded_size(g: Model, cluster: int) -> int:
    return g.state_start[cluster + 1] - g.state_start[cluster]  # type: ignore[no-any-return]


@inner
def largest(values: Floats, first: int, count: int) -> float:
    best = splat(-np.inf)
    for state in range(first, first + count, LANES):
        best = maximum(load(values, state), best)
    return largest_lane(best)


@inner
def _widths(g: Model, target: int) -> tuple[int, int]:
    """The padded lengths of a row of `highs`, and of `lows` and `tile`."""
    return -(-g.high[target] // LANES) * LANES, -(-g.low[target] // (2 * LANES)) * 2 * LANES


@inner
def _flush(g: Model, w: Workspace, target: int, count: int) -> None:
    """tile[h, l] = max(tile[h, l], highs[r, h] + lows[r, l]), in 4 x 16 tiles of registers."""
    high_width, width = _widths(g, target)
    for high in range(0, g.high[target], 4):
        for low in range(0, g.low[target], 2 * LANES):
            a = high * width + low
            b = (high + 1) * width + low
            c = (high + 2) * width + low
            d = (high + 3) * width + low
            a0, b0, c0, d0 = load(w.tile, a), load(w.tile, b), load(w.tile, c), load(w.tile, d)
            a1, b1 = load(w.tile, a + LANES), load(w.tile, b + LANES)
            c1, d1 = load(w.tile, c + LANES), load(w.tile, d + LANES)
            for row in range(count):
                left = load(w.lows, row * width + low)
                right = load(w.lows, row * width + low + LANES)
                term = splat(w.highs[row * high_width + high])
                a0, a1 = maximum(term + left, a0), maximum(term + right, a1)
                term = splat(w.highs[row * high_width + high + 1])
                b0, b1 = maximum(term + left, b0), maximum(term + right, b1)
                term = splat(w.highs[row * high_width + high + 2])
                c0, c1 = maximum(term + left, c0), maximum(term + right, c1)
                term = splat(w.highs[row * high_width + high + 3])
                d0, d1 = maximum(term + left, d0), maximum(term + right, d1)
            _store_two(w.tile, a, a0, a1)
            _store_two(w.tile, b, b0, b1)
            _store_two(w.tile, c, c0, c1)
            _store_two(w.tile, d, d0, d1)


@inner
def _store_two(array: Floats, at: int, first: vectors.Vector, second: vectors.Vector) -> None:
    store(array, at, first)
    store(array, at + LANES, second)


@inner
def _row_sum(table: Floats, high_row: int, low_row: int, column: int) -> vectors.Vector:
    low = load(table, low_row + column)
    return low + load(table, high_row + column) if high_row >= 0 else low


@inner
def _maximise_matrix(
    g: Model, w: Workspace, table: Floats, at: int, source: int, target: int, base: float
) -> None:
    """Raise `tile` by each state of `source`, given a [source rows, target rows] table."""
    columns, lows, fixed = g.rows[target], g.low[source], w.fixed[source]
    high_rows, high_columns = g.rows[source] - lows, columns - g.low[target]
    high_width, width = _widths(g, target)
    first, count = g.state_start[source], 0
    highs = (0, g.high[source]) if fixed == FREE else (fixed // lows, fixed // lows + 1)
    span = (0, lows) if fixed == FREE else (fixed % lows, fixed % lows + 1)
    for high in range(highs[0], highs[1]):
        high_row = at + high * columns if high_rows else -1
        for low in range(span[0], span[1]):
            weight = base + w.weights[first + high * lows + low] if fixed == FREE else base
            if weight == -np.inf:
                continue
            low_row = at + (high_rows + low) * columns
            if not high_columns:
                for column in range(0, columns, LANES):
                    entries = _row_sum(table, high_row, low_row, column) + splat(weight)
                    store(w.tile, column, maximum(entries, load(w.tile, column)))
                continue
            for column in range(0, high_width, 2 * LANES):
                left = _row_sum(table, high_row, low_row, column) + splat(weight)
                right = _row_sum(table, high_row, low_row, column + LANES) + splat(weight)
                _store_two(w.highs, count * high_width + column, left, right)
            for column in range(0, width, 2 * LANES):
                left = _row_sum(table, high_row, low_row, high_columns + column)
                right = _row_sum(table, high_row, low_row, high_columns + column + LANES)
                _store_two(w.lows, count * width + column, left, right)
            count += 1
            if count == _BUFFERED:
                _flush(g, w, target, count)
                count = 0
    if count:
        _flush(g, w, target, count)


@inner
def descend(g: Model, w: Workspace, cluster: int, state: int, count: int) -> int:
    """Extend `count` offsets by one axis, at a state's rows; return how many there are now."""
    rows, lows = g.rows[cluster], g.low[cluster]
    if rows == lows:
        for index in range(count):
            w.offsets[index] = w.offsets[index] * rows + state
        return count
    for index in range(count):
        w.offsets[count + index] = w.offsets[index] * rows + state // lows
        w.offsets[index] = w.offsets[index] * rows + rows - lows + state % lows
    return 2 * count


@outlined
def maximise(g: Model, w: Workspace, edge: int) -> None:
    """Fill `result` with the best of the block plus the other clusters' `weights`."""
    block, target = g.edge_block[edge], g.edge_cluster[edge]
    first, last = g.edge_start[block], g.edge_start[block + 1] - 1
    inner_edge = last if last != edge else last - 1
    source, width = g.edge_cluster[inner_edge], _widths(g, target)[1]
    size = g.rows[source] * g.rows[target]
    for index in range(
        0, -(-g.high[target] // 4) * 4 * width if g.high[target] > 1 else width, LANES
    ):
        store(w.tile, index, splat(-np.inf))
    # The other clusters lead: visit their joint states like an odometer.
    for other in range(first, inner_edge):
        fixed = w.fixed[g.edge_cluster[other]]
        w.digits[other - first] = 0 if fixed == FREE else fixed
    turning = first
    while turning >= first and not is_raised(w.abandoned):
        base, count, w.offsets[0] = 0.0, 1, 0
        for other in range(first, inner_edge):
            if other != edge:
                cluster, state = g.edge_cluster[other], w.digits[other - first]
                base += (
                    w.weights[g.state_start[cluster] + state] if w.fixed[cluster] == FREE else 0.0
                )
                count = descend(g, w, cluster, state, count)
        if base > -np.inf:
            table, at = g.tables, g.table_start[edge] + w.offsets[0] * size
            if count > 1:
                for index in range(0, size, LANES):
                    total = load(table, at + index)
                    for part in range(1, count):
                        total = total + load(
                            table, g.table_start[edge] + w.offsets[part] * size + index
                        )
                    store(w.matrix, index, total)
                table, at = w.matrix, 0
            _maximise_matrix(g, w, table, at, source, target, base)
        turning = inner_edge - 1
        while turning >= first:
            cluster = g.edge_cluster[turning]
            if turning != edge and w.fixed[cluster] == FREE:
                w.digits[turning - first] += 1
                if w.digits[turning - first] < g.high[cluster] * g.low[cluster]:
                    break
                w.digits[turning - first] = 0
            turning -= 1
    for high in range(g.high[target]):
        for low in range(0, g.low[target], LANES):
            store(w.result, high * g.low[target] + low, load(w.tile, high * width + low))
    store(w.result, g.high[target] * g.low[target], splat(-np.inf))
