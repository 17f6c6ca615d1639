"""The one entry point to the planners."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal

from cgbg.checks import require_count, require_memory
from cgbg.decpomdp.evaluating.evaluation import RUNS, evaluate
from cgbg.decpomdp.model.decpomdp import DecPomdp, numbered
from cgbg.decpomdp.planners import baselines
from cgbg.decpomdp.planners.factored.fspc import factored_fspc
from cgbg.decpomdp.planners.flat.fspc import fspc
from cgbg.decpomdp.planners.flat.gmaa import gmaa
from cgbg.decpomdp.planners.flat.heuristics import HEURISTICS, Heuristic
from cgbg.decpomdp.planners.session import Session
from cgbg.decpomdp.policy import SequentialPolicy, assemble
from cgbg.display import Table, Tabular, format_number
from cgbg.errors import ModelError, OptionError, TooLargeError, brief, suggest
from cgbg.solving import Backend, StopReason, registry
from cgbg.solving.clock import checked_time_limit
from cgbg.solving.monitor import ProgressCallback, reporting
from cgbg.solving.run import Stopped
from cgbg.solving.solver import checked_seed

Method = Literal["factored-fspc", "fspc", "gmaa", "dice", "fixed", "random"]
_PLANNERS: dict[str, Callable[[Session], None]] = {
    "factored-fspc": factored_fspc,
    "fspc": fspc,
    "gmaa": gmaa,
    "dice": baselines.dice,
    "fixed": baselines.fixed,
    "random": baselines.random_policy,
}
_USES_GAMES = ("factored-fspc", "fspc", "gmaa")
_MOST_STAGES = 10_000


@dataclass(frozen=True)
class Plan(Tabular):
    """A policy and its evaluated value. Only "gmaa" gives a `bound` or the status "optimal"."""

    method: str
    status: Literal["optimal", "feasible"]
    stop_reason: StopReason
    value: float
    standard_error: float  # 0 when the value is exact
    bound: float | None
    seconds: float  # of planning, without evaluation
    policy: SequentialPolicy = field(repr=False)

    def _table(self) -> Table:
        error = f"{self.standard_error:.2g}" if self.standard_error else "exact"
        figures = (
            format_number(self.value),
            error,
            format_number(self.bound),
            f"{self.seconds:.3f}",
        )
        header = ("method", "status", "value", "standard error", "bound", "seconds", "stopped")
        return Table(header, [(self.method, self.status, *figures, self.stop_reason)])


def plan(
    model: DecPomdp,
    horizon: int,
    method: Method | None = None,
    *,
    heuristic: Heuristic | None = None,
    backend: str | Backend | None = None,
    discount: float | None = None,
    time_limit: float | None = None,
    seed: int | None = 0,
    runs: int = RUNS,
    progress: bool | ProgressCallback | None = False,
) -> Plan:
    """Plan `horizon` stages, and evaluate the policy; see docs/planning.md.

    The default method is "factored-fspc", or "fspc" for a model with one state factor. At the
    time limit or at Ctrl-C the best policy so far is returned, with any unplanned stages repeating
    one action. `runs` is the number of simulations, if the value cannot be had exactly.
    """
    if not isinstance(model, DecPomdp):
        raise ModelError(f"Expected a DecPomdp, not a {type(model).__name__}. A game is for solve.")
    if (horizon := require_count("horizon", horizon)) > _MOST_STAGES:
        raise TooLargeError(
            f"The horizon {brief(horizon)} is over the limit of {_MOST_STAGES:,}. "
            "Use a shorter one."
        )
    require_memory(2000 * horizon * len(model.agents), "This policy", "Use a shorter horizon.")
    require_count("runs", runs, least=2)
    method = ("fspc" if len(model.factors) == 1 else "factored-fspc") if method is None else method
    _require_settings(method, heuristic, backend)
    model, seed = model if discount is None else model.with_discount(discount), checked_seed(seed)
    with reporting(progress) as report:
        session = Session(
            numbered(model),
            horizon,
            heuristic,
            backend,
            checked_time_limit(time_limit),
            seed,
            report,
        )
        with session.clock.catching_interrupts(), suppress(Stopped):
            _PLANNERS[method](session)
        policy = assemble(model.agents, session.steps, horizon)
        seconds = session.clock.seconds
    value, error = evaluate(model, policy, runs=runs, seed=seed)
    return Plan(
        method=method,
        status="optimal" if session.proved else "feasible",
        stop_reason="interrupted" if session.clock.interrupted else session.stop_reason,
        value=value,
        standard_error=error,
        bound=None if session.bound is None else session.bound + 1e-11 * abs(session.bound),
        seconds=seconds,
        policy=policy,
    )


def _require_settings(method: str, heuristic: str | None, backend: str | Backend | None) -> None:
    if method not in tuple(_PLANNERS):
        raise OptionError(f"Unknown method {brief(method)}. {suggest(method, _PLANNERS)}")
    if heuristic is not None and heuristic not in HEURISTICS:
        raise OptionError(f"Unknown heuristic {brief(heuristic)}. {suggest(heuristic, HEURISTICS)}")
    if backend is not None:
        registry.resolve(backend)
    if method not in _USES_GAMES and (heuristic is not None or backend is not None):
        raise OptionError(
            f"The method {method!r} uses no heuristic and no backend. Leave them out."
        )
