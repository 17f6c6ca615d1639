"""What a solve returns, and what it reports on the way."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from cgbg.display import Table, Tabular, format_gap, format_number
from cgbg.graph import Sense

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
StopReason = Literal["finished", "iteration_limit", "time_limit", "interrupted"]


class TracePoint(NamedTuple):
    """The best value and bound known at some time."""

    seconds: float
    value: float | None
    bound: float | None


@dataclass(frozen=True)
class Progress:
    """What a `progress` callback receives. `fraction` is None when the end is not in sight."""

    backend: str
    seconds: float
    value: float | None
    bound: float | None
    fraction: float | None


def relative_gap(value: float, bound: float) -> float:
    return abs(bound - value) / max(1.0, abs(value))


@dataclass(frozen=True)
class Result(Tabular):
    """The best answer found and what is proved about it, in the graph's own sense.

    `assignment` and `value` are None when the status is "infeasible" or "unknown".
    `methods` names the steps taken by a backend that combines several.
    """

    backend: str
    status: Status
    stop_reason: StopReason
    value: float | None
    bound: float | None
    seconds: float
    sense: Sense
    assignment: dict[Hashable, Hashable] | None = field(repr=False)
    trace: tuple[TracePoint, ...] = field(default=(), repr=False)
    methods: tuple[str, ...] = ()

    @property
    def gap(self) -> float | None:
        """|bound - value| / max(1, |value|)."""
        if self.value is None or self.bound is None:
            return None
        return relative_gap(self.value, self.bound)

    def _cells(self) -> dict[str, str]:
        return {
            "status": self.status,
            "value": format_number(self.value),
            "bound": format_number(self.bound),
            "gap": format_gap(self.gap),
            "seconds": f"{self.seconds:.3f}",
            "stopped": self.stop_reason,
        }

    def _table(self) -> Table:
        cells = {"backend": self.backend, **self._cells()}
        notes = [f"Methods: {', '.join(self.methods)}."] if self.methods else []
        return Table(list(cells), [list(cells.values())], notes)
