"""Record a run's trace and pass its progress on."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from cgbg.display import format_number, printable
from cgbg.errors import OptionError, brief
from cgbg.graph import FactorGraph
from cgbg.solving.clock import Clock
from cgbg.solving.result import Progress, Status, TracePoint
from cgbg.solving.run import Run

ProgressCallback = Callable[[Progress], object]

_REPORT_EVERY = 0.1
_BAR_AFTER = 0.5


class Monitor:
    """Watches a run and speaks of the user's graph: in its sense, and under its cutoff."""

    def __init__(
        self,
        backend: str,
        graph: FactorGraph,
        clock: Clock,
        limit: float,
        report: ProgressCallback | None,
    ) -> None:
        self.trace: list[TracePoint] = []
        self._backend = backend
        self._sign = 1.0 if graph.sense == "max" else -1.0
        self._floor = -math.inf if graph.cutoff is None else self._sign * graph.cutoff
        self._clock = clock
        self._limit = limit
        self._report = report
        self._seen = (-math.inf, math.inf)
        self._reported = -math.inf

    def signed(self, number: float) -> float | None:
        return self._sign * number + 0.0 if self._floor < number < math.inf else None

    def status(self, run: Run) -> Status:
        if run.value <= self._floor:
            return "infeasible" if run.bound <= self._floor else "unknown"
        return "optimal" if run.proved else "feasible"

    def __call__(self, run: Run, last: bool = False) -> None:
        changed = (run.value, run.bound) != self._seen
        if not (changed or last or self._report):
            return
        self._seen = (run.value, run.bound)
        point = TracePoint(self._clock.seconds, self.signed(run.value), self.signed(run.bound))
        if changed or last:
            self.trace.append(point)
        if self._report and (changed or last or point.seconds >= self._reported + _REPORT_EVERY):
            self._reported = point.seconds
            fraction = run._fraction
            if 0 < self._limit < math.inf:
                fraction = min(1.0, max(fraction or 0.0, point.seconds / self._limit))
            self._report(Progress(self._backend, *point, 1.0 if last else fraction))


@contextmanager
def reporting(progress: bool | ProgressCallback | None) -> Iterator[ProgressCallback | None]:
    """Yield the callback that `progress` asks for."""
    if callable(progress):
        yield progress
    elif progress is not None and not isinstance(progress, bool):
        raise OptionError(f"progress must be True, False or a function, not {brief(progress)}.")
    elif progress and someone_watches():
        with _bar() as report:
            yield report
    else:
        yield None


def someone_watches() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def _bar() -> Iterator[ProgressCallback]:
    from rich import progress as bars
    from rich.console import Console

    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=20),
        bars.TextColumn("{task.fields[figures]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=None, figures="")

    def report(now: Progress) -> None:
        if now.seconds < _BAR_AFTER:
            return
        bar.update(
            task,
            description=printable(now.backend),
            total=None if now.fraction is None else 1.0,
            completed=now.fraction or 0.0,
            figures=f"{now.seconds:.1f} s  value {format_number(now.value)}  "
            f"bound {format_number(now.bound)}",
        )
        bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
