"""Bayesian game branch and bound (Oliehoek, Spaan, Dibangoye and Amato), on the factor graph."""

from dataclasses import dataclass

from cgbg.graph import FactorGraph
from cgbg.solving import Backend as Backend
from cgbg.solving import Run

from ..shared.bundled import Bundled
from ..shared.loading import load_kernels as load_kernels


@dataclass(frozen=True)
class BaGaBaB(Bundled):
    """Branch and bound over factors, widest spread first: exact, for small graphs."""

    name = "bagabab"
    _kernels = ("bagabab.driver",)
    exact = True

    def solve(self, graph: FactorGraph, run: Run) -> None:
        self._load_kernels(run)
        from . import driver

        driver.branch_and_bound(graph, run)
