import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from strategies import games, random_policy

import cgbg
from cgbg import Agent, Component, Game, ModelError, OptionError, TooLargeError

FORMULATIONS = ["ati", "ai", "ti"]
TEAM = [Agent("west", 2, 2), Agent("east", 3, 2)]


def value_by_definition(game, policy):
    agents = {agent.name: agent for agent in game.agents}
    total = 0.0
    for component in game.components:
        scope = [agents[name] for name in component.scope]
        for types in itertools.product(*(range(len(agent.types)) for agent in scope)):
            pairs = zip(scope, types, strict=True)
            actions = tuple(a.actions.index(policy[a.name][a.types[t]]) for a, t in pairs)
            if component.probability[types]:
                total += component.probability[types] * component.payoff[types + actions]
    return total


@given(games())
def test_a_policy_has_one_value_in_the_game_and_all_three_graphs(game):
    compiled = {name: game.compile(name) for name in FORMULATIONS}
    rng = np.random.default_rng(0)
    for policy in (random_policy(game, rng) for _ in range(8)):
        value = value_by_definition(game, policy)
        assert game.value(policy) == pytest.approx(value, abs=1e-12)
        for name, graph in compiled.items():
            assignment = game.assignment(policy, name)
            assert graph.value(assignment) == pytest.approx(value, abs=1e-12)
            assert game.policy(assignment) == policy


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("backend", cgbg.available_backends())
def test_two_agent_firefighting(backend, formulation, example):
    game = cgbg.load(example)
    result = cgbg.solve(game.compile(formulation), backend)
    assert result.value == pytest.approx(3.1, abs=1e-12)
    assert game.policy(result) == {
        "west": {"flames": "house2", "clear": "house2"},
        "east": {"flames": "house3", "clear": "house2"},
    }


def test_hidden_state_reproduces_the_papers_tables(example):
    (component,) = cgbg.two_agent_firefighting().components
    np.testing.assert_allclose(component.probability, [[0.07, 0.15], [0.19, 0.59]])
    # The paper prints 2.032 for the entry that is 2.957 here; its own inputs give 2.957.
    printed = [
        [[[3.414, 2.957], [3, 3.543]], [[3.14, 1.22], [3, 2.08]]],
        [[[2.058, 1.384], [3, 3.326]], [[2.032, 0.079], [3, 2.047]]],
    ]
    np.testing.assert_allclose(component.payoff, printed, atol=1e-3)
    np.testing.assert_allclose(cgbg.load(example).components[0].payoff, component.payoff)


def test_joint_likelihood_with_an_impossible_type_and_a_forbidden_action():
    component = Component.from_hidden_state(
        ["a"],
        [0.5, 0.5],
        joint_likelihood=[[1, 0, 0], [0.5, 0.5, 0]],
        rewards=[[3, -np.inf], [0, 1]],
    )
    np.testing.assert_allclose(component.probability, [0.75, 0.25, 0])
    np.testing.assert_allclose(component.payoff, [[2, -np.inf], [0, 1], [0, 0]])


def test_impossible_joint_types_make_no_factor_but_keep_their_action():
    game = Game([Agent("a", 2, 2)], [Component(["a"], [1, 0], [[0, 1], [5, -np.inf]])])
    graph = game.compile()
    assert graph.factor_count == 1
    assert graph.groups == (("a/0", "a/1"),)
    assert set(game.policy(cgbg.solve(graph))["a"]) == {0, 1}


def test_names_with_the_separator_stay_apart():
    game = Game([Agent("a/b", ["c"], 2), Agent("a", ["b/c"], 2)])
    assert len(set(game.compile().variables)) == 2


def test_probabilities_typed_to_three_decimals_are_rescaled():
    game = Game([Agent("a", 3, 1)], [Component(["a"], [0.333] * 3, [[3], [3], [3]])])
    assert game.value({"a": {0: 0, 1: 0, 2: 0}}) == pytest.approx(3, abs=1e-12)


def test_a_policy_survives_json():
    game = cgbg.random_game(3)
    policy = game.policy(cgbg.solve(game.compile()))
    assert game.value(json.loads(json.dumps(policy))) == game.value(policy)


def test_marginal_disagreement():
    parts = [Component(["west"], p, np.zeros((2, 2))) for p in ([0.5, 0.5], [0.2, 0.8])]
    assert Game(TEAM, parts).marginal_disagreement() == pytest.approx(0.3)
    assert Game(TEAM, parts[:1]).marginal_disagreement() == 0


@pytest.mark.parametrize(
    ("scope", "probability", "payoff", "message"),
    [
        (["wets"], [0.5, 0.5], np.eye(2), "unknown agent 'wets'. Did you mean 'west'"),
        (["west", "west"], np.eye(2) / 2, np.zeros((2,) * 4), "'west' is repeated"),
        (["east"], [0.5, 0.5], np.eye(2), r"probability of component 0 .* needs \(3,\)"),
        (["west"], [0.5, 0.5], [1, 2], r"payoff of component 0 .* needs \(2, 2\)"),
        (["west"], [1.5, -0.5], np.eye(2), r"-0.5 at entry \[1\]"),
        (["west"], [np.nan, 1], np.eye(2), r"nan at entry \[0\]"),
        (["west"], [0.5, 0.49], np.eye(2), "sums to 0.99"),
        (["west"], [0.5, 0.5], [[0, np.nan], [0, 0]], r"payoff .* nan at entry \[0, 1\]"),
        (["west"], [0.5, 0.5], [[0, np.inf], [0, 0]], "-inf to forbid"),
        ("west", [0.5, 0.5], np.eye(2), "must be a list"),
    ],
)
def test_bad_component_is_named(scope, probability, payoff, message):
    with pytest.raises(ModelError, match=message):
        Game(TEAM, [Component(scope, probability, payoff)])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Game(TEAM * 2), "'west' is repeated"),
        (lambda: Agent("a", 0, 2), "type list of agent 'a' is empty"),
        (lambda: Agent("a", 2, []), "action list of agent 'a' is empty"),
        (lambda: Agent("a", [1, "1"], 2), "repeated"),
        (lambda: Agent(None, 1, 1), "text or a whole number"),
        (lambda: Game(TEAM).value({"west": {0: 0, 1: 0}}), "lacks agent 'east'"),
        (lambda: Game(TEAM[:1]).value({"west": {0: 0}}), "lacks type 1"),
        (lambda: Game(TEAM[:1]).value({"west": {0: 0, 1: 7}}), "no choice 7"),
        (lambda: Game(TEAM).policy({"x": 0}), "this game's compile"),
        (
            lambda: Component.from_hidden_state(["a"], [1], [[[0.5, 0.2]]], [[1]]),
            "state 0, sums to 0.7",
        ),
    ],
)
def test_bad_game_is_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()


@pytest.mark.parametrize("formulation", ["ai", "ti"])
def test_exponential_compilations_are_refused_beforehand(formulation):
    with pytest.raises(TooLargeError, match=r"about 10\^\d+ table entries.*'ati'"):
        cgbg.random_game(30, types=20).compile(formulation)


def test_unknown_formulation():
    with pytest.raises(OptionError, match="Did you mean 'ati'"):
        Game(TEAM).compile("ATI")
