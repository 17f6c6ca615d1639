import itertools

import numpy as np
import pytest

import cgbg
from cgbg import Agent, Game, Scenarios, SumComponent, SumLimit

TEAM = [Agent(name, 2, 3) for name in "abc"]
NAMES = list("abc")


def policies():
    rules = [dict(enumerate(rule)) for rule in itertools.product(range(3), repeat=2)]
    return [dict(zip(NAMES, own, strict=True)) for own in itertools.product(rules, repeat=3)][::7]


def total(weights, policy, types):
    return sum(weights[i][seen][policy[NAMES[i]][seen]] for i, seen in enumerate(types))


@pytest.mark.parametrize("seed", range(4))
def test_each_kind_of_sum_has_the_value_that_it_is_defined_to(seed):
    rng = np.random.default_rng(seed)
    whole, payoff = rng.integers(0, 4, (3, 2, 3)), rng.normal(size=6)
    types, chances = rng.integers(2, size=(4, 3)).tolist(), rng.dirichlet(np.ones(4))
    days, signed = Scenarios(NAMES, types, chances), whole - 1
    everything = list(itertools.product(range(2), repeat=3))

    def limit(totals):
        return 0 if max(totals) <= 2 else -np.inf

    cases = {
        SumComponent(NAMES, whole, payoff, days): lambda policy: sum(
            p * payoff[min(5, total(whole, policy, own))]
            for p, own in zip(chances, types, strict=True)
        ),
        SumLimit(NAMES, signed / 10, 0.2): lambda p: limit(total(signed, p, t) for t in everything),
        SumLimit(NAMES, signed / 10, 0.2, scenarios=days): lambda p: limit(
            total(signed, p, t) for t in types
        ),
        SumLimit(NAMES, signed / 10, 0.2, probability=dict.fromkeys(NAMES, (0.5, 0.5))): lambda p: (
            limit([np.mean([total(signed, p, t) for t in everything])])
        ),
    }
    for component, value_of in cases.items():
        game = Game(TEAM, [component])
        forms = ["ati"] if getattr(component, "probability", None) else ["ati", "ai", "ti"]
        graphs = {form: game.compile(form) for form in forms}
        for policy in policies():
            values = [graph.value(game.assignment(policy, form)) for form, graph in graphs.items()]
            assert [game.value(policy), *values] == pytest.approx(
                [value_of(policy)] * (1 + len(forms))
            )


def test_the_generators_have_their_known_optima():
    assert cgbg.solve(cgbg.roster_graph(30), "highs").value == 388
    game = cgbg.drones_game(8, scenarios=4)
    results = [cgbg.solve(game.compile(), backend) for backend in ("auto", "highs", "cpsat")]
    assert [game.value(game.policy(r)) for r in results] == pytest.approx([results[1].bound] * 3)
    assert cgbg.explain(game, results[0]).blind.value <= results[0].value + 1e-9


@pytest.mark.parametrize("name", ["roster", "jobs", "drones"])
def test_the_command_generates_them(cli, tmp_path, name):
    assert cli("generate", name, "--agents", 20, "--output", tmp_path / "m.json").status == 0
    solved = cli("solve", tmp_path / "m.json", "--time-limit", 0.5, "--json").json()
    assert solved["bound"] is not None
