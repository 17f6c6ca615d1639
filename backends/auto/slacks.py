"""What remains of the problem once message passing has converged.

Under fixed messages, an assignment's loss is the bound's plus a slack of 0 or more in every
cluster and block. The least total slack is therefore exactly what the bound is missing.
"""

import numpy as np

from cgbg.graph import FactorGraph, Floats, Ints

from ..trws.core import Core
from ..trws.search import Search


class Slacks:
    """The slacks over the states that could still match the best answer."""

    def __init__(self, search: Search) -> None:
        self._search, self._model = search, search.model
        self._relaxation = relaxation = search.relaxation.copy()
        # Clusters keep a share of their beliefs, so that each has a best state of its own.
        for backward in (False, True) * 3:
            for _ in relaxation.sweep(backward, keep=1.0):
                search.run.check()
        relaxation.certify()
        self.prove(0.0)
        search.run.check()
        best = np.repeat(relaxation.cluster_best, np.diff(self._model.state_start))
        self._of_states = best - relaxation.workspace.weights[: len(best)]
        margin = min(relaxation.margin(search.loss), 1e308)
        self.core = Core.of(self._model, self._of_states <= margin)

    def prove(self, slack: float) -> None:
        """Report that no assignment has less total slack than this."""
        relaxation = self._relaxation
        self._search.prove((relaxation.least + slack) * (1 - 1e-14) - relaxation.error)

    def best_states(self) -> Ints:
        """Each cluster's state of no slack; in a tie, that of the best answer."""
        first, preferred = self._model.state_start[:-1], self._search.choice
        tight = np.flatnonzero(self._of_states == 0)
        other = tight[np.searchsorted(tight, first)] - first
        return np.where(self._of_states[first + preferred] == 0, preferred, other)

    def violated(self, choice: Ints) -> np.typing.NDArray[np.bool_]:
        """The blocks in which `choice` has more slack than rounding explains."""
        model, relaxation = self._model, self._relaxation
        moved = relaxation.dual.messages[model.message_start[:-1] + choice[model.edge_cluster]]
        entries = self._search.improvers[0].entries(choice)[1]
        slack = relaxation.dual.block_best - entries + np.add.reduceat(moved, model.edge_start[:-1])
        return np.asarray(slack * len(slack) > 4 * relaxation.error + 1e-13 * relaxation.least)

    def graph_of(self, blocks: Ints) -> tuple[Ints, FactorGraph]:
        """The blocks' clusters, and a graph over their live states, worth minus the slack."""
        model, dual, core = self._model, self._relaxation.dual, self.core
        flat = core.factors(blocks)
        clusters, scopes = np.unique(flat.variables, return_inverse=True)
        factors: list[tuple[list[int], Floats]] = [
            ([index], -self._of_states[model.state_start[cluster] + core.states_in(cluster)])
            for index, cluster in enumerate(clusters.tolist())
        ]
        for number, block in enumerate(blocks.tolist()):
            messages = [
                dual.messages[model.message_start[edge] + core.states_in(model.edge_cluster[edge])]
                for edge in range(model.edge_start[block], model.edge_start[block + 1])
            ]
            moved = sum(np.meshgrid(*messages, indexing="ij", sparse=True))
            table = flat.entries[flat.table_start[number] : flat.table_start[number + 1]]
            scope = scopes[flat.scope_start[number] : flat.scope_start[number + 1]].tolist()
            factors.append((scope, table.reshape(np.shape(moved)) - moved - dual.block_best[block]))
        return clusters, FactorGraph(dict(enumerate(core.counts[clusters].tolist())), factors)

    def states_at(self, clusters: Ints, places: Ints) -> Ints:
        """The clusters' states, given an answer to `graph_of`."""
        return np.take(self.core.states, self.core.start[clusters] + places)
