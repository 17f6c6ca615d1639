"""Plan controllers that loop, and fleets that share crews. Give .dpomdp files to plan them too."""

import argparse
import math
from pathlib import Path

import numpy as np
from common import peak_megabytes, show, timed, warm_up

import cgbg
from cgbg.decpomdp import (
    CountReward,
    Observation,
    Reward,
    StateFactor,
    StateMachine,
    Transition,
    evaluate,
    sysadmin,
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", nargs="*", type=Path)
arguments = parser.parse_args()

TWO_RATTLES = StateMachine(
    {
        "calm": ("run", {"quiet": "calm", "rattle": "wary"}),
        "wary": ("run", {"quiet": "calm", "rattle": "repair"}),
        "repair": ("fix", "calm"),
    }
)


def fleet(machines, crews, as_table=False):
    """Machines wear out, and each repair beyond the crews costs 10 more."""
    wear = [
        [[0.9, 0.1, 0], [1, 0, 0]],
        [[0, 0.8, 0.2], [0.95, 0.05, 0]],
        [[0, 0, 1], [0.9, 0.1, 0]],
    ]
    sound, output = [[0.85, 0.15], [0.35, 0.65], [0.05, 0.95]], [[4, -2], [2, -2], [-1, -4]]
    team, payoff = range(machines), -10.0 * np.maximum(np.arange(machines + 1) - crews, 0)
    overtime = CountReward(team, "fix", payoff)
    if as_table:
        overtime = Reward(payoff[np.indices((2,) * machines, np.int8).sum(0)], agents=team)
    return cgbg.DecPomdp(
        [cgbg.Agent(i, ["quiet", "rattle"], ["run", "fix"]) for i in team],
        [StateFactor(i, ["good", "worn", "dead"], initial=[1, 0, 0]) for i in team],
        [Transition(i, wear, states=[i], agents=[i]) for i in team],
        [Observation([i], sound, next_states=[i]) for i in team],
        [*(Reward(output, states=[i], agents=[i]) for i in team), overtime],
        discount=0.95,
    )


def most_nodes(plan):
    return max(len(nodes) for stages in plan.policy.to_dict().values() for nodes in stages)


warm_up()
rows = []
for path in arguments.files:
    model = cgbg.load(path)
    settings = {"time_limit": 60, "discount": 0.9} if len(model.agents) > 1 else {"time_limit": 10}
    plan, seconds = timed(cgbg.plan, model, math.inf, **settings)
    rows.append(
        (path.name, f"{plan.value:.4f}", f"{plan.bound:.3f}", most_nodes(plan), f"{seconds:.0f}")
    )
model = sysadmin(100)
plan, seconds = timed(cgbg.plan, model, math.inf, discount=0.98, max_nodes=8, time_limit=60)
rows.append(
    ("sysadmin 100", f"{plan.value:.1f}", f"{plan.bound:.1f}", most_nodes(plan), f"{seconds:.0f}")
)
show(("problem", "value", "bound", "nodes", "seconds"), rows)
print(f"Over 50 undiscounted stages: {evaluate(model, plan.policy, horizon=50).value:.1f}\n")

rows = []
for machines, crews, as_table, limit in [
    (20, 4, True, 10),
    (20, 4, False, 10),
    (1000, 200, False, 120),
]:
    model = fleet(machines, crews, as_table)
    plan, seconds = timed(cgbg.plan, model, 60, time_limit=limit)
    values = (evaluate(model, own, horizon=60).value for own in (plan.policy, TWO_RATTLES))
    figures = (f"{own:.1f}" for own in (*values, plan.bound, seconds))
    rows.append(
        (machines, crews, "table" if as_table else "count", *figures, f"{peak_megabytes():.0f}")
    )
show(("machines", "crews", "written as", "plan", "rule", "bound", "seconds", "peak MB"), rows)
