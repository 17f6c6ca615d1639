"""The scheduler, on strategies that only pretend to work. Time is counted, so nothing is timed."""

import math

import pytest

from cgbg import TooLargeError
from cgbg.solving import Budget
from cgbg.solving.clock import Clock
from cgbg.solving.headway import Headway
from cgbg.solving.ledger import Ledger, Reading
from cgbg.solving.portfolio import Portfolio
from cgbg.solving.shares import Record, Standing, owners_of_cores
from cgbg.solving.strategy import LIKELY, UNLIKELY, Strategy


class Race:
    def __init__(self):
        self.value, self.bound, self.budget = 0.0, 100.0, Budget(Clock(), math.inf)

    def check(self):
        pass

    def read(self):
        return Reading(self.budget.limit - self.budget.seconds, self.value, self.bound)


def pretender(name, role, rate=0.0, prior=UNLIKELY, after=0.0, least=0.0):
    """It closes `rate` of the gap a second, once it has worked for `after` seconds."""

    class Pretender(Strategy):
        def __init__(self, race):
            self.name, self.role, self.race, self.worked = name, role, race, 0.0
            self.uses_all_cores = True

        def forecast(self):
            return least

        def prior(self):
            return prior

        def advance(self, turn):
            race, self.worked = self.race, self.worked + turn.seconds
            race.budget.spend(1e9 * turn.seconds)
            share = 1 - math.exp(-rate * turn.seconds * (self.worked > after))
            gain = share * (race.bound - race.value)
            race.value += gain * (role == "answers")
            race.bound -= gain * (role == "bounds")

    return Pretender


def shares(*kinds):
    ledger = Ledger((race := Race()).read)
    portfolio = Portfolio([kind(race) for kind in kinds], race, race.budget, ledger)
    while portfolio.take_turn():
        pass
    return {step.name: step.seconds / race.budget.limit for step in ledger.steps()}


def test_time_goes_to_the_strategy_that_gains_whatever_its_prior():
    found = shares(pretender("idle", "answers", prior=LIKELY), pretender("useful", "answers", 0.01))
    assert found["useful"] > 2 * found["idle"]


@pytest.mark.parametrize("role", ["answers", "bounds"])
def test_one_that_never_gains_costs_little(role):
    found = shares(
        pretender("answers", "answers", 0.01, LIKELY),
        pretender("bounds", "bounds", 0.1, LIKELY),
        pretender("idle", role),
    )
    assert 0 < found["idle"] < 0.07


def test_neither_answers_nor_bounds_starve():
    for winner, loser in (("answers", "bounds"), ("bounds", "answers")):
        found = shares(pretender(winner, winner, 1, LIKELY), pretender(loser, loser))
        assert 0.05 < found[loser] < 0.15


def test_a_loose_bound_that_creeps_down_does_not_displace_answers():
    found = shares(
        pretender("answers", "answers", 1e-4, LIKELY), pretender("bounds", "bounds", 1e-2, LIKELY)
    )
    assert found["answers"] > 0.8


def test_a_strategy_that_pays_late_is_noticed():
    found = shares(
        pretender("answers", "answers", 1e-4, LIKELY), pretender("late", "bounds", 0.5, after=0.3)
    )
    assert found["late"] > 0.4


def test_a_turn_that_would_not_fit_is_given_only_if_nothing_else_is_left():
    slow = pretender("slow", "bounds", 1, LIKELY, least=50)
    assert set(shares(slow, pretender("quick", "answers"))) == {"quick"}
    assert set(shares(slow)) == {"slow"}
    assert not shares(pretender("unfit", "bounds", least=math.inf))


def test_a_strategy_that_runs_out_of_memory_leaves_and_the_others_go_on():
    class Greedy(pretender("large", "bounds", prior=LIKELY)):
        def advance(self, turn):
            raise TooLargeError("too large")

    assert shares(Greedy, pretender("small", "answers"))["small"] > 0.99


def record(prior, fruitless=0.0, bound_gain=0.0, leads=False):
    own = Record(pretender("", "bounds", prior=prior)(None), turns=1)
    own.strategy.has_the_best_bound = lambda: leads
    own.note(1.0, 1.0, 0.0, bound_gain)
    own.fruitless = fruitless
    return own


def test_spare_cores_go_to_searches_unless_the_others_need_them():
    likely, unlikely, weary = record(LIKELY), record(UNLIKELY), record(LIKELY, fruitless=8)
    now = Standing(limit=10, gap=0.01, staleness=0)
    searches, idle, busy = [unlikely, weary, likely], [record(LIKELY)], [record(1, bound_gain=0.5)]
    assert owners_of_cores(searches, idle, now, cores=2) == [likely]
    assert owners_of_cores([unlikely], idle, now, cores=2) == [unlikely]
    assert owners_of_cores([unlikely], busy, now, cores=2) == []
    assert owners_of_cores([weary], idle, now, cores=2) == []
    assert owners_of_cores(searches, idle, now, cores=8) == [likely, unlikely, weary]
    assert owners_of_cores(searches, [], now, cores=2) == [likely, unlikely]


def test_a_search_that_leads_at_a_narrow_gap_keeps_its_core_however_long_it_gains_nothing():
    leading, busy = record(LIKELY, fruitless=8, leads=True), [record(1, bound_gain=0.5)]
    narrow, wide = (Standing(limit=10, gap=gap, staleness=0) for gap in (0.001, 0.3))
    assert owners_of_cores([leading], busy, narrow, cores=2) == [leading]
    assert owners_of_cores([leading], busy, wide, cores=2) == []


@pytest.mark.parametrize(
    ("gaps", "has_stalled"),
    [([9, 9], False), ([9, 9, 9], True), ([9, 5, 5], False), ([9, 5, 5, 4.99], True)],
)
def test_work_stalls_when_its_last_part_closes_hardly_any_of_the_gap(gaps, has_stalled):
    headway = Headway(least_work=2)
    for work, gap in enumerate(gaps):
        headway.note(work, gap)
    assert headway.has_stalled == has_stalled
