"""The sum that a user writes, its checks, and the way back to it from arrays."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np

from cgbg.checks import Floats, Ints, as_list
from cgbg.errors import ModelError
from cgbg.graph import naming
from cgbg.graph.factors import members
from cgbg.graph.factors.count_checks import Payoff, count_payoff
from cgbg.graph.factors.global_factors import GlobalFactor, Variables
from cgbg.graph.factors.kind import Domains
from cgbg.graph.factors.step_function import StepFunction
from cgbg.graph.factors.sums import Sums
from cgbg.graph.factors.tables import check_entries
from cgbg.graph.factors.weights import as_written, in_whole_units, limit_in_units, weight_rows


@dataclass(frozen=True, eq=False)
class SumFactor(GlobalFactor, kind="sum"):
    """A factor that limits a weighted sum, or pays by it. Its scope may be large.

    Args:
        scope: The variables' names.
        weights: What each variable adds with each of its values: a list for each variable; one
            list, or one mapping from labels, for all; a function of a variable and a label; or a
            pandas table. Decimals mean what they say, so 0.1 + 0.2 is at most 0.3.
        payoff: Entry t is paid at the total t, and the last entry at any greater. It may be a
            function of the total. It needs whole weights from 0 up.
        at_least: Forbids any lower total.
        at_most: Forbids any higher total.
        exactly: Forbids any other total.
        members: A key for each variable. Those with the same key add only the largest of their
            weights. The payoff must then never improve as the total grows.
        name: For messages and conflicts.

    >>> from cgbg import FactorGraph, solve
    >>> gains = [([item], [0, gain]) for item, gain in {"x": 3, "y": 2, "z": 4}.items()]
    >>> load = SumFactor(["x", "y", "z"], [[0, 0.1], [0, 0.2], [0, 0.3]], at_most=0.3)
    >>> solve(FactorGraph(dict.fromkeys("xyz", ["leave", "take"]), [*gains, load])).assignment
    {'x': 'take', 'y': 'take', 'z': 'leave'}
    """

    scope: Sequence[Hashable]
    weights: Any
    payoff: Payoff | None = None
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None
    exactly: float | None = None
    members: Sequence[Hashable] | None = None
    name: str | None = None

    @classmethod
    def _batch_of(cls, factors: Mapping[int, Self], variables: Variables) -> Sums:
        return Sums.joined([own._checked(number, variables) for number, own in factors.items()])

    @classmethod
    def _listed(cls, sums: Sums, names: Sequence[Hashable], domains: Domains) -> Iterator[Self]:
        sizes = np.array(list(map(len, domains)))
        for factor, digits in enumerate(sums.digits.tolist()):
            places, (payoff, low, high) = sums.places_of(factor), sums.steps_of(factor).as_written()
            joins = sums.joins[places]
            yield cls(
                tuple(names[variable] for variable in sums.variables[places].tolist()),
                [
                    [as_written(own, digits) for own in row.tolist()]
                    for row in sums.rows_of(places, sizes)
                ],
                payoff,
                at_least=None if low is None else as_written(low, digits),
                at_most=None if high is None else as_written(high, digits),
                members=(np.cumsum(1 - joins) - 1).tolist() if joins.any() else None,
            )

    def _checked(self, number: int, variables: Variables) -> Sums:
        place = naming.title_of("Factor", number, self.name)
        names = as_list(self.scope, f"{place}: the scope")
        scope = np.array(
            naming.positions_of(names, variables.position, f"{place}: the scope"), np.int64
        )
        rows = weight_rows(
            self.weights, [(name,) for name in names], [variables.domains[v] for v in scope], place
        )
        order, joins = members.grouped(self.members, len(scope), place)
        weights, digits, largest = units_of([rows[own] for own in order], place)
        steps = self._steps(
            payoff_by_total(self.payoff, weights, digits, largest, variables.forbidding, place),
            digits,
            variables.forbidding,
            place,
        )
        if joins.any() and not members.never_improves(steps.payoffs, variables.forbidding):
            raise ModelError(
                f"{place} has members, so its payoff must never improve as the total grows."
            )
        sizes = np.array([len(rows[own]) for own in order], np.int64)
        return Sums.alike(scope[order][None], sizes, weights[None], digits, [steps], joins)

    def _steps(self, payoff: Floats, digits: int, forbidding: float, place: str) -> StepFunction:
        lows = [
            limit_in_units(own, digits, False, place)
            for own in (self.at_least, self.exactly)
            if own is not None
        ]
        highs = [
            limit_in_units(own, digits, True, place)
            for own in (self.at_most, self.exactly)
            if own is not None
        ]
        return StepFunction.of(
            payoff, max(lows, default=None), min(highs, default=None), forbidding
        )


def units_of(rows: Sequence[Floats], place: str) -> tuple[Ints, int, float]:
    """The rows end to end in whole units, their digits, and a limit on any total."""
    largest = sum(float(np.abs(row).max()) for row in rows)
    return *in_whole_units(np.concatenate([np.zeros(0), *rows]), largest, place), largest


def payoff_by_total(
    payoff: Payoff | None, weights: Ints, digits: int, largest: float, forbidding: float, place: str
) -> Floats:
    if payoff is None:
        return np.zeros(1)
    if digits or weights.min(initial=0) < 0:
        raise ModelError(
            f"{place} has a payoff, so its weights must be whole numbers from 0 up. "
            "Rescale or shift them, or keep to limits."
        )
    table = count_payoff(payoff, int(largest), f"{place}: the payoff")
    check_entries(table[None], forbidding, lambda _: f"{place}: the payoff")
    return table
