"""What `cgbg.answers` needs beyond one answer. Its protocol `Inference` describes these."""

import math
from collections.abc import Iterator

import numpy as np

from cgbg.graph import FactorBatch, FactorGraph, Floats, Ints, ceiling_of
from cgbg.reductions import separate_members
from cgbg.solving import Run

from ..batch import Batch
from ..shared.effort import Effort
from ..shared.loading import load_kernels
from ..shared.losses import Losses
from ..trws import QUICK_SWEEP
from ..trws.clusters import affordable_clusters
from .buckets import Buckets, planned

__all__ = ["Batch", "exact_max_marginals", "ranking", "value_bounds"]


def ranking(graph: FactorGraph, run: Run, most_work: float) -> Iterator[tuple[Ints, float]] | None:
    if (found := planned(graph, run, most_work)) is None:
        return None
    tables, plan = found
    losses = Losses(tables)
    run.used("ndp")
    return (
        (answer[: len(graph.sizes)], losses.bound(rest))
        for answer, rest in Buckets(tables, losses.batches, plan, run.check).ranked(losses.rounding)
    )


def exact_max_marginals(graph: FactorGraph, run: Run, most_work: float) -> Floats | None:
    if (found := planned(graph, run, most_work)) is None:
        return None
    tables, plan = found
    costs = [FactorBatch(scopes, -entries) for scopes, entries in tables.batches]
    return -Buckets(tables, costs, plan, run.check).least_costs()[: graph.sizes.sum()]


def value_bounds(graph: FactorGraph, run: Run, floor: float, most_work: float) -> Iterator[Floats]:
    yield np.full(graph.sizes.sum(), ceiling_of(graph))
    if ceiling_of(graph) == -math.inf or not graph.variables:
        return
    if most_work and (found := planned(graph, run, most_work)):
        losses = Losses(found[0])
        least = Buckets(found[0], losses.batches, found[1], run.check).least_costs()
        least *= 1 - 4 * len(found[0].sizes) * losses.rounding  # the way back subtracts
        yield np.array(list(map(losses.bound, least[: graph.sizes.sum()].tolist())))
    elif graph.counts.size:
        yield from _bounds_by_prices(graph, run)
    else:
        load_kernels(run, "trws.search")
        from ..trws.marginals import bounds_by_messages

        yield from bounds_by_messages(graph, affordable_clusters(graph, QUICK_SWEEP), floor, run)


def _bounds_by_prices(graph: FactorGraph, run: Run) -> Iterator[Floats]:
    load_kernels(run, "counting.pricing")
    from ..counting.model import model_of, usual_step
    from ..counting.pricing import Prices

    model, constants = model_of(separate_members(graph).graph)
    prices, effort = Prices(model, constants, usual_step(model)), Effort(run)
    yield prices.value_bounds()[: graph.sizes.sum()]
    while not prices.is_cold and effort.seconds:
        effort.spend(prices.cool(run.check))
        yield prices.value_bounds()[: graph.sizes.sum()]
