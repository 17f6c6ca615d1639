"""The factored Dec-POMDP."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from cgbg.checks import Floats, is_number, require_distinct, require_memory
from cgbg.decpomdp.model.checking import PartReader
from cgbg.decpomdp.model.flat import FlatModel, flat_entries, flatten_part, require_flat
from cgbg.decpomdp.model.parts import Observation, Reward, StateFactor, Transfer, Transition
from cgbg.decpomdp.model.tables import ACTION, NEXT, SIGHT, STATE, Axis
from cgbg.display import Table, Tabular
from cgbg.errors import ModelError, brief
from cgbg.games import Agent
from cgbg.games.game import instances_of
from cgbg.games.parts import Label, checked_label, checked_labels


class DecPomdp(Tabular):
    """Agents that act over several stages on a hidden state, for one common reward.

    Each agent's `types` are its observations. There is one transition for each state factor, and
    each agent is an observer in one observation. Parts may share a table, which is then stored
    once. `transfers` guide Factored FSPC; see docs/planning.md.
    """

    def __init__(
        self,
        agents: Iterable[Agent],
        factors: Iterable[StateFactor],
        transitions: Iterable[Transition],
        observations: Iterable[Observation],
        rewards: Iterable[Reward],
        discount: float = 1.0,
        transfers: Iterable[Transfer] = (),
    ) -> None:
        self.agents: tuple[Agent, ...] = tuple(instances_of(agents, Agent, "agents"))
        given = instances_of(factors, StateFactor, "factors")
        if not self.agents or not given:
            raise ModelError("A Dec-POMDP needs at least one agent and one state factor.")
        self.discount = _checked_discount(discount)
        self._names = [checked_label(factor.name, "A state factor's name") for factor in given]
        self._values = [checked_labels(f.values, f"State factor {brief(f.name)}") for f in given]
        require_distinct(self._names, "The state factors' names")
        require_distinct([str(agent.name) for agent in self.agents], "The agents' names")
        require_memory(8 * sum(map(len, self._values)), "This model", "Use fewer values.")
        reader = PartReader(self)
        self._initial = [reader.initial(factor, number) for number, factor in enumerate(given)]
        self._transitions = reader.one_each(
            NEXT, map(reader.transition, instances_of(transitions, Transition, "transitions"))
        )
        self._observations = [
            reader.observation(o) for o in instances_of(observations, Observation, "observations")
        ]
        self._observation_of = reader.one_each(SIGHT, self._observations)
        self._rewards = [
            reader.reward(r, n) for n, r in enumerate(instances_of(rewards, Reward, "rewards"))
        ]
        self._set_transfers(transfers, reader)
        self._flattened: list[FlatModel] = []  # a cache, which copies share

    @property
    def factors(self) -> tuple[StateFactor, ...]:
        return tuple(map(StateFactor, self._names, self._values, self._initial))

    def with_discount(self, discount: float) -> DecPomdp:
        model = copy.copy(self)
        model.discount = _checked_discount(discount)
        return model

    def with_transfers(self, transfers: Iterable[Transfer]) -> DecPomdp:
        """The same problem with other source problems; with none, the planner derives them."""
        model = copy.copy(self)
        model._set_transfers(transfers, PartReader(model))
        return model

    def _set_transfers(self, transfers: Iterable[Transfer], reader: PartReader) -> None:
        self.transfers: tuple[Transfer, ...] = tuple(instances_of(transfers, Transfer, "transfers"))
        self._transfers = [reader.transfer(t, number) for number, t in enumerate(self.transfers)]

    def flatten(self) -> DecPomdp:
        """The same problem with one state factor, which counts with the last factor fastest."""
        flat = self._flat()
        state = StateFactor("state", flat.states, flat.initial)
        sight = flat.sight.swapaxes(1, 2)
        return from_joint_tables(
            self.agents, state, flat.transition, sight, flat.reward, self.discount
        )

    def _flat_entries(self) -> int:
        return flat_entries(self, range(len(self._names)), range(len(self.agents)))

    def _flat(self) -> FlatModel:
        if not self._flattened:
            require_flat(self._flat_entries(), "This model", "Use method='factored-fspc'.")
            everything = (range(len(self._names)), range(len(self.agents)), self._rewards)
            self._flattened.append(flatten_part(self, *everything))
        return replace(self._flattened[0], discount=self.discount)

    def _labels(self, axis: Axis) -> Sequence[Label]:
        kind, number = axis
        if kind in (STATE, NEXT):
            return self._values[number]
        return self.agents[number].actions if kind == ACTION else self.agents[number].types

    def __repr__(self) -> str:
        return f"DecPomdp({len(self.agents)} agents, {len(self._names)} state factors)"

    def _table(self) -> Table:
        digits = sum(math.log10(len(values)) for values in self._values)
        rows = [
            ("agents", f"{len(self.agents):,}"),
            ("most actions", max(len(agent.actions) for agent in self.agents)),
            ("most observations", max(len(agent.types) for agent in self.agents)),
            ("state factors", f"{len(self._names):,}"),
            ("states", f"{round(10**digits):,}" if digits < 9 else f"about 10^{digits:.0f}"),
            ("reward terms", f"{len(self._rewards):,}"),
            ("discount", f"{self.discount:g}"),
        ]
        return Table(("Dec-POMDP", ""), rows)


def from_joint_tables(
    agents: Sequence[Agent],
    state: StateFactor,
    transition: Floats,
    sight: Floats,
    reward: Floats,
    discount: float,
) -> DecPomdp:
    """A model with one state factor. Each table is [joint actions, states, ...].

    The last axis is the next state in `transition`, and the joint observation in `sight`.
    """
    names, states = [agent.name for agent in agents], transition.shape[1]

    def by_state(table: Floats, *last: int) -> Floats:
        return table.swapaxes(0, 1).reshape(states, *(len(a.actions) for a in agents), *last)

    seen = by_state(sight, *(len(agent.types) for agent in agents))
    return DecPomdp(
        agents,
        [state],
        [Transition(state.name, by_state(transition, states), states=[state.name], agents=names)],
        [Observation(names, seen, next_states=[state.name], agents=names)],
        [Reward(by_state(reward), states=[state.name], agents=names)],
        discount,
    )


def _checked_discount(discount: float) -> float:
    if not is_number(discount) or not 0 <= discount <= 1:
        raise ModelError(f"The discount must be a number from 0 to 1, not {brief(discount)}.")
    return float(discount)
