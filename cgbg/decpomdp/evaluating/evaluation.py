"""The value of a policy: exact where that fits, and otherwise simulated."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cgbg.checks import require_count, require_memory
from cgbg.decpomdp.evaluating import histories
from cgbg.decpomdp.evaluating.simulation import Simulator
from cgbg.decpomdp.model.decpomdp import DecPomdp, numbered
from cgbg.decpomdp.model.flat import MOST_ENTRIES, FlatModel, flat_entries, flattened
from cgbg.decpomdp.model.numbered import NumberedModel
from cgbg.decpomdp.policy import SequentialPolicy
from cgbg.errors import ModelError, TooLargeError
from cgbg.graph import Floats, Ints

RUNS = 10_000
_MOST_PRODUCTS = 5e10


class Evaluation(NamedTuple):
    value: float
    standard_error: float  # 0 when exact


def evaluate(
    model: DecPomdp,
    policy: SequentialPolicy,
    *,
    exact: bool | None = None,
    runs: int = RUNS,
    seed: int = 0,
) -> Evaluation:
    """The policy's expected discounted reward. `exact` forces one way or the other."""
    if not isinstance(model, DecPomdp) or not isinstance(policy, SequentialPolicy):
        raise ModelError("evaluate takes a DecPomdp and then a SequentialPolicy, such as a plan's.")
    if policy.agents != model.agents:
        raise ModelError(
            "The policy is for other agents, observations or actions than the model's."
        )
    require_count("runs", runs, least=2)
    require_count("seed", seed, least=0)
    tables = numbered(model)
    rules = [policy._rules(stage) for stage in range(policy.horizon)]
    successors = [policy._successors(stage) for stage in range(policy.horizon - 1)]
    if (
        exact is not False
        and exact_work(tables, [list(map(len, stage)) for stage in rules]) <= _MOST_PRODUCTS
    ):
        return Evaluation(float(exact_values(flattened(tables), rules, successors)), 0.0)
    if exact:
        raise TooLargeError(
            "This model and policy are too large to evaluate exactly. Use exact=False."
        )
    require_memory(24 * runs, "This simulation", "Use fewer runs.")
    (returns,) = Simulator(tables).returns(rules, successors, runs, seed)
    return Evaluation(float(returns.mean()), float(returns.std(ddof=1) / math.sqrt(runs)))


def exact_work(model: NumberedModel, nodes: Sequence[Sequence[int]]) -> float:
    """The products in an exact evaluation, given each stage's nodes; inf if it does not fit."""
    if flat_entries(model) > MOST_ENTRIES:
        return math.inf
    states = math.prod(map(len, model.factor_values))
    observations = math.prod(len(agent.types) for agent in model.agents)
    joint = [math.prod(stage) for stage in nodes]
    if (
        max([joint[-1], *(count * observations for count in joint[:-1])]) * states
        > 2 * histories.MOST_MASS
    ):
        return math.inf
    return float(states * (joint[-1] + sum(joint[:-1]) * (states + 8 * observations)))


def exact_values(
    flat: FlatModel, rules: Sequence[Sequence[Ints]], successors: Sequence[Sequence[Ints]]
) -> Floats:
    """Values [...] of policies whose rules, for each stage and agent, are [..., nodes]."""
    batch = rules[0][0].shape[:-1]
    mass = np.zeros((*batch, *(rule.shape[-1] for rule in rules[0]), flat.states))
    mass.reshape(*batch, -1, flat.states)[..., 0, :] = flat.initial
    values = np.zeros(batch)
    for stage, own in enumerate(rules):
        taken = flat.joint_actions(own)
        values += flat.discount**stage * histories.expected_reward(flat, mass, taken).reshape(
            *batch, -1
        ).sum(axis=-1)
        if stage < len(successors):
            mass = histories.advance(flat, mass, taken)
            for agent, (arrivals, rule) in enumerate(
                zip(successors[stage], rules[stage + 1], strict=True)
            ):
                mass = histories.merge(mass, len(batch) + agent, arrivals, rule.shape[-1])
    return values
