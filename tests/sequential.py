"""Small Dec-POMDPs written through the public API, and an evaluator that shares no code with it."""

import itertools
import math
from types import SimpleNamespace

import numpy as np

from cgbg import Agent, DecPomdp
from cgbg.decpomdp import Observation, Reward, StateFactor, Transition


def joint_tables(model):
    """Of the flattened model. The first axis is the joint action, and the last the (next) state."""
    flat, joint_actions = model.flatten(), math.prod(len(own.actions) for own in model.agents)
    initial = flat.factors[0].initial
    moves, sights, rewards = (
        parts[0].table.reshape(len(initial), joint_actions, -1).swapaxes(0, 1)
        for parts in (flat.transitions, flat.observations, flat.rewards)
    )
    tables = {"transition": moves, "observation": sights.swapaxes(1, 2), "reward": rewards[..., 0]}
    return SimpleNamespace(initial=initial, discount=flat.discount, **tables)


def random_parts(seed, shapes=((2, 2), (2, 2)), sizes=(2, 2)):
    """`shapes` holds each agent's numbers of observations and actions. Scopes come shuffled."""
    rng = np.random.default_rng(seed)
    agents = [Agent(f"a{i}", *shape) for i, shape in enumerate(shapes)]
    size = {f"x{i}": n for i, n in enumerate(sizes)} | {a.name: len(a.actions) for a in agents}

    def some(prefix, count):
        return [f"{prefix}{i}" for i in rng.permutation(count)[: rng.integers(1, 3)]]

    def distributions(given, drawn):
        weights = rng.random((*(size[name] for name in given), math.prod(drawn))) ** 3
        weights[..., 1:] *= rng.random(weights[..., 1:].shape) > 0.2
        return (weights / weights.sum(axis=-1, keepdims=True)).reshape(*weights.shape[:-1], *drawn)

    def scope():
        return some("x", len(sizes)), some("a", len(agents))

    factors = [StateFactor(f"x{i}", n, distributions([], [n])) for i, n in enumerate(sizes)]
    transitions = [
        Transition(f.name, distributions(x + a, [f.values]), states=x, agents=a)
        for f in factors
        for x, a in [scope()]
    ]
    teams = [agents[::-1]] if seed % 3 == 0 else [[agent] for agent in agents]
    observations = [
        Observation(
            [m.name for m in team],
            distributions(x + a, [len(m.types) for m in team]),
            next_states=x,
            agents=a,
        )
        for team in teams
        for x, a in [scope()]
    ]
    rewards = [
        Reward(
            rng.normal(size=[size[n] for n in x + a + later]), states=x, agents=a, next_states=later
        )
        for later in ([], [], ["x0"])
        for x, a in [scope()]
    ]
    return agents, factors, transitions, observations, rewards, [1.0, 0.8][seed % 2]


def random_model(*arguments):
    return DecPomdp(*random_parts(*arguments))


def value_by_definition(parts, policy):
    """Sum over every path of states and observations. `policy` is in the form of `to_dict`."""
    agents, factors, transitions, observations, rewards, discount = parts
    horizon = len(policy[agents[0].name])
    states = [
        dict(zip((f.name for f in factors), x, strict=True))
        for x in itertools.product(*(range(f.values) for f in factors))
    ]
    sights = [
        dict(zip((a.name for a in agents), o, strict=True))
        for o in itertools.product(*(a.types for a in agents))
    ]

    def at(part, *lookups):
        return part.table[tuple(values[name] for names, values in lookups for name in names)]

    def future(stage, state, nodes):
        here = {name: policy[name][stage][node] for name, node in nodes.items()}
        action, total = {name: node["action"] for name, node in here.items()}, 0.0
        for new in states:
            chance = math.prod(
                at(t, (t.states, state), (t.agents, action), ([t.factor], new)) for t in transitions
            )
            total += chance * sum(
                at(r, (r.states, state), (r.agents, action), (r.next_states, new)) for r in rewards
            )
            for seen in sights if chance and stage + 1 < horizon else ():
                odds = math.prod(
                    at(o, (o.next_states, new), (o.agents, action), (o.observers, seen))
                    for o in observations
                )
                onward = {name: node["next"][seen[name]] for name, node in here.items()}
                total += chance * odds * discount * future(stage + 1, new, onward)
        return total

    start = dict.fromkeys(policy, 0)
    return sum(
        math.prod(f.initial[x[f.name]] for f in factors) * future(0, x, start) for x in states
    )


def machines(count):
    """A line of machines. A worn one strains the next; two repairs side by side share a crane."""
    names, crews = [f"machine{i}" for i in range(count)], [f"crew{i}" for i in range(count)]
    run_or_fix = np.array(
        [[[[0.8, 0.2], [1, 0]], [[0, 1], [0.9, 0.1]]], [[[0.5, 0.5], [1, 0]], [[0, 1], [0.9, 0.1]]]]
    )
    return DecPomdp(
        [Agent(crew, ["quiet", "rattle"], ["run", "fix"]) for crew in crews],
        [StateFactor(name, ["good", "worn"], [0.7, 0.3]) for name in names],
        [
            Transition(
                name,
                run_or_fix if i else run_or_fix[0],
                states=names[max(0, i - 1) : i + 1],
                agents=[crews[i]],
            )
            for i, name in enumerate(names)
        ],
        [
            Observation([c], [[0.9, 0.1], [0.2, 0.8]], next_states=[n])
            for c, n in zip(crews, names, strict=True)
        ],
        [
            Reward([[3, -1], [0, -1]], states=[n], agents=[c])
            for c, n in zip(crews, names, strict=True)
        ]
        + [Reward([[0, 0], [0, 0.8]], agents=pair) for pair in itertools.pairwise(crews)],
    )
