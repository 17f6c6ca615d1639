"""The collaborative graphical Bayesian game."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, Self

import numpy as np

from cgbg.checks import Ints, as_list, frozen, require_distinct, require_memory
from cgbg.display import Table, Tabular
from cgbg.errors import ModelError, TooLargeError, brief, suggest
from cgbg.games import compilation
from cgbg.games.compilation import MAX_ENTRIES, Formulation
from cgbg.games.parts import Agent, Component, ComponentBatch
from cgbg.games.policy import Policy
from cgbg.games.probability import normalised
from cgbg.graph import FactorGraph, offsets_of
from cgbg.graph.batch import check_entries, check_total
from cgbg.graph.building import label_index, positions_of
from cgbg.solving import Result

PolicyLike = Mapping[Any, Mapping[Any, Any]]

MAX_SCOPE = 30  # a payoff has two axes an agent, and NumPy allows 64
_BYTES_PER_TYPE = 200  # a variable's name and its place in a result


class Game(Tabular):
    """A team of agents that each observe a type and choose an action, for one common payoff.

    >>> guess = Component(["a"], probability=[0.25, 0.75], payoff=[[4, 0], [0, 2]])
    >>> game = Game([Agent("a", types=["wet", "dry"], actions=["stay", "go"])], [guess])
    >>> game.value({"a": {"wet": "stay", "dry": "go"}})
    2.5
    """

    agents: tuple[Agent, ...]
    _batches: tuple[ComponentBatch, ...]

    def __init__(self, agents: Iterable[Agent], components: Iterable[Component] = ()) -> None:
        team = instances_of(agents, Agent, "agents")
        self._assemble(team, _batched(team, instances_of(components, Component, "components")))

    @classmethod
    def _from_batches(cls, agents: Sequence[Agent], batches: Iterable[ComponentBatch]) -> Self:
        """Take over arrays whose scopes and shapes are known to fit the agents."""
        game = cls.__new__(cls)
        game._assemble(agents, batches)
        return game

    def _assemble(self, agents: Sequence[Agent], batches: Iterable[ComponentBatch]) -> None:
        types = sum(len(agent.types) for agent in agents)
        require_memory(_BYTES_PER_TYPE * types, f"A game with {types:,} types", "Use fewer types.")
        checked = []
        magnitude = 0.0
        for batch in batches:
            place = partial(_place, agents, batch)
            probability = normalised(batch.probability, partial(place, "probability"))
            magnitude += len(batch.payoff) * check_entries(
                batch.payoff, -math.inf, partial(place, "payoff")
            )
            checked.append(batch._replace(probability=probability))
            for array in checked[-1]:
                frozen(array)
        check_total(magnitude)
        self.__dict__.update(agents=tuple(agents), _batches=tuple(checked))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Game is immutable. Build a new one.")

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """The components in the order given, with their probabilities rescaled to sum to 1."""
        return tuple(self._iter_components())

    def _iter_components(self) -> Iterator[Component]:
        rows = (row for batch in self._batches for row in zip(*batch, strict=True))
        for _, scope, probability, payoff in sorted(rows, key=itemgetter(0)):
            yield Component([self.agents[index].name for index in scope], probability, payoff)

    @cached_property
    def _type_start(self) -> Ints:
        """Where each agent's types start in the list of all (agent, type) pairs."""
        return offsets_of([len(agent.types) for agent in self.agents])

    def compile(
        self, formulation: Formulation = "ati", *, max_entries: int = MAX_ENTRIES
    ) -> FactorGraph:
        """Return a factor graph in which every policy has the value that it has in the game.

        "ati" is as small as the game. "ai" and "ti" grow exponentially, and are refused if their
        tables would hold more than `max_entries` numbers.
        """
        return compilation.compile_game(self.agents, self._batches, formulation, max_entries)

    def policy(self, result: Result | Mapping[Any, Any]) -> Policy:
        """Read the policy out of a result, or an assignment, for any compilation of this game."""
        assignment: object = result
        if isinstance(result, Result):
            if result.assignment is None:
                raise ModelError(f"The result holds no answer: its status is {result.status!r}.")
            assignment = result.assignment
        if not isinstance(assignment, Mapping):
            raise ModelError(f"Expected a Result or an assignment, not {brief(result)}.")
        return compilation.read_policy(self.agents, assignment)

    def assignment(
        self, policy: PolicyLike, formulation: Formulation = "ati"
    ) -> dict[Hashable, Hashable]:
        """Express a policy in a compilation's variables, for `graph.value` or `initial`."""
        return compilation.write_policy(self.agents, self._action_indices(policy), formulation)

    def value(self, policy: PolicyLike) -> float:
        """Return the team's expected payoff under `policy`, straight from the game."""
        actions = np.array([a for rule in self._action_indices(policy) for a in rule], np.int64)
        terms = [np.zeros(0)]
        for batch in self._batches:
            types = batch.joint_types
            chosen = actions[self._type_start[batch.scopes][:, None, :] + types]
            cell = (np.arange(len(batch.scopes))[:, None], *types.T)
            weight, payoff = (
                batch.probability[cell],
                batch.payoff[(*cell, *np.moveaxis(chosen, 2, 0))],
            )
            terms.append(weight[weight > 0] * payoff[weight > 0])
        return math.fsum(np.concatenate(terms).data)

    def marginal_disagreement(self) -> float:
        """The most by which two components differ on the probability of one agent's type."""
        low, high = np.ones(self._type_start[-1]), np.zeros(self._type_start[-1])
        for batch in self._batches:
            axes = set(range(1, batch.probability.ndim))
            for axis in axes:
                marginal = batch.probability.sum(axis=tuple(axes - {axis}))
                first = self._type_start[batch.scopes[:, axis - 1]]
                pairs = first[:, None] + np.arange(marginal.shape[1])
                np.minimum.at(low, pairs, marginal)
                np.maximum.at(high, pairs, marginal)
        return float((high - low).max(initial=0))

    def _action_indices(self, policy: PolicyLike) -> list[list[int]]:
        if not isinstance(policy, Mapping):
            raise ModelError(
                f"A policy maps agent -> type -> action; this is a {type(policy).__name__}. "
                "Get one from a result with game.policy(result)."
            )
        require_keys(policy, [agent.name for agent in self.agents], "The policy", "agent")
        rules = []
        for agent in self.agents:
            rule, place = policy[agent.name], f"The policy of agent {brief(agent.name)}"
            if not isinstance(rule, Mapping):
                raise ModelError(f"{place} must map each type to an action, not be {brief(rule)}.")
            keys = require_keys(rule, agent.types, place, "type")
            rules.append([label_index(rule[k], agent.actions, agent.name, "Agent") for k in keys])
        return rules

    @property
    def _component_count(self) -> int:
        return sum(len(batch.scopes) for batch in self._batches)

    def __repr__(self) -> str:
        return f"Game({len(self.agents)} agents, {self._component_count} components)"

    def _table(self) -> Table:
        def span(counts: list[int]) -> str:
            low, high = min(counts, default=0), max(counts, default=0)
            return f"{low:,}" if low == high else f"{low:,} to {high:,}"

        rows = [
            ("agents", f"{len(self.agents):,}"),
            ("types an agent", span([len(agent.types) for agent in self.agents])),
            ("actions an agent", span([len(agent.actions) for agent in self.agents])),
            ("components", f"{self._component_count:,}"),
            ("agents a component", span([batch.scopes.shape[1] for batch in self._batches])),
        ]
        return Table(("game", ""), rows)


def require_keys(
    mapping: Mapping[Any, object], labels: Sequence[Hashable], place: str, kind: str
) -> list[Hashable]:
    """Return the mapping's key for each label: the label, or its text after a trip through JSON."""
    keys = [label if label in mapping else str(label) for label in labels]
    if len(mapping) != len(keys) or not all(key in mapping for key in keys):
        for key in mapping.keys() - set(keys):
            raise ModelError(f"{place} has the unknown {kind} {brief(key)}. {suggest(key, labels)}")
        missing = next(label for label, key in zip(labels, keys, strict=True) if key not in mapping)
        raise ModelError(f"{place} lacks {kind} {brief(missing)}. Give every {kind} an entry.")
    return keys


def instances_of(items: object, kind: type, place: str) -> list[Any]:
    listed = as_list(items, place)
    for number, item in enumerate(listed):
        if not isinstance(item, kind):
            raise ModelError(
                f"{place}[{number}] must be a cgbg.{kind.__name__}, not {brief(item)}."
            )
    return listed


def _place(agents: Sequence[Agent], batch: ComponentBatch, field: str, row: int) -> str:
    scope = tuple(agents[index].name for index in batch.scopes[row])
    return f"The {field} of component {batch.numbers[row]} over {brief(scope)}"


def _batched(agents: Sequence[Agent], components: Sequence[Component]) -> list[ComponentBatch]:
    require_distinct([str(agent.name) for agent in agents], "The agents' names")
    position: dict[Hashable, int] = {agent.name: index for index, agent in enumerate(agents)}
    by_shape: dict[tuple[int, ...], list[tuple[Any, ...]]] = defaultdict(list)
    for number, component in enumerate(components):
        scope = positions_of(component.scope, position, f"The scope of component {number}", "agent")
        if len(scope) > MAX_SCOPE:
            raise TooLargeError(f"Component {number} has over {MAX_SCOPE} agents. Split it up.")
        types = tuple(len(agents[index].types) for index in scope)
        shape = types + tuple(len(agents[index].actions) for index in scope)
        probability, payoff = component._tables_for([agents[index] for index in scope])
        for field, found, needed, axes in (
            ("probability", probability.shape, types, "an axis for each agent's type"),
            (
                "payoff",
                payoff.shape,
                shape,
                "an axis for each agent's type, then one for each agent's action",
            ),
        ):
            if found != needed:
                raise ModelError(
                    f"The {field} of component {number} over {brief(component.scope)} has shape "
                    f"{found}. It needs {needed}: {axes}, in scope order."
                )
        by_shape[shape].append((number, scope, probability, payoff))
    batches = []
    for rows in by_shape.values():
        numbers, scopes, *tables = zip(*rows, strict=True)
        batches.append(
            ComponentBatch(np.array(numbers), np.array(scopes, np.int64), *map(np.array, tables))
        )
    return batches
