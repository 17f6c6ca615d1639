"""Order the search, and tabulate its bound.

Each open factor is bounded by its best entry that agrees with the choices so far. Variables are
chosen in a fixed order, so what each choice takes from that bound is a table, made beforehand.
The search is depth first, where the original is best first: it has an answer at once, and its
memory does not grow.
"""

import numpy as np

from cgbg.algorithms.branch_and_bound.kernels import Tree, search
from cgbg.algorithms.losses import Losses
from cgbg.graph import FactorGraph, Floats, Ints, equal_rows, flatten, offsets_of, starts_of
from cgbg.graph.rounding import UNIT_ROUNDOFF
from cgbg.jit.loading import tiny_graph
from cgbg.solving import Run, require_memory

_LOOKUPS_A_STEP = 5_000_000


def branch_and_bound(graph: FactorGraph, run: Run) -> None:
    losses = Losses(graph)
    run.prove(losses.ceiling)
    run.check()
    if not graph.variables or run.proved:
        run.offer(np.zeros(len(graph.sizes), np.int64))
        return
    steps, tree = _prepare(graph, losses)
    if run.best is not None:
        tree.least[0] = losses.of(run.best)
    flat, rounding = flatten(steps), (steps.factor_count + 4) * UNIT_ROUNDOFF
    while tree.depth[0] >= 0 and not run.proved:
        run.check()
        before = tree.least[0]
        search(flat, tree, _LOOKUPS_A_STEP)
        if tree.least[0] < before:
            run.offer(tree.best)
        open_losses = tree.children[: tree.value_start[tree.depth[0] + 1]]
        run.prove(
            losses.bound(min(tree.least[0], open_losses.min(initial=np.inf)) * (1 - rounding))
        )


def warm_up() -> None:
    graph = tiny_graph()
    steps, tree = _prepare(graph, Losses(graph))
    search(flatten(steps), tree, 1)


def _prepare(graph: FactorGraph, losses: Losses) -> tuple[FactorGraph, Tree]:
    entries = sum(batch.tables.size for batch in graph.only_tables)
    require_memory(
        64 * entries + 8 * int(graph.sizes.sum()), "bagabab on this graph", "Use 'auto'."
    )
    order = _order(graph, losses)
    rank = np.argsort(order)
    parts: list[tuple[Ints, Floats]] = []
    for batch in (squeezed for b in losses.only_tables if (squeezed := b.squeezed()).shape):
        axes = np.argsort(rank[batch.scopes], axis=1)
        for rows in equal_rows(axes):
            scopes, tables = (
                batch.scopes[rows][:, axes[rows[0]]],
                batch.tables[rows].transpose(0, *(1 + axes[rows[0]])),
            )
            while tables.ndim > 1:
                least = tables.min(axis=-1)
                parts.append(
                    (
                        scopes[:, : tables.ndim - 1],
                        tables - np.nan_to_num(least, posinf=0.0)[..., None],
                    )
                )
                tables = least
    steps = FactorGraph.from_arrays(graph.sizes, parts, sense="min")
    depth_of = np.concatenate(
        [np.zeros(0, np.int64), *(rank[b.scopes[:, -1]] for b in steps.only_tables)]
    )
    tree = Tree(
        order=order,
        step_start=starts_of(depth_of, len(order)),
        steps=np.argsort(depth_of, kind="stable"),
        value_start=offsets_of(graph.sizes[order]),
        children=np.full(graph.sizes.sum(), np.inf),
        answer=np.zeros_like(order),
        best=np.zeros_like(order),
        least=np.array([np.inf]),
        depth=np.array([0, 0]),
    )
    return steps, tree


def _order(graph: FactorGraph, losses: Losses) -> Ints:
    """Variables as they first appear, with the factors sorted by the spread of their entries."""
    flat = flatten(graph)
    spread = np.concatenate(
        [np.zeros(0), *(batch.rows.max(axis=1) for batch in losses.only_tables)]
    )
    edges = np.argsort(-np.repeat(spread, np.diff(flat.scope_start)), kind="stable")
    appearing = np.concatenate([flat.variables[edges], np.arange(len(graph.sizes))])
    return np.argsort(np.unique(appearing, return_index=True)[1])
