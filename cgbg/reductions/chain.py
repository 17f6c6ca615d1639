"""All the reductions, in the order in which they help each other."""

from collections.abc import Callable
from functools import partial

from cgbg.graph import FactorGraph, require_graph
from cgbg.reductions.components import settle_small_components
from cgbg.reductions.dominance import drop_dominated_values
from cgbg.reductions.merging import merge_groups
from cgbg.reductions.reduction import Reduction


def reduce(graph: FactorGraph) -> Reduction:
    """Return a graph with fewer variables and the same optimum, and the way back.

    This drops dominated values, merges each group into one variable, drops the joint values that
    are dominated, and settles the small components. Merged tables hold more entries, up to 2^26.
    A graph with count factors is left as it is.

    Args:
        graph: It is left unchanged.

    >>> graph = FactorGraph({"x": 3, "y": 2}, [(("x", "y"), [[1, 4], [2, 0], [0, 3]])])
    >>> reduction = reduce(graph)
    >>> reduction.graph.variables, reduction.graph.value({}), reduction.lift({})
    ((), 4.0, {'x': 0, 'y': 1})
    """
    require_graph(graph)
    return reduce_with(graph, lambda: None)


def reduce_with(graph: FactorGraph, check: Callable[[], None]) -> Reduction:
    """`check` is called often, and may raise to end the work."""
    reduction = Reduction(graph, graph)
    if graph.counts.size:
        return reduction
    for step in (
        drop_dominated_values,
        merge_groups,
        drop_dominated_values,
        settle_small_components,
    ):
        reduction = reduction.then(partial(step, check=check))
    return reduction
