"""The state of one annealing run."""

from typing import NamedTuple

import numpy as np

from cgbg.algorithms.sum_model import SumModel
from cgbg.graph import Floats, Ints
from cgbg.jit.draws import Stream, stream
from cgbg.jit.pointers import aligned_zeros

FORBIDDEN, VALUE = range(2)  # the places in `Walk.total`


class Walk(NamedTuple):
    choice: Ints  # [variables]
    tally: Ints  # [counts]
    position: Ints  # [tables]: of the chosen entry
    weight: Floats  # [counts + tables]
    gain: Floats  # [counts, 2]: of one more literal, and of the last one that holds
    score: Floats  # [most values]
    total: Floats  # [2]: what is forbidden, and the value of the rest
    sums: Ints  # [sums]: their totals
    worth: Floats  # [sums]: what each adds to the score, with its penalties
    kept_worth: Floats  # [sums]: the same, while one variable is being scored
    penalty: Floats  # [sums]: for a gap, or for each unit beyond a limit
    shift: Floats  # [sums]: a limit's multiplier over the stiffness
    multiplier: Floats
    appeal: Floats  # [values]
    stiffness: Floats  # [1]
    best: Ints  # [variables]: of the allowed assignments that the walk has met
    best_value: Floats  # [1]
    draws: Stream
    halt: Ints


def walk_for(model: SumModel, halt: Ints, *seeds: int) -> Walk:
    sizes, counts, tables = np.diff(model.value_start), len(model.start) - 1, len(model.floor)
    sums = len(model.lowest)
    return Walk(
        choice=np.zeros(len(sizes), np.int64),
        tally=np.zeros(counts, np.int64),
        position=np.zeros(tables, np.int64),
        weight=np.zeros(counts + tables),
        gain=np.zeros(2 * counts),
        score=aligned_zeros(sizes.max(initial=1), float),
        total=aligned_zeros(2, float),
        sums=np.zeros(sums, np.int64),
        worth=np.zeros(sums),
        kept_worth=np.zeros(sums),
        penalty=np.zeros(sums),
        shift=np.zeros(sums),
        multiplier=np.zeros(sums),
        appeal=np.zeros(len(model.unary)),
        stiffness=aligned_zeros(1, float),
        best=np.zeros(len(sizes), np.int64),
        best_value=aligned_zeros(1, float),
        draws=stream(*seeds),
        halt=halt,
    )
