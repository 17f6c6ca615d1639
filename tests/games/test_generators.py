import itertools
import json
import runpy
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from strategies import random_policy

import cgbg
from cgbg import OptionError, TooLargeError, firefighting_game, random_game
from cgbg.games import fire_map


def is_connected(agents, scopes):
    graph = nx.empty_graph(agents)
    for scope in scopes:
        nx.add_path(graph, scope)
    return nx.is_connected(graph)


@pytest.mark.parametrize(("agents", "scope"), [(2, 2), (5, 2), (8, 3), (7, 5), (40, 2), (41, 3)])
@pytest.mark.parametrize("seed", range(3))
def test_random_game_stays_balanced_and_stops_once_connected(agents, scope, seed):
    game = random_game(agents, 2, 2, scope, seed)
    names, scopes = [a.name for a in game.agents], [c.scope for c in game.components]
    assert is_connected(names, scopes)
    assert not is_connected(names, scopes[:-1])
    degree = Counter(dict.fromkeys(names, 0))
    for members in scopes:
        assert len(set(members)) == scope
        degree.update(members)
        assert max(degree.values()) - min(degree.values()) <= 1


def test_random_payoffs_are_standard_normal():
    payoffs = np.array([c.payoff for c in random_game(200, 4, 4).components])
    assert (payoffs.mean(), payoffs.std()) == pytest.approx((0, 1), abs=0.02)


@pytest.mark.parametrize("generate", [random_game, firefighting_game])
def test_generators_are_seeded(generate):
    def content(seed):
        return [(c.scope, c.payoff.tolist()) for c in generate(9, seed=seed).components]

    assert content(1) == content(1) != content(2)


@pytest.mark.parametrize(("density", "scope"), [(1.2, 2), (1.0, 1), (0.3, 2), (0.5, 3)])
def test_agents_take_the_nearest_open_houses(density, scope):
    layout = fire_map(150, 3, scope, seed=4, density=density)
    taken = Counter()
    for position, reach in zip(layout.agents, layout.reach, strict=True):
        order = np.argsort(np.linalg.norm(layout.houses - position, axis=1))
        assert list(reach) == [house for house in order if taken[house] < scope][:3]
        taken.update(reach)


@pytest.mark.parametrize(("seed", "density"), [(0, 0.8), (1, 0.8), (2, 0.8), (3, 0.2)])
def test_firefighting_value_matches_the_story(seed, density):
    layout = fire_map(3, actions=2, scope=2, seed=seed, density=density)
    game = layout.game(observed=2)
    policy = random_policy(game, np.random.default_rng(seed))
    total = 0.0
    for levels in itertools.product(range(3), repeat=len(layout.houses)):
        odds = []
        for agent, reach in zip(game.agents, layout.reach, strict=True):
            goes = Counter()
            for seen, action in policy[agent.name].items():
                flames = [(0.2, 0.5, 0.8)[levels[house]] for house in reach]
                sights = zip(flames, seen.split("+"), strict=False)
                goes[action] += np.prod([p if s == "flames" else 1 - p for p, s in sights])
            odds.append(goes)
        for house, level in enumerate(levels):
            total -= level * np.prod([1 - 0.3 * goes[f"house{house}"] for goes in odds])
    assert game.value(policy) == pytest.approx(total / 3 ** len(layout.houses))
    assert game.marginal_disagreement() < 1e-12


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: random_game(0), OptionError, "agents must be"),
        (lambda: random_game(3, scope=1), OptionError, "from 2 to 3"),
        (lambda: random_game(3, scope=4), OptionError, "from 2 to 3"),
        (lambda: random_game(3, seed=-1), OptionError, "seed"),
        (lambda: random_game(10**12), TooLargeError, "needs"),
        (lambda: random_game(30, scope=20), TooLargeError, "Lower scope"),
        (lambda: firefighting_game(3, actions=2, observed=3), OptionError, "at most actions"),
        (lambda: firefighting_game(3, density=0), OptionError, "density"),
        (lambda: firefighting_game(4, actions=40, observed=40), TooLargeError, "observed"),
    ],
)
def test_bad_parameters_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("family", ["warehouse", "channels"])
def test_spatial_games_are_those_of_the_reference_script(family, data, tmp_path):
    reference = runpy.run_path(data.parent / "structured_games.py")[family](40, 3)
    cgbg.save(getattr(cgbg, f"{family}_game")(40, 3), tmp_path / "g.json")
    ours = json.loads((tmp_path / "g.json").read_text())
    assert ours["agents"] == reference["agents"]
    for mine, theirs in zip(ours["components"], reference["components"], strict=True):
        assert mine["scope"] == theirs["scope"]
        for key in ("probability", "payoff"):
            np.testing.assert_allclose(np.array(mine[key], float), np.array(theirs[key], float))


@pytest.mark.parametrize("family", ["warehouse", "channels"])
def test_spatial_games_have_their_degree_and_reach_sweeps(family, cli, tmp_path):
    game = getattr(cgbg, f"{family}_game")(3000, degree=6)
    assert 2 * (len(game.components) - 3000) / 3000 == pytest.approx(6, rel=0.06)
    cli("generate", family, "--agents", 9, "--output", tmp_path / "g.json")
    runs = cgbg.sweep({"generator": family, "parameters": {"agents": [1, 9]}}, workers=0)
    assert runs.value[1] == cli("solve", tmp_path / "g.json", "--json").json()["value"]
