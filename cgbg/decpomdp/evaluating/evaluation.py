"""The value of a policy: exact where that fits, and otherwise simulated."""

import math
import time
from collections.abc import Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from cgbg.checks import require_count, require_memory
from cgbg.decpomdp.evaluating import controllers, histories
from cgbg.decpomdp.evaluating.controllers import TeamBehaviour
from cgbg.decpomdp.evaluating.simulation import Simulator
from cgbg.decpomdp.model.decpomdp import DecPomdp, numbered
from cgbg.decpomdp.model.flat import MOST_ENTRIES, Check, FlatModel, flat_entries, flattened, never
from cgbg.decpomdp.model.numbered import NumberedModel
from cgbg.decpomdp.policy import Rules, SequentialPolicy, Step, checked_horizon, split, steps_of
from cgbg.errors import ModelError, OptionError, TooLargeError
from cgbg.graph import Floats

RUNS = 10_000
MOST_PRODUCTS = 5e10
FEWEST_RUNS = 32


class Evaluation(NamedTuple):
    value: float
    standard_error: float  # 0 when exact


def evaluate(
    model: DecPomdp,
    policy: SequentialPolicy | TeamBehaviour,
    *,
    horizon: int | None = None,
    exact: bool | None = None,
    runs: int | None = None,
    seed: int = 0,
) -> Evaluation:
    """Return a policy's expected discounted reward, and its standard error.

    Args:
        model: The problem.
        policy: A plan's policy, or your own controller: a `StateMachine`, or a function
            `f(agent, observations)` from an agent's name and the tuple of all that it has observed
            to its action. A function must always give the same answer. A mapping from names to
            controllers gives each agent its own.
        horizon: The stages that a controller runs for. A plan's policy knows its own.
        exact: Forces one way or the other. By default the value is exact where that fits.
        runs: The number of simulations: 10,000, or fewer where a function would be slow.
        seed: Seeds the simulations.

    >>> from cgbg.decpomdp import sysadmin
    >>> value, error = evaluate(sysadmin(3), lambda agent, observations: "reboot", horizon=4)
    >>> round(value, 9), error
    (-6.0, 0.0)
    """
    if not isinstance(model, DecPomdp):
        raise ModelError("evaluate takes a DecPomdp and then a policy, such as a plan's.")
    require_runs(runs)
    require_count("seed", seed, least=0)
    tables = numbered(model)
    if isinstance(policy, SequentialPolicy):
        steps = _checked_steps(model, policy, horizon)
    else:
        team = controllers.for_each_agent(model.agents, policy)
        if horizon is None:
            raise OptionError("A controller can run for any number of stages. Give a horizon.")
        horizon = checked_horizon(horizon, len(team))
        steps = controllers.unrolled(model.agents, team, horizon)
        if not steps and not exact:
            return summary(controllers.simulated(tables, team, horizon, runs, seed))
    if steps and exact is not False and products(tables, steps) <= MOST_PRODUCTS:
        return exact_value(tables, steps)
    if exact:
        raise TooLargeError(
            "This model and policy are too large to evaluate exactly. Use exact=False."
        )
    return simulated_value(Simulator(tables), steps, runs or RUNS, seed)


def require_runs(runs: int | None) -> None:
    if runs is not None:
        require_memory(24 * require_count("runs", runs, 2), "This simulation", "Use fewer runs.")


def _checked_steps(model: DecPomdp, policy: SequentialPolicy, horizon: int | None) -> list[Step]:
    if policy.agents != model.agents:
        raise ModelError(
            "The policy is for other agents, observations or actions than the model's."
        )
    if horizon is not None and require_count("horizon", horizon) > policy.horizon:
        raise OptionError(f"The policy ends after {policy.horizon} stages, short of {horizon}.")
    return steps_of(policy)[:horizon]


def summary(returns: Floats) -> Evaluation:
    return Evaluation(float(returns.mean()), float(returns.std(ddof=1) / math.sqrt(len(returns))))


def simulated_value(
    simulator: Simulator,
    steps: Sequence[Step],
    runs: int,
    seed: int,
    check: Check = never,
    seconds: float = math.inf,
) -> Evaluation:
    """Makes fewer runs if `seconds` pass first."""
    deadline, returns = time.perf_counter() + seconds, []
    with closing(simulator.chunks(*split(steps), runs, seed, check)) as chunks:
        for chunk in chunks:
            returns.append(chunk)
            if time.perf_counter() > deadline:
                break
    return summary(np.concatenate(returns))


def exact_value(model: NumberedModel, steps: Sequence[Step], check: Check = never) -> Evaluation:
    return Evaluation(float(exact_values(flattened(model, check), *split(steps), check)), 0.0)


def products(model: NumberedModel, steps: Sequence[Step]) -> float:
    if flat_entries(model) > MOST_ENTRIES:
        return math.inf
    return exact_work(model, [list(map(len, step.rules)) for step in steps])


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


def exact_values(flat: FlatModel, rules: Rules, successors: Rules, check: Check = never) -> Floats:
    """Values [...] of policies whose rules, for each stage and agent, are [..., nodes]."""
    batch = rules[0][0].shape[:-1]
    mass = np.zeros((*batch, *(rule.shape[-1] for rule in rules[0]), flat.states))
    mass.reshape(*batch, -1, flat.states)[..., 0, :] = flat.initial
    values = np.zeros(batch)
    for stage, own in enumerate(rules):
        check()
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
