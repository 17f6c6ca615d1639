"""Alternating maximisation."""

from dataclasses import dataclass

from cgbg.graph import FactorGraph
from cgbg.solving import Backend, Run, require_count

from ..shared.loading import load_kernels


@dataclass(frozen=True)
class AltMax(Backend):
    """Each group in turn plays a best response, from random starts, until none can improve."""

    name = "altmax"

    restarts: int = 10

    def __post_init__(self) -> None:
        require_count("restarts", self.restarts)

    def solve(self, graph: FactorGraph, run: Run) -> None:
        with run.loading():
            from . import driver
        load_kernels(run, self.name, driver.exercise)
        driver.climb(graph, run, self.restarts)
