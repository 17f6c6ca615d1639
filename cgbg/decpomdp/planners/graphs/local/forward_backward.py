"""One stage of the whole team: the frontier goes forward, and the value's derivatives come back.

Each kernel takes the clusters from `first` up to `last`, so that threads can share a stage.
"""

import math

from cgbg.decpomdp.planners.graphs.local.arrays import Frontier, Scratch, Team
from cgbg.decpomdp.planners.graphs.local.terms import add_gradient, expect, expect_moves
from cgbg.decpomdp.planners.graphs.loops import clear, dot
from cgbg.graph import Floats, Ints
from cgbg.jit.decorators import inner, kernel, outlined
from cgbg.jit.pointers import offset, pointer, pointers


@inner
def observe(
    team: Team, cluster: int, moves: Floats, belief: Floats, action: int, seen: int, target: Floats
) -> None:
    """Add to `target` the part of `belief` that goes through an action and an observation."""
    states = team.states[cluster]
    actions = team.actions[cluster]
    sights = team.observations[cluster]
    for state in range(states):
        mass = belief[state]
        if mass > 0:
            row = offset(pointer(moves), ((state * actions + action) * sights + seen) * states)
            for later in range(states):
                target[later] += mass * row[later]


@outlined
def advance(
    team: Team, cluster: int, moves: Floats, rules: Ints, nodes: int, mass: Floats, later: Floats
) -> None:
    """From one stage's `mass` [nodes, states] to the next one's."""
    clear(later, later.size)
    for node in range(nodes):
        for seen in range(team.observations[cluster]):
            onward = later[rules[node, 1 + seen]]
            observe(team, cluster, moves, mass[node], rules[node, 0], seen, onward)


@outlined
def _view(team: Team, frontier: Frontier, stage: int, cluster: int) -> None:
    view, actions = frontier.views[stage, cluster], team.actions[cluster]
    clear(view, len(view))
    for node in range(frontier.widths[stage, cluster]):
        action = frontier.rules[stage, cluster, node, 0]
        for state in range(team.states[cluster]):
            view[state * actions + action] += frontier.mass[stage, cluster, node, state]


@kernel
def look(arrays: Team, frontier: Frontier, stage: int) -> None:
    """Work out a stage's views from its mass and its rules."""
    for cluster in range(len(arrays.states)):
        _view(pointers(arrays), frontier, stage, cluster)


@kernel
def forward(
    arrays: Team,
    frontier: Frontier,
    scratch: Scratch,
    stage: int,
    weight: float,
    first: int,
    last: int,
) -> None:
    team, views, keep = pointers(arrays), frontier.views[stage], 0
    for cluster in range(first, last):
        states, actions = team.states[cluster], team.actions[cluster]
        clear(scratch.rewards, states * actions)
        for term in range(team.first_term[cluster] + 1, team.first_term[cluster + 1]):
            expect(team, views, scratch, term, keep, states, actions, scratch.rewards)
        frontier.earned[cluster] += weight * dot(scratch.rewards, views[cluster], states * actions)
        if stage + 1 < len(frontier.rules):
            expect_moves(team, views, scratch, cluster, keep, scratch.moves)
            rules, nodes = frontier.rules[stage, cluster], frontier.widths[stage, cluster]
            mass, later = frontier.mass[stage, cluster], frontier.mass[stage + 1, cluster]
            advance(team, cluster, scratch.moves, rules, nodes, mass, later)
            _view(team, frontier, stage + 1, cluster)


@kernel
def add_moves(
    arrays: Team,
    frontier: Frontier,
    scratch: Scratch,
    stage: int,
    weight: float,
    totals: Floats,
    first: int,
    last: int,
) -> None:
    """Add each cluster's moves at this stage, times `weight`, to `totals` [clusters, moves]."""
    team = pointers(arrays)
    for cluster in range(first, last):
        expect_moves(team, frontier.views[stage], scratch, cluster, 0, scratch.moves)
        cells = team.states[cluster] * team.actions[cluster]
        for entry in range(cells * team.observations[cluster] * team.states[cluster]):
            totals[cluster, entry] += weight * scratch.moves[entry]


@outlined
def _link(
    team: Team,
    frontier: Frontier,
    scratch: Scratch,
    stage: int,
    cluster: int,
    node: int,
    action: int,
    write: bool,
) -> float:
    """What follows an action at a node, with the best successor for each observation."""
    states, total, rule = team.states[cluster], 0.0, frontier.rules[stage, cluster, node]
    later, belief = frontier.values[(stage + 1) % 2, cluster], frontier.mass[stage, cluster, node]
    for seen in range(team.observations[cluster]):
        clear(scratch.moved, states)
        observe(team, cluster, scratch.moves, belief, action, seen, scratch.moved)
        best, chosen = -math.inf, rule[1 + seen]
        for onward in range(frontier.widths[stage + 1, cluster]):
            value = dot(scratch.moved, later[onward], states)
            if value > best or (value == best and onward == rule[1 + seen]):
                best, chosen = value, onward
        total += best
        if write:
            rule[1 + seen] = chosen
    return total


@outlined
def _back_up(
    team: Team, frontier: Frontier, scratch: Scratch, stage: int, cluster: int, discount: float
) -> None:
    """Set the cluster's values to what follows this stage, and `weights` to what its moves pay."""
    states = team.states[cluster]
    actions = team.actions[cluster]
    sights = team.observations[cluster]
    values, later = frontier.values[stage % 2, cluster], frontier.values[(stage + 1) % 2, cluster]
    clear(scratch.weights, states * actions * sights * states)
    for node in range(frontier.widths[stage, cluster]):
        rule = frontier.rules[stage, cluster, node]
        for state in range(states):
            total, mass = 0.0, discount * frontier.mass[stage, cluster, node, state]
            for seen in range(sights):
                row = ((state * actions + rule[0]) * sights + seen) * states
                onward = pointer(later[rule[1 + seen]])
                for entry in range(states):
                    total += scratch.moves[row + entry] * onward[entry]
                    scratch.weights[row + entry] += mass * onward[entry]
            values[node, state] = discount * total


@kernel
def backward(
    arrays: Team,
    frontier: Frontier,
    scratch: Scratch,
    stage: int,
    discount: float,
    relink: bool,
    first: int,
    last: int,
) -> None:
    """`settle` completes the stage. With `relink`, nodes first take their best successors."""
    team, views, keep = pointers(arrays), frontier.views[stage], 0
    effects = frontier.effects[scratch.task[0]]
    for cluster in range(first, last):
        states = team.states[cluster]
        actions = team.actions[cluster]
        dynamics = team.first_term[cluster]
        gains = frontier.gains[stage, cluster]
        clear(gains, len(gains))
        for term in range(dynamics + 1, team.first_term[cluster + 1]):
            expect(team, views, scratch, term, keep, states, actions, gains)
            add_gradient(team, views, scratch, cluster, term, actions, views[cluster], effects)
        expect_moves(team, views, scratch, cluster, keep, scratch.moves)
        if relink:
            for node in range(frontier.widths[stage, cluster]):
                action = frontier.rules[stage, cluster, node, 0]
                _link(team, frontier, scratch, stage, cluster, node, action, True)
        _back_up(team, frontier, scratch, stage, cluster, discount)
        row = actions * team.observations[cluster] * states
        add_gradient(team, views, scratch, cluster, dynamics, row, scratch.weights, effects)


@kernel
def settle(team: Team, frontier: Frontier, stage: int) -> None:
    """Add every cluster's effects on the others to its gains, and its gains to its values."""
    for cluster in range(len(team.states)):
        gains, actions = frontier.gains[stage, cluster], team.actions[cluster]
        for cell in range(team.states[cluster] * actions):
            effect = 0.0
            for task in range(len(frontier.effects)):
                effect += frontier.effects[task, cluster, cell]
            gains[cell] += effect
        for node in range(frontier.widths[stage, cluster]):
            action = frontier.rules[stage, cluster, node, 0]
            for state in range(team.states[cluster]):
                frontier.values[stage % 2, cluster, node, state] += gains[state * actions + action]
    clear(frontier.effects, frontier.effects.size)


@kernel
def tabulate(
    arrays: Team,
    frontier: Frontier,
    scratch: Scratch,
    stage: int,
    discount: float,
    payoffs: Floats,
    first: int,
    last: int,
) -> None:
    """The stage's graphical game. An agent keeps its rules, or all its nodes take one action."""
    team, views = pointers(arrays), frontier.views[stage]
    for cluster in range(first, last):
        states, actions = team.states[cluster], team.actions[cluster]
        for term in range(team.first_term[cluster], team.first_term[cluster + 1]):
            joint_options, is_reward = 1, term > team.first_term[cluster]
            for conditional in range(
                team.first_conditional[term], team.first_conditional[term + 1]
            ):
                joint_options *= team.options[conditional]
            for options in range(joint_options):
                row = offset(pointer(payoffs), team.game_at[term] + options * (1 + actions))
                for option in range(1 + actions):
                    row[option] = 0.0
                if is_reward:
                    clear(scratch.rewards, states * actions)
                    expect(team, views, scratch, term, options, states, actions, scratch.rewards)
                else:
                    expect_moves(team, views, scratch, cluster, options, scratch.moves)
                for node in range(frontier.widths[stage, cluster]):
                    for action in range(actions):
                        value = 0.0
                        if is_reward:
                            for state in range(states):
                                mass = frontier.mass[stage, cluster, node, state]
                                value += mass * scratch.rewards[state * actions + action]
                        else:
                            value = discount * _link(
                                team, frontier, scratch, stage, cluster, node, action, False
                            )
                        row[1 + action] += value
                        if action == frontier.rules[stage, cluster, node, 0]:
                            row[0] += value
