"""Small Bayesian networks, as pgmpy's models."""

import math

import numpy as np


def random_network(seed):
    from pgmpy.factors.discrete import TabularCPD
    from pgmpy.models import DiscreteBayesianNetwork

    rng = np.random.default_rng(seed)
    states = {f"n{i}": [f"s{j}" for j in rng.permutation(rng.integers(2, 4))] for i in range(6)}
    model = DiscreteBayesianNetwork()
    model.add_nodes_from(states)
    for index, name in enumerate(states):
        parents = [f"n{i}" for i in rng.permutation(index)[:2]]
        sizes = [len(states[parent]) for parent in parents]
        table = rng.dirichlet(np.ones(len(states[name])), math.prod(sizes)).T
        model.add_edges_from([(parent, name) for parent in parents])
        named = {v: states[v] for v in (name, *parents)}
        model.add_cpds(TabularCPD(name, len(table), table, parents, sizes, state_names=named))
    return model
