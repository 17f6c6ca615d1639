import numpy as np
import pytest

import cgbg
from cgbg import FactorGraph, SumFactor
from cgbg.testing import check_result, enumerate_optimum, random_sum_graph

# The strategies that small graphs never reach, but for those that search exactly.
NATIVE = ["annealing", "prices", "priced tables", "messages", "regions", "neighbourhoods"]


def test_the_native_bound_is_true_and_the_search_finds_the_optimum():
    found = []
    for seed in range(150):
        result = cgbg.solve(graph := random_sum_graph(seed), strategies=NATIVE, time_limit=0.04)
        check_result(graph, result)
        if result.value != pytest.approx(enumerate_optimum(graph)):  # the machine may be slow
            check_result(graph, result := cgbg.solve(graph, strategies=NATIVE))
        found.append(result.value == pytest.approx(enumerate_optimum(graph)))
    assert np.mean(found) > 0.95


@pytest.mark.parametrize("backend", ["highs", "cpsat", "auto"])
def test_a_limit_is_not_passed_by_a_solvers_tolerance(backend):
    weights = [[0, 1_000_000_000 + item] for item in range(1, 7)]
    gains = [([item], [0, 1 + item / 8]) for item in range(6)]
    graph = FactorGraph(
        dict.fromkeys(range(6), 2), [*gains, SumFactor(range(6), weights, at_most=3e9 + 7)]
    )
    check_result(graph, cgbg.solve(graph, backend), exact=True)


def test_highs_and_cpsat_agree_side_by_side_from_a_poor_start():
    graph = cgbg.roster_graph(10, days=7)
    start = cgbg.solve(graph, "cpsat", parameters={"stop_after_first_solution": True})
    report = cgbg.compare(graph, ["highs", "cpsat", "auto"])
    results = [*report.results.values(), cgbg.solve(graph, "highs", initial=start)]
    assert len({(result.status, result.value) for result in results}) == 1
    assert results[0].status == "optimal"


def test_highs_refuses_a_wide_table_only_if_it_is_dense():
    dense, sparse = np.random.default_rng(0).random([2] * 10), np.zeros([2] * 10)
    sparse.flat[0] = -1.0
    wide, thin = (FactorGraph.from_arrays([2] * 10, [([range(10)], t)]) for t in (dense, sparse))
    with pytest.raises(cgbg.TooLargeError, match="10,230 coefficients"):
        cgbg.solve(wide, "highs", max_entries=2000)
    assert cgbg.solve(thin, "highs", max_entries=2000).value == 0


def test_highs_names_a_bad_option():
    with pytest.raises(cgbg.OptionError, match="no option 'speed'"):
        cgbg.solve(cgbg.jobs_graph(20), "highs", parameters={"speed": 11})


@pytest.mark.parametrize("limit", [None, 60])
@pytest.mark.parametrize(
    ("graph", "optimum"), [(cgbg.roster_graph(30), 388), (cgbg.meetings_graph(20), None)]
)
def test_auto_proves_what_a_linear_model_proves(graph, optimum, limit):
    result = cgbg.solve(graph, time_limit=limit)
    assert (result.status, result.value) == ("optimal", optimum or cgbg.solve(graph, "cpsat").value)


@pytest.mark.parametrize("backend", ["auto", "highs", "maxplus"])
def test_a_partial_start_is_completed(backend):
    ring = [([v, (v + 1) % 5], np.eye(3)) for v in range(5)]
    graph = FactorGraph(dict.fromkeys(range(5), ("a", "b", "c")), ring)
    result = cgbg.solve(graph, backend, initial={0: "c", 2: "c"})
    assert result.assignment == dict.fromkeys(range(5), "c")


def test_a_partial_start_that_leads_nowhere_is_left_out():
    graph = FactorGraph({"x": 2, "y": 2}, [SumFactor(["x", "y"], [0, 1], at_least=2)])
    result = cgbg.solve(graph, initial={"x": 0})
    assert result.status == "optimal"
    assert "initial left out" in str(result)
