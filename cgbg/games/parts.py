"""The agents and components that make up a game."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, cast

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
from cgbg.games.probability import normalised

Label = str | int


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
    """

    scope: tuple[Label, ...]
    probability: Floats
    payoff: Floats

    def __init__(self, scope: Iterable[Label], probability: ArrayLike, payoff: ArrayLike) -> None:
        names = tuple(as_list(scope, "A component's scope"))
        object.__setattr__(self, "scope", names)
        for field, values in (("probability", probability), ("payoff", payoff)):
            array = as_floats(values, f"The {field} of the component over {brief(names)}")
            frozen(array)
            object.__setattr__(self, field, array)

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
        names = cast(list[Label], as_list(scope, "A component's scope"))
        place = f"The component over {brief(tuple(names))}:"
        belief = as_floats(prior, f"{place} prior")
        if belief.ndim != 1:
            raise ModelError(
                f"{place} prior has shape {belief.shape}. It needs one axis, the state."
            )
        joint = normalised(belief[None], lambda _: f"{place} prior")[0]

        def by_state(values: object, name: str, axes: int) -> Floats:
            table = as_floats(values, f"{place} {name}")
            if table.ndim != 1 + axes or len(table) != len(belief):
                raise ModelError(
                    f"{place} {name} has shape {table.shape}. It needs an axis of "
                    f"{len(belief)} states and then {axes} more, one for each agent it covers."
                )
            return table

        def likelihood(values: object, name: str, axes: int) -> Floats:
            return normalised(by_state(values, name, axes), lambda s: f"{place} {name}, state {s},")

        if rewards is None or (likelihoods is None) == (joint_likelihood is None):
            raise ModelError(f"{place} give rewards, and either likelihoods or joint_likelihood.")
        if likelihoods is None:
            tables = [likelihood(joint_likelihood, "joint_likelihood", len(names))]
        else:
            given = as_list(likelihoods, f"{place} likelihoods")
            if len(given) != len(names):
                raise ModelError(
                    f"{place} likelihoods has {len(given)} tables. Give one for each of the "
                    f"{len(names)} agents, or a single table as joint_likelihood."
                )
            tables = [likelihood(t, f"likelihoods[{i}]", 1) for i, t in enumerate(given)]
        for table in tables:
            joint = np.stack([np.multiply.outer(*pair) for pair in zip(joint, table, strict=True)])
        return cls(names, *_expectation(joint, by_state(rewards, "rewards", len(names))))


def _expectation(joint: Floats, rewards: Floats) -> tuple[Floats, Floats]:
    """From P(state, *types) and rewards[state, *actions], the type distribution and payoffs."""
    probability = joint.sum(axis=0)
    posterior = np.divide(joint, probability, out=np.zeros_like(joint), where=probability > 0)
    forbidden = rewards == -np.inf
    with np.errstate(invalid="ignore"):  # NaN and +inf pass through, for Game to refuse
        payoff = np.tensordot(posterior, np.where(forbidden, 0.0, rewards), axes=(0, 0))
    return probability, np.where(np.tensordot(posterior, forbidden, (0, 0)) > 0, -np.inf, payoff)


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
