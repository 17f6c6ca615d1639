"""Backends that make tiny graphs reach every step of tightening."""

import pytest
from cgbg_backends.regions import improving, tightening
from cgbg_backends.shared.effort import Effort

import cgbg
from cgbg.compiling.threads import Pair


class Regions(cgbg.Backend):
    """Rounds of tightening from the first value of each variable.

    With a `beam`, every elimination is held to it, so that regions must do the work.
    """

    def __init__(self, beam=None):
        self.beam = beam

    def solve(self, graph, run):
        run.settle_for(0.0)
        run.prove(cgbg.graph.ceiling_of(graph))
        eliminate = improving.patches.eliminate
        with Pair(run.check) as pair, pytest.MonkeyPatch.context() as patch:
            if self.beam:
                patch.setattr(improving, "_WIDEST_BEAM", 256)
                patch.setattr(
                    improving.patches, "eliminate", lambda *a: eliminate(*a[:3], self.beam, *a[4:])
                )
            rounds = tightening.Tightening(graph, run, Effort(run), pair)
            for _ in range(5):
                if not rounds.is_finished:
                    rounds.advance()
