import networkx as nx
import numpy as np
import pytest
from sequential import machines

import cgbg
from cgbg import Agent, DecPomdp
from cgbg.decpomdp import (
    Observation,
    Reward,
    StateFactor,
    StateMachine,
    Transition,
    aloha,
    evaluate,
    firefighting,
    sysadmin,
)

SHAPES = [([(2, 2)] * 2, 3), ([(2, 3), (3, 2), (1, 2)], 2), ([(2, 2)], 4), ([(1, 2)] * 2, 7)]


def test_a_bound_that_is_met_proves_any_horizon():
    told = DecPomdp(
        [Agent("a", 2, 2)],
        [StateFactor("x", 2, [1, 0])],
        [Transition("x", [0.5, 0.5])],
        [Observation(["a"], np.eye(2), next_states=["x"])],
        [Reward(np.eye(2), states=["x"], agents=["a"])],
    )
    plan = cgbg.plan(told, 500)
    assert (plan.status, plan.value) == ("optimal", pytest.approx(500))


def test_the_faults(faults):
    peek = cgbg.plan(cgbg.load(faults / "peek_or_show.dpomdp"), 3)
    assert (peek.status, peek.value) == ("optimal", pytest.approx(9.5))
    pumps = cgbg.load(faults / "two_pumps.dpomdp")
    assert cgbg.plan(pumps, 7).value == pytest.approx(14.245031, rel=0.01)


def test_two_agents_move_together_in_dec_tiger(data):
    tiger = cgbg.load(data / "dpomdp" / "dectiger.dpomdp").with_discount(1)
    assert cgbg.plan(tiger, 10, "policy-graphs").value == pytest.approx(15.184, abs=1e-3)


def test_a_plan_without_a_limit_repeats():
    for model in (firefighting(2), machines(12)):
        first, second = (cgbg.plan(model, 8, "policy-graphs", seed=3) for _ in range(2))
        assert first.policy == second.policy


def test_a_backend_or_a_heuristic_keeps_the_papers_method():
    assert cgbg.plan(firefighting(2), 4, backend="ndp").method == "factored-fspc"
    assert cgbg.plan(firefighting(2).flatten(), 4, heuristic="qmdp").method == "fspc"


@pytest.mark.parametrize("model", [firefighting(2), aloha(12)])
def test_the_named_backend_solves_the_stage_games(model):
    class Counting(cgbg.Backend):
        name = "counting"

        def solve(self, graph, run):
            games.append(graph)
            run.offer(graph.indices(cgbg.solve(graph).assignment))

    games = []
    cgbg.plan(model, 5, "policy-graphs", backend=Counting())
    assert len(games) >= 5


def test_many_administrators_beat_a_rule_of_thumb():
    model = sysadmin(20)
    rule = StateMachine({"a": ("wait", {"ok": "a", "alarm": "b"}), "b": ("reboot", "a")})
    plan = cgbg.plan(model, 30)
    assert plan.method == "policy-graphs"
    assert plan.value < plan.bound < 1.1 * plan.value
    assert plan.value > evaluate(model, rule, horizon=30).value + 10 * plan.standard_error
    assert plan.value == evaluate(model, plan.policy).value


def test_islands_take_turns():
    plan, fixed = (cgbg.plan(aloha(20), 12, method) for method in (None, "fixed"))
    assert plan.value > fixed.value + 10 * plan.standard_error


def test_fixed_actions_for_many_agents():
    islands = cgbg.plan(aloha(40), 6, "fixed")
    alternating = {f"island{i}": StateMachine({0: (["send", "idle"][i % 2], 0)}) for i in range(40)}
    assert islands.value == pytest.approx(
        evaluate(aloha(40), alternating, horizon=6).value, rel=0.01
    )
    assert all(len(n) == 1 for stages in islands.policy.to_dict().values() for n in stages)


def test_sysadmin_follows_the_edges_of_any_graph():
    ring = sysadmin(nx.cycle_graph(4, nx.DiGraph))
    assert [t.table.tolist() for t in ring.transitions] == [
        t.table.tolist() for t in sysadmin(4).transitions
    ]
    assert ring.transitions[1].states == ("machine of 0", "machine of 1")
    hub = sysadmin(nx.star_graph(2)).transitions[0].table
    assert hub[0, 2, 0, 0].tolist() == pytest.approx([0.795, 0.205, 0])
    grid = sysadmin(nx.grid_2d_graph(3, 3))
    assert cgbg.plan(grid, 10).value > cgbg.plan(grid, 10, "fixed").value + 3
