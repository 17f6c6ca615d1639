"""The checks beside test_planning.py that reach into private code."""

import itertools

import numpy as np
import pytest
from sequential import random_model
from sequential_internals import best_by_enumeration, flat_of

import cgbg
from cgbg.decpomdp import firefighting
from cgbg.decpomdp.evaluating.histories import advance
from cgbg.decpomdp.model.decpomdp import numbered
from cgbg.decpomdp.planners.factored.frontier import Frontier
from cgbg.decpomdp.planners.factored.scopes import reduced_scopes
from cgbg.decpomdp.planners.flat.heuristics import HEURISTICS, BeliefTree
from cgbg.decpomdp.planners.flat.ranking import best_rules


@pytest.mark.parametrize("heuristic", HEURISTICS)
@pytest.mark.parametrize(
    ("shapes", "horizon"),
    [([(2, 2)] * 2, 3), ([(2, 3), (3, 2), (1, 2)], 2), ([(2, 2)], 4), ([(2, 2)] * 2, 1)],
)
def test_gmaa_matches_enumeration(heuristic, shapes, horizon):
    for seed in range(15):
        model = random_model(seed, shapes)
        plan, best = (
            cgbg.plan(model, horizon, "gmaa", heuristic=heuristic),
            best_by_enumeration(model, horizon),
        )
        assert (plan.status, plan.value) == ("optimal", pytest.approx(best, abs=1e-9))
        assert plan.bound >= best


@pytest.mark.parametrize(
    ("types", "actions"), [([5], [3]), ([4, 3], [2, 3]), ([2, 3, 2], [3, 2, 2]), ([7, 7], [2, 2])]
)
@pytest.mark.parametrize("count", [1, 20, 5000])
def test_ranking_matches_enumeration(types, actions, count):
    game = np.random.default_rng(count).normal(size=types + actions)

    def value(rules):
        return game[(*np.ix_(*map(range, types)), *np.ix_(*rules))].sum()

    rules = itertools.product(
        *(list(np.ndindex(*[a] * t)) for t, a in zip(types, actions, strict=True))
    )
    expected = sorted((v for v in map(value, rules) if v > -1), reverse=True)[:count]
    found = best_rules(game, count, -1, lambda: None)
    assert [v for v, _ in found] == pytest.approx(expected)
    assert [value(rule) for _, rule in found] == pytest.approx(expected)


def test_the_heuristics_are_ordered_upper_bounds():
    model = firefighting(3)
    tops = [BeliefTree(flat_of(model), 4, name, lambda: None).q[0].max() for name in HEURISTICS]
    assert tops[0] > tops[1] > tops[2] > cgbg.plan(model, 4, "gmaa").value


def test_the_frontier_is_exact_for_one_step_from_independent_factors():
    model = firefighting(4)
    frontier, flat = (
        Frontier(numbered(model), scopes := reduced_scopes(numbered(model))),
        flat_of(model),
    )
    rules = [np.array([action]) for action in (1, 0, 1, 1)]
    frontier.advance(rules, lambda: None)
    joint = advance(flat, flat.initial.reshape(1, 1, 1, 1, -1), flat.joint_actions(rules)).reshape(
        [2] * 4 + [3] * 5
    )
    assert [scope.agents for scope in scopes] == [(0, 1), (1, 2), (2, 3)]
    for scope, mass in zip(scopes, frontier.masses, strict=True):
        kept = {*scope.agents, *(4 + factor for factor in scope.factors)}
        np.testing.assert_allclose(mass, joint.sum(axis=tuple(set(range(9)) - kept)), atol=1e-15)
