import cgbg_backends.auto
import numpy as np
import pytest
from cgbg_backends.auto import improving, searching, steps
from hypothesis import given
from hypothesis import strategies as st
from strategies import assert_truthful, graphs, optimum, stop_at_report, tangled_graph

import cgbg
from cgbg import FactorGraph
from cgbg.algorithms.trws.lp_bound import LpBound
from cgbg.graph import component_ids


class AsIfLarge(cgbg.Backend):
    """auto without its first elimination, so that tiny graphs reach the later steps."""

    def solve(self, graph, run):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(steps, "SMALL_GRAPH", 0)
            return cgbg_backends.auto.Auto().solve(graph, run)


@pytest.mark.parametrize("backend", ["auto", "trws", AsIfLarge()])
@given(graph=graphs(most_variables=7), reports=st.integers(0, 6))
def test_no_claim_is_false_wherever_the_run_is_stopped(backend, graph, reports):
    result, best = cgbg.solve(graph, backend, progress=stop_at_report(reports)), optimum(graph)
    assert_truthful(graph, result, best)
    sign = 1 if graph.sense == "max" else -1
    bounds = [point.bound for point in result.trace if point.bound is not None]
    assert best is None or all(sign * (bound - best) >= 0 for bound in bounds)


FINISHERS = {
    "disagreements": ["bound_by_messages"],
    "elimination": ["bound_by_messages", "eliminate_if_affordable"],
    "regions": ["bound_by_messages", "tighten_with_regions"],
    "search": ["bound_by_messages", "search_and_improve"],
}


def keep_only(monkeypatch, finisher):
    kept = [getattr(steps, name) for name in FINISHERS[finisher]]
    monkeypatch.setattr(cgbg_backends.auto, "STEPS", kept)
    if finisher != "disagreements":
        monkeypatch.setattr(LpBound, "close_disagreements", lambda *_: None)


@pytest.mark.parametrize("finisher", ["elimination", "regions", "search"])
@pytest.mark.parametrize("seed", range(20))
def test_each_finishing_step_proves_the_optimum(seed, finisher, monkeypatch):
    graph = tangled_graph(seed, variables=16, factors=60)
    exact = cgbg.solve(graph, "ndp")
    keep_only(monkeypatch, finisher)
    result = cgbg.solve(graph, time_limit=60 if seed % 2 else None)
    assert_truthful(graph, result, exact.value)
    assert result.status == exact.status


@pytest.mark.parametrize("seed", [2, 3, 4, 19, 35])
def test_solving_the_disagreements_proves_what_messages_alone_cannot(seed, monkeypatch):
    pytest.importorskip("pytoulbar2")
    graph = cgbg.random_game(40, 3, 3, seed=seed).compile()
    best = cgbg.solve(graph, "toulbar2", presolve=True).value
    keep_only(monkeypatch, "disagreements")
    result = cgbg.solve(graph)
    assert (result.status, result.value) == ("optimal", pytest.approx(best))
    monkeypatch.setattr(LpBound, "close_disagreements", lambda *_: None)
    assert cgbg.solve(graph).status == "feasible"


def test_cpsat_closes_the_gap_without_toulbar2(monkeypatch):
    keep_only(monkeypatch, "search")
    monkeypatch.setattr(searching, "has_toulbar2", lambda: False)
    graph = clique(9, seed=0)
    result = cgbg.solve(graph)
    assert (result.status, result.methods[-1]) == ("optimal", "cpsat")
    assert result.value == cgbg.solve(graph, "ndp").value


def clique(size, seed):
    pairs = np.transpose(np.triu_indices(size, 1))
    tables = np.random.default_rng(seed).normal(size=(len(pairs), 3, 3))
    return FactorGraph.from_arrays([3] * size, [(pairs, tables)])


def side_by_side(*parts):
    starts = np.cumsum([0, *(len(part.sizes) for part in parts)])
    batches = [
        (s + start, t) for part, start in zip(parts, starts, strict=False) for s, t in part.batches
    ]
    return FactorGraph.from_arrays(np.concatenate([part.sizes for part in parts]), batches)


def test_cheap_components_are_eliminated_beside_a_hard_one():
    constant = FactorGraph({}, [((), 2.5)])
    parts = [clique(6, 0), clique(19, 1), constant, clique(7, 2)]
    graph = side_by_side(*parts)
    assert np.bincount(component_ids(graph)).tolist() == [6, 19, 7]
    result = cgbg.solve(graph, time_limit=60)
    assert (result.status, result.methods[0]) == ("optimal", "ndp")
    assert result.value == pytest.approx(
        sum(cgbg.solve(part, time_limit=60).value for part in parts)
    )


def test_many_loose_components_in_a_large_graph_are_proved():
    parts = [clique(7, seed) for seed in range(150)]
    result = cgbg.solve(side_by_side(*parts))
    assert result.status == "optimal"
    assert result.value == pytest.approx(sum(cgbg.solve(part, "ndp").value for part in parts))


def test_gap_stops_the_run():
    result = cgbg.solve(cgbg.random_game(200, 3, 3, scope=3).compile(), gap=0.1)
    assert (result.status, result.stop_reason) == ("feasible", "finished")
    assert 0.01 < result.gap <= 0.1


@pytest.mark.parametrize(
    "game",
    [
        lambda: cgbg.random_game(10, types=10),
        lambda: cgbg.random_game(100, scope=3),
        lambda: cgbg.firefighting_game(1000, observed=2),
    ],
)
def test_never_worse_than_maxplus_and_always_bounded(game):
    graph = game().compile()
    result = cgbg.solve(graph)
    assert result.bound >= result.value >= cgbg.solve(graph, "maxplus").value


@pytest.mark.parametrize("name", ["random-n100", "random-n725"])
def test_reference_games_are_proved(name, data, expected):
    (entry,) = (e for e in expected["games"] if e["file"] == f"games/{name}.json.gz")
    game = cgbg.load(data / entry["file"])
    result = cgbg.solve(game.compile())
    assert result.status == "optimal"
    low, high = (entry.get("optimum") or entry[key] for key in ("best_known", "best_bound"))
    assert low - 1e-6 <= game.value(game.policy(result)) <= high + 1e-6


@pytest.mark.parametrize(
    ("name", "known"),
    [("uai/grid20x20.f15.wrap.uai.xz", 4563.171), ("wcsp/CELAR6-SUB0.wcsp.xz", 159)],
)
def test_public_models_with_a_loose_plain_bound_are_proved(data, name, known):
    result = cgbg.solve(cgbg.load(data / name), time_limit=120)
    assert (result.status, result.value) == ("optimal", pytest.approx(known, abs=1e-3))


@pytest.mark.parametrize("seed", range(3))
def test_annealing_variables_alone_finds_the_best_colouring(seed, monkeypatch):
    def anneal_variables(state):
        own = improving.VariableAnnealing(state.graph, state.run, state.budget, state.stack, False)
        own.take_turn()

    graph = cgbg.colouring_graph(36, seed=seed)
    monkeypatch.setattr(cgbg_backends.auto, "STEPS", [anneal_variables])
    assert cgbg.solve(graph).value == cgbg.solve(graph, "ndp").value


def test_a_frustrated_graph_gets_long_runs_of_annealing(monkeypatch):
    graph = cgbg.colouring_graph(600)
    monkeypatch.setattr(searching, "search_briefly", lambda *_: None)
    monkeypatch.setattr(steps, "start_tightening", lambda *_: None)
    with_them = cgbg.solve(graph).value
    monkeypatch.setattr(improving.VariableAnnealing, "take_turn", lambda _: None)
    assert with_them < 0.9 * cgbg.solve(graph).value
