"""Build pgmpy's junction tree, calibrate it, and read the answer off.

pgmpy's own routes do not serve: `map_query` builds the whole joint table, equal factors count
once, and its triangulation takes minutes. So each clique gets one merged potential.
"""

from functools import partial

import numpy as np
from pgmpy import config
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.inference import BeliefPropagation
from pgmpy.models import JunctionTree

from cgbg.algorithms.elimination.buckets import aligned, fill_buckets
from cgbg.algorithms.elimination.ordering import Plan
from cgbg.algorithms.losses import Losses
from cgbg.graph import FactorGraph
from cgbg.graph.rounding import sum_error
from cgbg.solving import BackendError, Run

Clique = tuple[int, ...]

# A loss of `cap` becomes the weight exp(-600), well clear of float64's underflow at exp(-708).
_LOG_RANGE = 600.0


class _Tree(JunctionTree):  # type: ignore[misc]
    def check_model(self) -> bool:
        return True  # valid by construction, and pgmpy's check is quadratic in the cliques


class _Propagation(BeliefPropagation):  # type: ignore[misc]
    """pgmpy's message updates, sent once from the leaves to the root.

    Its own schedule is quadratic in the cliques, cannot be interrupted, and stops once beliefs
    agree within 1e-8, which small weights always do.
    """

    def __init__(self, tree: _Tree, edges: list[tuple[Clique, Clique]], run: Run) -> None:
        super().__init__(tree)
        self._edges, self._run = edges, run

    def _calibrate_junction_tree(self, operation: str) -> None:
        self.clique_beliefs = {tuple(f.variables): f for f in self.junction_tree.factors}
        self.sepset_beliefs = dict.fromkeys(map(frozenset, self._edges))
        for done, (child, parent) in enumerate(self._edges):
            self._run.check()
            self._run.advance(done / len(self._edges))
            self._update_beliefs(child, parent, operation)


def solve_on_tree(graph: FactorGraph, plan: Plan, run: Run) -> None:
    if config.get_backend() != "numpy" or np.dtype(config.get_dtype()) != np.float64:
        raise BackendError("pgmpy must compute in float64. Call pgmpy.config.set_backend('numpy').")
    losses = Losses(graph)
    losses.refine(run, partial(_attempt, graph, plan, losses, run))


def _attempt(graph: FactorGraph, plan: Plan, losses: Losses, run: Run, cap: float) -> bool:
    cap = cap or 1.0  # with no losses to tell apart, any scale serves
    # An extra variable with one value joins the components, since pgmpy needs a connected tree.
    joint = len(graph.sizes)
    sizes = [*graph.sizes.tolist(), 1]
    cliques = {
        v: (v, *(rest or [joint])) for v, rest in zip(plan.order, plan.separators, strict=True)
    }
    edges = [(clique, cliques.get(clique[1], (joint,))) for clique in cliques.values()]
    buckets, _ = fill_buckets(losses.only_tables, plan, joint, run.check)
    tree = _Tree()
    tree.add_node((joint,))
    tree.factors.append(DiscreteFactor([joint], [1], [1.0]))
    for clique, parent in reversed(edges):
        run.check()
        shape = [sizes[variable] for variable in clique]
        loss = np.asarray(sum(aligned(buckets[clique[0]], clique, sizes), 0.0))
        with np.errstate(over="ignore", under="ignore"):
            weights = np.exp(loss / cap * -_LOG_RANGE)
        tree.add_edge(parent, clique)
        tree.factors.append(DiscreteFactor(clique, shape, np.broadcast_to(weights, shape)))

    propagation = _Propagation(tree, edges, run)
    propagation.max_calibrate()
    beliefs = propagation.get_clique_beliefs()
    weight = float(beliefs[(joint,)].values[0])
    if weight == 0:
        run.prove(-np.inf)
        return True
    # From the root down, so that tied choices agree.
    answer = [0] * len(sizes)
    for variable, clique in reversed(cliques.items()):
        belief = beliefs[clique]
        given = tuple(slice(None) if v == variable else answer[v] for v in belief.variables)
        answer[variable] = int(belief.values[given].argmax())
    run.offer(answer[:joint])
    # Each clique costs an exp and a product, each with a small relative error in the weight.
    error = sum_error(4 * (len(edges) + 1))
    least = (-np.log(weight) * (1 - sum_error(4)) - error) / _LOG_RANGE * cap
    run.prove(losses.bound(float(least)))
    return True
