"""Max-Plus message passing, as in the paper."""

from dataclasses import dataclass
from typing import Literal

from cgbg.graph import FactorGraph
from cgbg.solving import Backend as Backend
from cgbg.solving import OptionError, Run, StopReason, require_count

from ..shared.bundled import Bundled
from ..shared.loading import load_kernels as load_kernels


@dataclass(frozen=True)
class MaxPlus(Bundled):
    """Loopy message passing with restarts: fast, linear in the graph, and proves nothing."""

    name = "maxplus"
    takes_counts = True
    _kernels = ("maxplus.driver", "counting.passing")

    restarts: int = 10
    iterations: int = 25
    damping: float = 0.2  # the share of a message's old value in its new one
    schedule: Literal["parallel", "sequential", "sequential_random"] = "sequential_random"
    history: bool = False  # of the first restart

    def __post_init__(self) -> None:
        require_count("restarts", self.restarts)
        require_count("iterations", self.iterations)
        if not 0 <= self.damping < 1:
            raise OptionError(f"damping must be at least 0 and under 1, not {self.damping}.")

    def solve(self, graph: FactorGraph, run: Run) -> StopReason:
        if graph.counts.size:
            load_kernels(run, "counting.passing")
            from ..counting.passing import pass_messages
        else:
            load_kernels(run, "maxplus.driver")
            from .driver import pass_messages
        pass_messages(graph, run, self)
        return "iteration_limit"
