"""Cross-entropy search."""

from dataclasses import dataclass
from typing import Literal

from cgbg.graph import FactorGraph
from cgbg.solving import Backend as Backend
from cgbg.solving import OptionError, Run, StopReason, require_count

from ..shared.bundled import Bundled
from ..shared.loading import load_kernels as load_kernels

# The paper's iterations, samples an iteration, and samples that update the distribution.
_PRESETS = {"normal": (50, 100, 5), "fast": (15, 40, 2)}


@dataclass(frozen=True)
class CrossEntropy(Bundled):
    """Samples assignments, and shifts each variable's distribution toward the best few."""

    name = "ce"
    _kernels = ("ce.driver",)

    preset: Literal["normal", "fast"] = "normal"
    restarts: int = 10
    learning_rate: float = 0.2
    iterations: int | None = None  # these three default to the preset's
    samples: int | None = None
    elite: int | None = None

    def __post_init__(self) -> None:
        for name in ("restarts", "iterations", "samples", "elite"):
            if (count := getattr(self, name)) is not None:
                require_count(name, count)
        if not 0 < self.learning_rate <= 1:
            raise OptionError(
                f"learning_rate must be above 0 and at most 1, not {self.learning_rate}."
            )

    def solve(self, graph: FactorGraph, run: Run) -> StopReason:
        given = (self.iterations, self.samples, self.elite)
        iterations, samples, elite = (
            own or usual for own, usual in zip(given, _PRESETS[self.preset], strict=True)
        )
        if elite > samples:
            raise OptionError(f"elite ({elite}) must be at most samples ({samples}).")
        self._load_kernels(run)
        from . import driver

        population = driver.Population(graph, samples, run.seed)
        for restart in range(self.restarts):
            population.reset()
            for iteration in range(iterations):
                run.advance((restart + iteration / iterations) / self.restarts)
                population.evolve(run, elite, self.learning_rate)
        return "iteration_limit"
