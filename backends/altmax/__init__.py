"""Alternating maximisation."""

from dataclasses import dataclass

from cgbg.graph import FactorGraph
from cgbg.solving import Backend as Backend
from cgbg.solving import Run, require_count

from ..shared.bundled import Bundled
from ..shared.loading import load_kernels as load_kernels


@dataclass(frozen=True)
class AltMax(Bundled):
    """Each group in turn plays a best response, from random starts, until none can improve."""

    name = "altmax"
    _kernels = ("altmax.driver",)

    restarts: int = 10

    def __post_init__(self) -> None:
        require_count("restarts", self.restarts)

    def solve(self, graph: FactorGraph, run: Run) -> None:
        self._load_kernels(run)
        from . import driver

        driver.climb(graph, run, self.restarts)
