"""Reduced scopes: the few agents and state factors that each component of a stage game covers."""

from collections import defaultdict
from dataclasses import dataclass, field

from cgbg.decpomdp.model.numbered import NumberedModel
from cgbg.decpomdp.model.tables import ACTION, NEXT, STATE, Local

_MOST_HOPS = 3


@dataclass(eq=False)
class Scope:
    agents: tuple[int, ...]
    factors: tuple[int, ...] = ()
    rewards: list[Local] = field(default_factory=list)
    transfers: list[tuple[NumberedModel, tuple[int, ...]]] = field(default_factory=list)
    unguided: list[Local] = field(default_factory=list)  # the rewards that no transfer covers


def reduced_scopes(model: NumberedModel) -> list[Scope]:
    """One scope for each set of agents, of a reward or a transfer, that lies within no other.

    A scope also holds the factors that its agents observe. Agents and factors that would be left
    out get scopes of their own, so that the frontier tracks everything.
    """
    reaches = [_reach(model, reward) for reward in model.rewards]
    teams = [agents for agents, _ in reaches] + [set(agents) for _, agents in model.transfers]
    teams += [{agent} for agent in range(len(model.agents))]
    scopes: list[Scope] = []
    with_agent: dict[int, list[Scope]] = defaultdict(list)

    def home(team: set[int]) -> Scope | None:
        return next((scope for scope in with_agent[min(team)] if team <= set(scope.agents)), None)

    for team in sorted(filter(None, teams), key=len, reverse=True):
        if home(team) is None:
            scopes.append(Scope(tuple(sorted(team))))
            for agent in team:
                with_agent[agent].append(scopes[-1])
    guided: dict[int, list[set[int]]] = defaultdict(list)
    for source, agents in model.transfers:
        if scope := home(set(agents)):
            scope.transfers.append((source, agents))
        for agent in agents:
            guided[agent].append(set(agents))
    for reward, (team, factors) in zip(model.rewards, reaches, strict=True):
        if team and (scope := home(team)):  # a reward that nobody can affect changes no choice
            scope.rewards.append(reward)
            scope.factors += tuple(factors)
            if not any(team <= covered for covered in guided[min(team)]):
                scope.unguided.append(reward)
    for scope in scopes:
        observed = (f for agent in scope.agents for f in model.observation_of[agent].of(NEXT))
        scope.factors = tuple(sorted({*scope.factors, *observed}))
    tracked = {factor for scope in scopes for factor in scope.factors}
    return scopes + [Scope((), (f,)) for f in range(len(model.factor_names)) if f not in tracked]


def _reach(model: NumberedModel, reward: Local) -> tuple[set[int], set[int]]:
    """A reward's agents and factors; a reward of the state alone is traced back to some agents."""
    agents, factors = set(reward.of(ACTION)), set(reward.of(STATE))
    for hop in range(_MOST_HOPS):
        if agents:
            break
        parents = [model.transitions[factor] for factor in factors]
        agents = {agent for parent in parents for agent in parent.of(ACTION)}
        if not agents and hop + 1 < _MOST_HOPS:
            factors |= {factor for parent in parents for factor in parent.of(STATE)}
    return agents, factors
