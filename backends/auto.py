"""The default backend."""

from dataclasses import dataclass

from cgbg.graph import FactorGraph
from cgbg.solving import Backend, Run, StopReason

from .maxplus import MaxPlus
from .ndp import follow_plan
from .shared.elimination import plan_elimination

_CHEAP_WORK = 50_000_000


@dataclass(frozen=True)
class Auto(Backend):
    """Exact elimination where that is cheap, and otherwise Max-Plus."""

    name = "auto"

    def solve(self, graph: FactorGraph, run: Run) -> StopReason | None:
        with run.part(graph, run.remaining / 2) as planning:
            plan = plan_elimination(graph, _CHEAP_WORK, planning.check)
            if plan is not None and plan.work <= _CHEAP_WORK:
                run.used("ndp")
                follow_plan(graph, plan, run)
                return None
        run.used("maxplus")
        return MaxPlus().solve(graph, run)
