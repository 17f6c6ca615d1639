"""What each agent does over time: a graph of nodes, stage by stage."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cgbg.checks import Ints
from cgbg.display import Table, Tabular
from cgbg.errors import ModelError, brief, suggest
from cgbg.games import Agent
from cgbg.games.parts import Label
from cgbg.graph.building import label_index

_AGENTS_SHOWN = 20


class Node(NamedTuple):
    action: int
    successors: tuple[int, ...]  # for each observation, a node of the next stage; none at the last


Stages = tuple[tuple[Node, ...], ...]


@dataclass(frozen=True, repr=False)
class SequentialPolicy(Tabular):
    """For each agent, a list of nodes a stage. Histories may share a node; stage 0 starts at 0."""

    agents: tuple[Agent, ...]
    _stages: tuple[Stages, ...]

    @property
    def horizon(self) -> int:
        return len(self._stages[0])

    def controller(self, agent: Label) -> Controller:
        """Start one agent's part of the policy, to step through at run time."""
        if agent not in self._position:
            raise ModelError(
                f"The policy has no agent {brief(agent)}. {suggest(agent, self._position)}"
            )
        return Controller(self.agents[self._position[agent]], self._stages[self._position[agent]])

    def to_dict(self) -> dict[Label, list[list[dict[str, Any]]]]:
        """agent -> stages -> nodes, each {"action": name, "next": {observation: node}}."""
        return {
            agent.name: [
                [
                    {
                        "action": agent.actions[a],
                        "next": dict(zip(agent.types, onward, strict=False)),
                    }
                    for a, onward in nodes
                ]
                for nodes in stages
            ]
            for agent, stages in zip(self.agents, self._stages, strict=True)
        }

    @cached_property
    def _position(self) -> Mapping[Label, int]:
        return {agent.name: number for number, agent in enumerate(self.agents)}

    def _rules(self, stage: int) -> list[Ints]:
        """Each agent's actions, [nodes]."""
        return [np.array([node.action for node in own[stage]]) for own in self._stages]

    def _successors(self, stage: int) -> list[Ints]:
        """Each agent's next nodes, [nodes * observations]."""
        return [
            np.array([node.successors for node in own[stage]], np.int64).ravel()
            for own in self._stages
        ]

    def __repr__(self) -> str:
        return f"SequentialPolicy({len(self.agents)} agents, horizon {self.horizon})"

    def _table(self) -> Table:
        rows = [
            (
                agent.name,
                agent.actions[stages[0][0].action],
                " ".join(str(len(nodes)) for nodes in stages[:20]) + " ..." * (len(stages) > 20),
            )
            for agent, stages in zip(self.agents[:_AGENTS_SHOWN], self._stages, strict=False)
        ]
        hidden = len(self.agents) - len(rows)
        return Table(
            ("agent", "first action", "nodes a stage"),
            rows,
            [f"... and {hidden:,} more agents."] * (hidden > 0),
        )


class Controller:
    """One agent following a policy: take `action`, then `observe`, until `done`."""

    def __init__(self, agent: Agent, stages: Stages) -> None:
        self._agent, self._stages, self._node = agent, stages, 0
        self.stage = 0

    @property
    def done(self) -> bool:
        return self.stage == len(self._stages)

    @property
    def action(self) -> Label:
        return self._agent.actions[self._current().action]

    def observe(self, observation: Label) -> None:
        onward = self._current().successors
        index = label_index(observation, self._agent.types, self._agent.name, "Agent")
        self._node, self.stage = onward[index] if onward else 0, self.stage + 1

    def _current(self) -> Node:
        if self.done:
            raise ModelError(f"The policy ends after {self.stage} stages. Start a new controller.")
        return self._stages[self.stage][self._node]


class Step(NamedTuple):
    """One stage of a draft policy, with an array for each agent."""

    arrivals: Sequence[Ints] | None  # [earlier types * observations] -> type; None if all differ
    rules: Sequence[Ints]  # [types] -> action


def assemble(agents: Sequence[Agent], steps: Sequence[Step], horizon: int) -> SequentialPolicy:
    """Merge the types that act alike from then on. Stages past the draft repeat one action."""
    known: dict[object, Stages] = {}
    parts = []
    for number, agent in enumerate(agents):
        rules = [tuple(step.rules[number].tolist()) for step in steps]
        arrivals = [step.arrivals and tuple(step.arrivals[number].tolist()) for step in steps[1:]]
        if (key := (len(agent.types), *rules, *arrivals)) not in known:
            known[key] = _merged(len(agent.types), rules or [(0,)], arrivals, horizon)
        parts.append(known[key])
    return SequentialPolicy(tuple(agents), tuple(parts))


def _merged(
    observations: int, rules: list[tuple[int, ...]], arrivals: list[Any], horizon: int
) -> Stages:
    usual = max(sorted(set(rules[-1])), key=rules[-1].count)
    for _ in range(horizon - len(rules)):
        arrivals, rules = [*arrivals, (0,) * (observations * len(rules[-1]))], [*rules, (usual,)]
    stages: list[tuple[Node, ...]] = []
    onward: Sequence[int] = ()
    for stage in reversed(range(horizon)):
        nodes: dict[Node, int] = {}
        node_of = [
            nodes.setdefault(
                Node(action, tuple(onward[own * observations : (own + 1) * observations])),
                len(nodes),
            )
            for own, action in enumerate(rules[stage])
        ]
        stages.append(tuple(nodes))
        onward = (
            [node_of[own] for own in arrivals[stage - 1]]
            if stage and arrivals[stage - 1]
            else node_of
        )
    return tuple(reversed(stages))
