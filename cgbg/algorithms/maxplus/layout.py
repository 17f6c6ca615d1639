"""The graph as the Max-Plus kernels read it: renumbered breadth first, in float32.

Breadth-first order keeps neighbours close in memory, and lets decoding settle ties on a tree.
An edge is one variable's place in one factor's scope.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cgbg.graph import FactorGraph, FlatFactors, Ints, flatten, starts_of
from cgbg.jit.decorators import inner, kernel
from cgbg.jit.pointers import pointers

Index = NDArray[np.int32]
Singles = NDArray[np.float32]

# Tables are scaled into [-1, 0]. A forbidden tuple gets this finite penalty, so that no message
# is inf - inf; answers are ranked by their number of such tuples first.
FORBIDDEN = -1.0e4

_UNIFORM = np.random.default_rng(0).random(4096, dtype=np.float32)


class Layout(NamedTuple):
    original: Index  # [variables]: the index in the graph
    value_start: Index  # [variables + 1]
    factor_start: Index  # [variables + 1]: factors are listed by their earliest variable
    wide_start: Index  # [variables + 1]
    wide: Index  # each variable's factors over three variables or more
    regular: Index  # [variables]: 1 if its factors are unary, or pairs of equal sizes
    edge_start: Index  # [factors + 1]
    table_start: Index  # [factors + 1]
    edge_variable: Index  # [edges]
    message_start: Index  # [edges + 1]
    tables: Singles
    spread: Singles  # [factors]: the range of a table's allowed entries
    uniform: Singles  # noise for the first messages


def lay_out(graph: FactorGraph) -> Layout:
    flat = flatten(graph)
    variables, edges = len(flat.sizes), len(flat.variables)
    batches = [batch for batch in graph.only_tables if batch.shape]  # constants change no choice
    factors = sum(len(batch.tables) for batch in batches)
    layout = Layout(
        original=np.zeros(variables, np.int32),
        value_start=np.zeros(variables + 1, np.int32),
        factor_start=np.zeros(variables + 1, np.int32),
        wide_start=np.zeros(variables + 1, np.int32),
        wide=np.empty(
            sum(batch.scopes.size for batch in batches if len(batch.shape) > 2), np.int32
        ),
        regular=np.ones(variables, np.int32),
        edge_start=np.zeros(factors + 1, np.int32),
        table_start=np.zeros(factors + 1, np.int32),
        edge_variable=np.empty(edges, np.int32),
        message_start=np.zeros(edges + 1, np.int32),
        tables=np.empty(sum(batch.tables.size for batch in batches), np.float32),
        spread=np.empty(factors, np.float32),
        uniform=_UNIFORM,
    )
    source = np.empty(factors, np.int32)
    _renumber(
        flat,
        layout,
        source,
        starts_of(flat.variables, variables),
        np.empty(edges, np.int32),
        np.zeros(variables, np.int32),
        np.full(graph.factor_count, -1, np.int32),
    )
    _copy_tables(flat, layout, source)
    return layout


@kernel
def _renumber(
    factors_in: FlatFactors,
    layout: Layout,
    source: Index,
    touching_start: Ints,
    touching: Index,
    work: Index,
    number: Index,
) -> None:
    """Fill the index arrays of `layout`, and `source` with each factor's old number."""
    flat, out = pointers(factors_in), pointers(layout)
    for factor in range(len(number)):
        for edge in range(flat.scope_start[factor], flat.scope_start[factor + 1]):
            variable = flat.variables[edge]
            touching[touching_start[variable] + work[variable]] = factor
            work[variable] += 1
    rank = work
    for variable in range(len(rank)):
        rank[variable] = -1
    ranked = root = factors = edges = wide = 0
    for head in range(len(rank)):
        if head == ranked:
            while rank[root] >= 0:
                root += 1
            rank[root], out.original[ranked] = ranked, root
            ranked += 1
        old = out.original[head]
        first, last = touching_start[old], touching_start[old + 1]
        out.value_start[head + 1] = out.value_start[head] + flat.sizes[old]
        for slot in range(first, last):
            factor = touching[slot]
            scope = flat.scope_start[factor]
            arity = flat.scope_start[factor + 1] - scope
            if arity > 2:
                out.wide[wide] = number[factor] if number[factor] >= 0 else factors
                wide += 1
            if (
                arity > 2
                or flat.sizes[flat.variables[scope]]
                != flat.sizes[flat.variables[scope + arity - 1]]
            ):
                out.regular[head] = 0
            if number[factor] >= 0:
                continue
            number[factor], source[factors] = factors, factor
            for edge in range(scope, scope + arity):
                variable = flat.variables[edge]
                if rank[variable] < 0:
                    rank[variable], out.original[ranked] = ranked, variable
                    ranked += 1
                out.edge_variable[edges] = rank[variable]
                out.message_start[edges + 1] = out.message_start[edges] + flat.sizes[variable]
                edges += 1
            entries = flat.table_start[factor + 1] - flat.table_start[factor]
            out.table_start[factors + 1] = out.table_start[factors] + entries
            factors += 1
            out.edge_start[factors] = edges
        out.factor_start[head + 1], out.wide_start[head + 1] = factors, wide


@inner
def _allowed_range(flat: FlatFactors, factor: int) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for index in range(flat.table_start[factor], flat.table_start[factor + 1]):
        entry = flat.entries[index]
        high = entry if entry > high else high
        allowed = entry if entry > -np.inf else np.inf
        low = allowed if allowed < low else low
    return low, high


@kernel
def _copy_tables(factors_in: FlatFactors, layout: Layout, source: Index) -> None:
    """Shift each table to a maximum of 0 and scale them all alike, so float32 loses little."""
    flat, out = pointers(factors_in), pointers(layout)
    widest = 1e-300
    for factor in range(len(factors_in.table_start) - 1):
        low, high = _allowed_range(flat, factor)
        widest = high - low if high - low > widest else widest
    scale = 1 / widest
    for factor in range(len(source)):
        low, high = _allowed_range(flat, source[factor])
        out.spread[factor] = (high - low) * scale if high > low else 0.0
        shift = flat.table_start[source[factor]] - out.table_start[factor]
        for index in range(out.table_start[factor], out.table_start[factor + 1]):
            entry = flat.entries[index + shift]
            out.tables[index] = (entry - high) * scale if entry > -np.inf else FORBIDDEN
