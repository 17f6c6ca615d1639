"""What a method must offer to join a portfolio. The design follows CP-SAT's subsolvers."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, NamedTuple

Role = Literal["answers", "bounds", "own core"]

UNLIKELY, LIKELY = 0.2, 1.0  # priors


class Turn(NamedTuple):
    """Seconds of the clock or, without a time limit, of the work that a strategy `spend`s."""

    seconds: float  # to aim for
    horizon: float  # all that the strategy can expect from now on; no turn should take longer


class Strategy(ABC):
    """A method that works in turns, and reports its answers and bounds as it goes.

    It must be cheap to create, and must not count on what any other strategy has done.
    """

    name: ClassVar[str]
    role: Role
    engines: ClassVar[tuple[str, ...]] = ()  # the code on which its bounds rest
    uses_all_cores: ClassVar[bool] = False  # whether more cores make it that much faster

    def forecast(self) -> float:
        """The least seconds that its next turn needs.

        That is inf if it cannot take the model, would not fit in memory, or has nothing left to do.
        """
        return 0.0

    def prior(self) -> float:
        """How well it is expected to suit the model, from 0 to `LIKELY`."""
        return UNLIKELY

    @abstractmethod
    def advance(self, turn: Turn) -> float | None:
        """Take a turn. Raise TooLargeError to leave the portfolio.

        One whose own bound is still behind the best may return a gain to be credited with.
        """


class Background(Strategy):
    """A search that runs beside the turns of the others, on a core of its own.

    Without a time limit that would make the answer a race, so it then gets turns by `advance`.
    """

    role = "own core"

    def has_the_best_bound(self) -> bool:
        """Whether it has proved as much by itself as any other strategy has."""
        return False

    @abstractmethod
    def resume(self) -> None:
        """Start the search, or let it go on."""

    @abstractmethod
    def pause(self) -> None: ...

    @abstractmethod
    def poll(self) -> None:
        """Pass answers and bounds both ways, without waiting."""
