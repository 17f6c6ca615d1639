"""The structure of a game or a factor graph, for networkx."""

from itertools import combinations
from typing import Any

from cgbg.errors import ModelError
from cgbg.games import Game
from cgbg.graph import FactorGraph


def to_networkx(model: Game | FactorGraph) -> Any:
    """Return a game's interaction graph, or a factor graph as a bipartite graph.

    For a game, nodes are the agents' names, with `types` and `actions`, and an edge lists the
    `components` that its two agents share. For a factor graph, nodes are ("variable", name), with
    `labels` and `group`, and ("factor", number), with `table`; both have `kind` and `bipartite`.
    """
    import networkx

    network = networkx.Graph()
    if isinstance(model, Game):
        network.add_nodes_from(
            (a.name, {"types": a.types, "actions": a.actions}) for a in model.agents
        )
        scopes = (
            p
            for b in model._batches
            for p in zip(b.numbers.tolist(), b.scopes.tolist(), strict=True)
        )
        for number, scope in sorted(scopes):
            for pair in combinations((model.agents[index].name for index in scope), 2):
                network.add_edge(*pair)
                network.edges[pair].setdefault("components", []).append(number)
    elif isinstance(model, FactorGraph):
        groups = [None] * len(model.sizes) if model.group_ids is None else model.group_ids.tolist()
        for name, labels, group in zip(model.variables, model.domains, groups, strict=True):
            network.add_node(
                ("variable", name), kind="variable", bipartite=0, labels=labels, group=group
            )
        for number, (names, table) in enumerate(model.factors()):
            network.add_node(("factor", number), kind="factor", bipartite=1, table=table)
            network.add_edges_from(
                (("factor", number), ("variable", n), {"axis": i}) for i, n in enumerate(names)
            )
    else:
        raise ModelError(f"Expected a Game or a FactorGraph, not a {type(model).__name__}.")
    return network
