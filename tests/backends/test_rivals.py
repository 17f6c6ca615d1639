import itertools

import numpy as np
import pytest

import cgbg
from cgbg import FactorGraph


@pytest.mark.parametrize("seed", range(5))
def test_altmax_ends_where_no_agent_can_do_better_alone(seed):
    game = cgbg.random_game(8, types=2, actions=3, scope=3, seed=seed)
    policy = game.policy(cgbg.solve(game.compile(), "altmax", restarts=1, seed=seed))
    for agent, rule in itertools.product(game.agents, itertools.product(range(3), repeat=2)):
        assert game.value(policy | {agent.name: dict(enumerate(rule))}) <= game.value(policy)


def test_altmax_moves_a_group_as_one():
    table = [[1, -5], [-5, 2]]
    for groups, value in ((None, 1), ([["a", "b"]], 2)):
        graph = FactorGraph({"a": 2, "b": 2}, [(("a", "b"), table)], groups=groups)
        assert cgbg.solve(graph, "altmax", restarts=1, initial=[0, 0]).value == value


def test_ce_learns_what_sampling_alone_would_not_find():
    tables = np.random.default_rng(0).random((25, 3))
    graph = FactorGraph.from_arrays([3] * 25, [(np.arange(25)[:, None], tables)])
    normal, fast = (cgbg.solve(graph, "ce", preset=preset).value for preset in ("normal", "fast"))
    assert normal == pytest.approx(tables.max(axis=1).sum())
    assert normal > fast > cgbg.solve(graph, "ce", iterations=1).value


def test_bagabab_has_an_answer_and_a_true_bound_when_stopped():
    graph = cgbg.random_game(60).compile()
    result = cgbg.solve(graph, "bagabab", time_limit=0.5)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert result.value <= cgbg.solve(graph).value <= result.bound
