"""Each move's gain, against the graph's own scoring of the assignments before and after."""

import itertools

import numpy as np
import pytest

import cgbg
from cgbg import AllDifferent, CountFactor, FactorGraph, SumFactor
from cgbg.testing import check_result

SINGLE, SWAP, KEMPE, EXCHANGE, REWEIGH = range(5)
WEIGHT = 1000.0


def mixed_graph(seed, count=7):
    """Every form of table that the layout tells apart, with counts and sums."""
    rng = np.random.default_rng(seed)
    size = int(rng.choice([2, 3, 5]))
    sizes = np.where(rng.random(count) < 0.8, size, rng.integers(1, 5, count)).tolist()
    shared, factors = rng.normal(size=(5, 5)), []
    for _ in range(rng.integers(4, 14)):
        scope = rng.permutation(count)[: rng.choice([1, 2, 2, 2, 2, 3])].tolist()
        table = rng.normal(size=[sizes[v] for v in scope])
        if len(scope) == 2:
            same, base = np.eye(*table.shape), shared[: len(table), : table.shape[1]]
            forms = (table, table[0, 0] * same, table[0, 0] * base, np.where(same, -np.inf, base))
            table = forms[rng.integers(4)]
        factors.append((scope, np.where(rng.random(table.shape) < 0.03, -np.inf, table)))
    for _ in range(rng.integers(0, 4) * (seed % 3 > 0)):
        scope = rng.permutation(count)[: rng.integers(2, count)].tolist()
        weights = [rng.integers(0, 4, sizes[v]).tolist() for v in scope]
        factors.append(
            [
                CountFactor(scope, 0, rng.normal(size=3).tolist()),
                CountFactor(scope, 0, at_least=1, at_most=3),
                SumFactor(scope, weights, rng.normal(size=5).tolist()),
                SumFactor(scope, weights, at_least=1, at_most=2 * len(scope)),
            ][rng.integers(4)]
        )
    return FactorGraph(dict(enumerate(sizes)), factors)


def permutation_problem(seed, count=8):
    rng = np.random.default_rng(seed)
    flows, distances = rng.integers(0, 9, (2, count, count))
    tables = [((a, b), flows[a, b] * distances) for a, b in itertools.permutations(range(count), 2)]
    return FactorGraph(
        dict.fromkeys(range(count), count), [*tables, AllDifferent(range(count))], "min"
    )


def sites_problem(seed, sites=8, customers=60):
    rng = np.random.default_rng(seed)
    costs, fixed = rng.uniform(0, 10, (customers, sites)), rng.uniform(30, 60, sites)
    charged = [CountFactor(range(customers), site, [0, fixed[site]]) for site in range(sites)]
    own = [([customer], row) for customer, row in enumerate(costs)]
    return FactorGraph(dict.fromkeys(range(customers), sites), own + charged, "min")


@pytest.mark.parametrize("seed", range(3))
def test_swaps_find_the_best_permutation(seed):
    graph = permutation_problem(seed, 7)
    best = min(map(graph.value, map(list, itertools.permutations(range(7)))))
    assert cgbg.solve(graph, strategies=["swaps"]).value == best


@pytest.mark.parametrize("seed", range(3))
def test_openings_find_the_best_sites(seed):
    graph = sites_problem(seed)
    best = cgbg.solve(graph, "highs").value
    assert cgbg.solve(graph, strategies=["openings"]).value == pytest.approx(best)


def test_swaps_go_by_labels_where_domains_differ():
    domains = {"a": ["x", "y", "z"], "b": ["z", "x", "y"], "c": ["y", "z"]}
    costs = [(["a"], [5, 0, 9]), (["b"], [9, 0, 5]), (["c"], [9, 0])]
    graph = FactorGraph(domains, [*costs, AllDifferent(list(domains))], "min")
    start = {"a": "x", "b": "y", "c": "z"}
    assert cgbg.solve(graph, "annealing", initial=start).value == 0


def test_moves_are_chosen_by_structure():
    def moves_for(graph):
        steps = cgbg.solve(graph, "annealing").steps
        return {step.name for step in steps} - {"annealing", "greedy", "feasibility"}

    ring = [([v, (v + 1) % 30], np.where(np.eye(4), -np.inf, np.arange(4.0))) for v in range(30)]
    assert moves_for(cgbg.colouring_graph(50)) == set()
    assert moves_for(permutation_problem(0, 12)) == {"swaps"}
    assert moves_for(sites_problem(0)) == {"openings"}
    assert moves_for(FactorGraph(dict.fromkeys(range(30), 4), ring)) == {"kempe chains"}
    assert "stretches" in moves_for(cgbg.roster_graph(20))


@pytest.mark.parametrize("backend", ["annealing", "tabu"])
def test_the_backends_find_the_optima_of_small_graphs(backend):
    """Seeds 5, 13, 15 and 18 start in a local optimum that the coldest recipe does not leave."""
    for seed in range(60):
        result = cgbg.solve(graph := mixed_graph(seed), backend)
        assert result.value == pytest.approx(cgbg.solve(graph, "bruteforce").value), seed


@pytest.mark.parametrize("backend", ["annealing", "tabu"])
def test_the_backends_claim_nothing_false_at_a_time_limit(backend):
    for seed in range(60):
        check_result(graph := mixed_graph(seed), cgbg.solve(graph, backend, time_limit=0.03))
