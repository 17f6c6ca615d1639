"""The agents and components that make up a game."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from cgbg.checks import (
    Floats,
    Ints,
    as_domain,
    as_floats,
    as_list,
    frozen,
    is_integer,
    require_distinct,
)
from cgbg.errors import ModelError, brief
from cgbg.games.hidden_state import derived_tables
from cgbg.graph.labelled import Axis, aligned, has_labels, snapshot

Label = str | int
_Tables = tuple[Floats, Floats]
_Recipe = Callable[[list[Axis], list[Axis]], _Tables]


def checked_label(name: object, place: str) -> Label:
    if isinstance(name, str):
        return str(name)
    if is_integer(name):
        return int(cast(int, name))
    raise ModelError(f"{place} must be text or a whole number, not {brief(name)}.")


def checked_labels(values: object, place: str) -> Sequence[Label]:
    domain = as_domain(values, place)
    if isinstance(domain, range):
        return domain
    labels = tuple(checked_label(name, f"{place}: a name") for name in domain)
    require_distinct([str(label) for label in labels], place)  # 1 and "1" are one JSON key
    return labels


@dataclass(frozen=True, init=False, slots=True)
class Agent:
    """An agent, what it may observe and what it may do: names, or a count n for 0..n-1."""

    name: Label
    types: Sequence[Label]
    actions: Sequence[Label]

    def __init__(
        self, name: Label, types: int | Iterable[Label], actions: int | Iterable[Label]
    ) -> None:
        agent = f"agent {brief(name)}"
        object.__setattr__(self, "name", checked_label(name, "An agent's name"))
        object.__setattr__(self, "types", checked_labels(types, f"The type list of {agent}"))
        object.__setattr__(self, "actions", checked_labels(actions, f"The action list of {agent}"))


@dataclass(frozen=True, init=False, eq=False, slots=True)
class Component:
    """One term of the team's payoff, over the agents in `scope`.

    `probability` has an axis for each agent's type, in scope order. `payoff` has those axes and
    then one for each agent's action; -inf forbids a joint action. An empty scope is a constant.
    A game aligns a pandas table with its agents by the labels.
    """

    scope: tuple[Label, ...]
    probability: Floats
    payoff: Floats
    # Makes the two tables again from pandas ones, once a game supplies the agents' labels.
    _recipe: _Recipe | None = field(init=False, repr=False)

    def __init__(self, scope: Iterable[Label], probability: ArrayLike, payoff: ArrayLike) -> None:
        names = tuple(cast(list[Label], as_list(scope, "A component's scope")))
        self._fill(names, partial(_given_tables, brief(names)), [probability, payoff])

    def _fill(
        self, scope: tuple[Label, ...], make: Callable[..., _Tables], given: list[Any]
    ) -> None:
        unknown = [Axis(name, None) for name in scope]
        object.__setattr__(self, "scope", scope)
        for name, table in zip(
            ("probability", "payoff"), make(*given, unknown, unknown), strict=True
        ):
            frozen(table := np.asarray(table))
            object.__setattr__(self, name, table)
        recipe = partial(make, *snapshot(given)) if any(map(has_labels, given)) else None
        object.__setattr__(self, "_recipe", recipe)

    def _tables_for(self, agents: Sequence[Agent]) -> _Tables:
        """The probability and the payoff, lined up with the labels of the agents in scope."""
        if self._recipe is None:
            return self.probability, self.payoff
        return self._recipe(
            [Axis(agent.name, agent.types) for agent in agents],
            [Axis(agent.name, agent.actions) for agent in agents],
        )

    @classmethod
    def from_hidden_state(
        cls,
        scope: Iterable[Label],
        prior: ArrayLike,
        likelihoods: Iterable[ArrayLike] | None = None,
        rewards: ArrayLike | None = None,
        *,
        joint_likelihood: ArrayLike | None = None,
    ) -> Self:
        """Derive a component from a state that the agents observe with noise.

        `prior` is [states] and `rewards` is [states, *actions]. `likelihoods` holds one table
        [states, types] an agent, for observations that are independent given the state; for
        others give `joint_likelihood`, [states, *types], in its place.
        """
        names = tuple(cast(list[Label], as_list(scope, "A component's scope")))
        place = f"The component over {brief(names)}:"
        listed = None if likelihoods is None else as_list(likelihoods, f"{place} likelihoods")
        component = cls.__new__(cls)
        component._fill(
            names, partial(derived_tables, place), [prior, listed, rewards, joint_likelihood]
        )
        return component


def _given_tables(
    scope: str, probability: Any, payoff: Any, types: list[Axis], actions: list[Axis]
) -> _Tables:
    def table(name: str, values: Any, axes: list[Axis]) -> Floats:
        place = f"The {name} of the component over {scope}"
        return as_floats(aligned(values, axes, place), place)

    return table("probability", probability, types), table("payoff", payoff, types + actions)


class ComponentBatch(NamedTuple):
    """Components of one shape, stored together."""

    numbers: Ints  # [components]: where each stands in the game's list
    scopes: Ints  # [components, arity] of agent indices
    probability: Floats  # [components, *types]
    payoff: Floats  # [components, *types, *actions]

    @property
    def type_shape(self) -> tuple[int, ...]:
        return self.probability.shape[1:]

    @property
    def action_shape(self) -> tuple[int, ...]:
        return self.payoff.shape[self.probability.ndim :]

    @property
    def joint_types(self) -> Ints:
        """Every local joint type, as [joint types, arity], last agent fastest."""
        return all_tuples(self.type_shape)

    def contributions(self) -> Floats:
        """Probability times payoff, as [components, *types, *actions]; 0 at probability 0."""
        weight = self.probability.reshape(self.probability.shape + (1,) * len(self.type_shape))
        if weight.all():
            return weight * self.payoff
        return np.multiply(weight, self.payoff, out=np.zeros_like(self.payoff), where=weight > 0)


def all_tuples(shape: Sequence[int]) -> Ints:
    """Every index tuple of `shape`, as [tuples, len(shape)], last axis fastest."""
    if not shape:
        return np.zeros((1, 0), dtype=np.int64)
    return np.indices(shape, dtype=np.int64).reshape(len(shape), -1).T
