"""Improve answers by exact re-optimisation of parts, with the rest held fixed."""

import math

import numpy as np

from cgbg.graph import Floats, Ints

from ..shared.threads import Steps
from . import forests
from .messages import new_workspace
from .model import Model, spans

_FORBIDDEN = -1e290  # stands for -inf where two answers are subtracted


class Improver:
    """Works on one answer, `choice`. Each thread needs its own."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.model = model
        self.choice = np.zeros(len(model.low), np.int64)
        self._rng = rng
        self._workspace = new_workspace(model)
        self._forest = forests.new_forest(model)
        self._movable = (
            np.add.reduceat(model.unary > -np.inf, model.state_start[:-1], dtype=int) > 1
        )

    def polish(self, choice: Ints, times: int) -> Steps:
        """Re-optimise some random forests, each as large as it can be."""
        self.choice = choice
        for _ in range(times):
            yield from self._reoptimise(self._rng.permutation(len(choice)), self.model.unary)

    def shake(self, choice: Ints, times: int) -> Steps:
        """Force some clusters out of their states, let the rest adapt, and polish."""
        self.choice = choice
        order = self._rng.permutation(len(choice))
        forced = order[: math.ceil(len(order) * self._rng.choice([0.03, 0.1, 0.25]))]
        unary = self.model.unary.copy()
        forced = forced[self._movable[forced]]
        unary[self.model.state_start[forced] + choice[forced]] = -np.inf
        yield from self._reoptimise(order, unary)
        yield from self.polish(self.choice, times)

    def _reoptimise(self, order: Ints, unary: Floats) -> Steps:
        self._workspace.fixed[:] = self.choice
        count = forests.grow(self.model, self._workspace, self._forest, order)
        for span in spans(self.model, count, backward=True) + spans(self.model, count):
            forests.optimise(self.model, self._workspace, self._forest, unary, self.choice, span)
            yield
        self.choice = self._workspace.fixed.copy()

    def entries(self, choice: Ints) -> tuple[Floats, Floats]:
        """What each cluster and each block adds under `choice`."""
        blocks = np.empty(len(self.model.edge_start) - 1)
        forests.block_entries(self.model, self._workspace, choice, blocks)
        return self.model.unary[self.model.state_start[:-1] + choice], blocks

    def loss(self, choice: Ints) -> float:
        return -float(sum(entries.sum() for entries in self.entries(choice)))

    def fuse(self, old: Ints, new: Ints) -> Ints:
        """Where two answers differ falls into separate pieces: take the better one in each."""
        piece, block_piece = forests.pieces(self.model, old != new)
        clusters, blocks = (
            np.maximum(after, _FORBIDDEN) - np.maximum(before, _FORBIDDEN)
            for before, after in zip(self.entries(old), self.entries(new), strict=True)
        )
        gain = (
            np.bincount(piece, clusters, len(old))
            + np.bincount(block_piece + 1, blocks, len(old) + 1)[1:]
        )
        return np.where(gain[piece] >= 0, new, old)
