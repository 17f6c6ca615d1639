import json

import numpy as np
import pytest

import cgbg
from cgbg import AllDifferent, FactorGraph, SumFactor
from cgbg.testing import enumerate_optimum


def random_rules(rng, sizes, sign):
    for _ in range(rng.integers(4, 12)):
        scope = rng.permutation(len(sizes))[: rng.integers(1, 4)].tolist()
        table = np.where(rng.random(sizes[scope]) < 0.25, -np.inf, rng.random(sizes[scope]))
        weights = [rng.integers(-3, 4, sizes[v]) / 10 for v in scope]
        yield [
            (scope, sign * table),
            SumFactor(scope, weights, at_most=0.1),
            cgbg.CountFactor(scope, 0, at_least=1),
            AllDifferent(scope),
        ][rng.integers(4)]


def test_each_conflict_is_infeasible_and_feasible_without_any_member():
    lengths = []
    for seed in range(120):
        rng, sense = np.random.default_rng(seed), ("max", "min")[seed % 2]
        sizes = rng.integers(2, 4, 5)
        variables, rules = (
            dict(enumerate(sizes.tolist())),
            list(random_rules(rng, sizes, (-1) ** seed)),
        )

        def can_hold(numbers, variables=variables, rules=rules, sense=sense):
            return (
                enumerate_optimum(FactorGraph(variables, [rules[n] for n in numbers], sense))
                is not None
            )

        conflict = cgbg.find_conflict(FactorGraph(variables, rules, sense))
        assert (conflict.status == "feasible") == can_hold(range(len(rules))) == (not conflict)
        if numbers := {member.number for member in conflict}:
            assert conflict.minimal
            assert not can_hold(numbers)
            assert all(can_hold(numbers - {number}) for number in numbers)
        lengths.append(len(conflict))
    assert 0 in lengths
    assert max(lengths) > 3


def test_a_game_names_its_components_and_agents():
    team = [cgbg.Agent(name, ["calm", "gust"], ["stay", "fly"]) for name in ("ann", "<b>")]
    must_fly = [[0, 1], [-np.inf, 1]]
    components = [
        cgbg.Component(["ann"], [0.5, 0.5], [[0, 1], [2, 3]]),
        cgbg.SumLimit(["ann", "<b>"], {"fly": 3}, at_most=5, name="fuel"),
        *(cgbg.Component([name], [0.5, 0.5], must_fly) for name in ("ann", "<b>")),
    ]
    conflict = cgbg.explain(cgbg.Game(team, components))
    assert [member[:3] for member in conflict] == [
        (1, "fuel", ("ann", "<b>")),
        (2, None, ("ann",)),
        (3, None, ("<b>",)),
    ]
    assert "<b>" not in conflict._repr_html_()


@pytest.mark.parametrize(("cutoff", "numbers"), [(3, [0, 2]), (1, []), (5, None)])
def test_a_cutoff_can_be_what_is_out_of_reach(cutoff, numbers):
    factors = [(["x"], [0, 3]), (["y"], [1, 2]), (["x"], [3, 0])]
    conflict = cgbg.find_conflict(FactorGraph({"x": 2, "y": 2}, factors, "min", cutoff=cutoff))
    assert conflict.uses_cutoff == (numbers is not None) == ("cutoff" in str(conflict))
    assert [member.number for member in conflict] == (numbers or [])


def test_the_command_gives_places_in_the_file(cli, tmp_path):
    factors = [
        {"scope": ["a", "b"], "all_different": True, "name": "berths"},
        {"scope": ["a"], "table": [1, 2]},
        {"scope": ["a", "b"], "weights": [[0, 1], [0, 1]], "at_least": 2},
    ]
    variables = [{"name": name, "values": 2} for name in "ab"]
    content = {"format": "cgbg-graph", "version": 3, "variables": variables, "factors": factors}
    (path := tmp_path / "g.json").write_text(json.dumps(content))
    run = cli("explain", path, "--json")
    assert run.json()["conflict"] == [{"number": 0, "name": "berths"}, {"number": 2, "name": None}]
    assert (run.json()["minimal"], run.status) == (True, 3)
    assert "cgbg explain" in (solved := cli("solve", path)).out + solved.err


def test_limits_that_are_switched_off_take_no_room():
    rng = np.random.default_rng(0)
    weights = rng.integers(10**8, 10**9, (3, 13, 1)) * [0, 2]
    rules = [
        cgbg.SumFactor(range(13), own, exactly=int(own[:6].sum()) + n // 2)
        for n, own in enumerate(weights)
    ]
    graph = cgbg.FactorGraph(dict.fromkeys(range(13), 2), rules)
    assert [member.number for member in cgbg.find_conflict(graph)] == [2]


def test_a_cutoff_that_is_just_met_is_not_beaten():
    tables = [(["x"], [0, 0.5]), (["x", "y"], [[1.1, 0], [0, 0]])]
    conflict = cgbg.find_conflict(cgbg.FactorGraph({"x": 2, "y": 2}, tables, cutoff=1.1))
    assert (conflict.status, conflict.minimal, len(conflict)) == ("infeasible", True, 2)
    wide = cgbg.FactorGraph({"x": 2, "y": 2, **dict.fromkeys(range(40), 2)}, tables, cutoff=1.1)
    assert "time_limit" not in str(cgbg.find_conflict(wide))
