"""The parts of a factored Dec-POMDP. `DecPomdp` checks them against each other."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from cgbg.games.parts import Label


@dataclass(frozen=True, eq=False)
class StateFactor:
    """One variable of the hidden state. `initial` is its first distribution; uniform by default."""

    name: Label
    values: int | Sequence[Label]
    initial: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Transition:
    """The next value of `factor`: `table` is [*states, *agents' actions, next value]."""

    factor: Label
    table: ArrayLike
    _: KW_ONLY
    states: Sequence[Label] = ()
    agents: Sequence[Label] = ()


@dataclass(frozen=True, eq=False)
class Observation:
    """What `observers` see: `table` is [*next states, *agents' actions, *their observations]."""

    observers: Sequence[Label]
    table: ArrayLike
    _: KW_ONLY
    next_states: Sequence[Label] = ()
    agents: Sequence[Label] = ()


@dataclass(frozen=True, eq=False)
class Reward:
    """One term of each stage's reward: `table` is [*states, *agents' actions, *next states]."""

    table: ArrayLike
    _: KW_ONLY
    states: Sequence[Label] = ()
    agents: Sequence[Label] = ()
    next_states: Sequence[Label] = ()
