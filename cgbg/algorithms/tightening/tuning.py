"""How large regions grow, and how fast messages cool. No bound rests on this.

Work is counted in nanoseconds of a typical two-core machine, so that it does not depend on the
clock. More cores make a round shorter, and so leave time for more rounds.
"""

import math

import numpy as np

from cgbg.graph import Floats, Ints
from cgbg.solving import memory_allowance

SIDE_SHARE = 0.1  # of a round's work, for each way to improve the answer or to finish
ROUNDS_TO_STALL = 2  # the fewest by which progress is judged

_MOST_TUPLES = 1e7  # over a gigabyte at the peak of a round
_BYTES_A_TUPLE = 150
# In the time left, once regions are added. The first regions gain most in their first sweeps, so
# a short round does better to have them all than to converge on a part of them.
_SWEEPS_TO_FIT, _FIRST_SWEEPS_TO_FIT = 80, 35
_MOST_WORK_A_TUPLE = 12  # in a sweep; small tables cost more, but regions will replace them
_FIRST_GROWTH, _GROWTH = 8, 3  # new tuples in a round, as multiples of the old
_LEAST_ROOM = 2e5
_SURVIVING = 0.7  # the share of the old tuples that new regions do not take over
_WORTH_GROWING = 0.1  # of the old tuples
_SMALLEST_REGION, _LARGEST_REGION = 90, 2**17  # tuples
_TRIANGLE_ROOM = 1.5  # so that a triangle of larger domains than the mean fits too
_STEP_SHARE = 0.8  # of a domain's size, by which the next round's regions grow
_LEAST_STEP = 4  # the factor between one round's regions and the next's
_VARIABLES_A_REGION = 4  # of those that are uncertain
_LEAST_CANDIDATES, _FREE_CANDIDATES = 2000, 500  # the latter are scored however late it is
_CANDIDATES_A_TABLE, _CANDIDATES_A_REGION = 3, 8
_LEAST_WORK_A_CANDIDATE = 1e4


class Growth:
    """Sizes each round's new regions. `cap` is the tuples that one aims for."""

    def __init__(self) -> None:
        self.cap = 0.0
        self._work_a_tuple = 1.0
        self._work_a_candidate = _LEAST_WORK_A_CANDIDATE

    def room(self, tuples: int, work_left: float) -> float:
        """The tuples to add to those that there are, or 0 if too few would fit."""
        sweeps = _SWEEPS_TO_FIT if self.cap else _FIRST_SWEEPS_TO_FIT
        in_time = work_left / (sweeps * self._work_a_tuple)
        most = min(in_time, _MOST_TUPLES, memory_allowance() / _BYTES_A_TUPLE)
        wanted = max((_GROWTH if self.cap else _FIRST_GROWTH) * tuples, _LEAST_ROOM)
        room = min(wanted, most - _SURVIVING * tuples)
        return room if room >= _WORTH_GROWING * tuples else 0.0

    def widen(self, room: float, sizes: Ints, uncertainty: Floats) -> None:
        """Aim for a triangle at first, and then for about one variable more, while enough fit."""
        states = math.exp(np.log(sizes[sizes > 1]).mean())
        if not self.cap:
            self.cap = min(max(_SMALLEST_REGION, _TRIANGLE_ROOM * states**3), _LARGEST_REGION)
            return
        wanted = min(self.cap * max(_LEAST_STEP, _STEP_SHARE * states), _LARGEST_REGION)
        affordable = min(room, _VARIABLES_A_REGION * room / (1 + float(uncertainty.sum())))
        self.cap = max(self.cap, min(wanted, affordable))

    def candidates(self, room: float, tables: int, work_left: float) -> int:
        """How many sets of variables to score."""
        by_room = _CANDIDATES_A_REGION * room / self.cap
        wanted = max(_LEAST_CANDIDATES, _CANDIDATES_A_TABLE * tables, by_room)
        affordable = _FREE_CANDIDATES + SIDE_SHARE * work_left / self._work_a_candidate
        return int(min(wanted, affordable))

    def note_scoring(self, work: float, candidates: int) -> None:
        """The next round's candidates are larger, and will cost about twice as much."""
        self._work_a_candidate = max(_LEAST_WORK_A_CANDIDATE, 2 * work / candidates)

    def note_sweep(self, work: float, tuples: int) -> None:
        self._work_a_tuple = min(work / tuples, _MOST_WORK_A_TUPLE)


_HEAT = 1.5  # the temperature, in terms of a table's part of the gap
_COOLING, _MOST_COOLINGS = 0.3, 2  # each once progress is slow
_SLOW = 0.03  # of the gap, in a window of iterations
_WORTH_PRUNING = 6  # a fall of the gap by this factor
_NEGLIGIBLE = 1e-9  # of the slack
_COLDEST, _HOTTEST = 1e-280, 1e280  # so that dividing by a temperature is safe


class Cooling:
    """The temperature of one round's messages follows the gap down."""

    def __init__(self, tables: int, tuples: int, slack: float, last_gap: float) -> None:
        # A soft minimum is below the true one by up to the temperature times its bits.
        self._heat = _HEAT / tables / math.log2(2 + tuples / tables)
        self._slack = slack
        self.gap = min(slack, last_gap or slack)
        self._first_gap: float | None = None
        self._reached = math.inf
        self._coolings = 0

    @property
    def has_started(self) -> bool:
        return self._first_gap is not None

    @property
    def is_done(self) -> bool:
        """Whether cooling has stopped helping, or pruning would now speed things up."""
        has_fallen = self._first_gap is not None and _WORTH_PRUNING * self.gap <= self._first_gap
        return has_fallen or self._coolings >= _MOST_COOLINGS

    @property
    def temperature(self) -> float:
        return float(np.clip(self._heat * self.gap * _COOLING**self._coolings, _COLDEST, _HOTTEST))

    def note_window(self, gain: float) -> None:
        """`gain` is all that the round's messages add to the bound so far."""
        reached = max(self._slack - gain, _NEGLIGIBLE * self._slack)
        if self._reached - reached < _SLOW * reached:
            self._coolings += 1
        self._reached, self.gap = reached, min(self.gap, reached)
        self._first_gap = self._first_gap or reached
