"""Bayesian game branch and bound (Oliehoek, Spaan, Dibangoye and Amato), on the factor graph."""

from dataclasses import dataclass

from cgbg.graph import FactorGraph
from cgbg.solving import Backend, Run

from ..shared.loading import load_kernels


@dataclass(frozen=True)
class BaGaBaB(Backend):
    """Branch and bound over factors, widest spread first: exact, for small graphs."""

    name = "bagabab"
    exact = True

    def solve(self, graph: FactorGraph, run: Run) -> None:
        with run.loading():
            from . import driver
        load_kernels(run, self.name, driver.exercise)
        driver.branch_and_bound(graph, run)
