"""An upper bound at any horizon: reveal the state every few stages, and solve the pieces exactly.

This is the heuristic of TR-MAA* (Koops, Junges and Jansen, 2024). Pieces of one stage give Q_MDP,
and longer ones give away less.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cgbg.decpomdp.model.flat import FlatModel
from cgbg.decpomdp.planners.flat.gmaa import gmaa
from cgbg.decpomdp.planners.session import Session
from cgbg.graph import Floats
from cgbg.graph.rounding import STAGE_ERROR

_SETTLED = 1e-4  # the share of the gap that more pieces could still remove
_MOST_STAGES = 8


def bound_by_rewards(session: Session) -> None:
    """The best of every reward at every stage."""
    best = sum(float(payoff.max()) for payoff in session.model.payoffs)
    stages = float((session.model.discount ** np.arange(session.horizon)).sum())
    session.tighten(best * stages + _allowance(session))


def bound_by_mdp(session: Session, flat: FlatModel) -> None:
    """Q_MDP, and then the same with the state hidden for a second stage."""
    values = [np.zeros(flat.states)] * 2
    for _ in range(session.horizon - 1):
        session.check()
        values = [_hopes(flat, values[0]).max(axis=0), values[0]]
    first = float((_hopes(flat, values[0]) @ flat.initial).max())
    session.tighten(first + _allowance(session))
    if session.horizon > 1:
        session.tighten(_piece(session, flat, 2, values[1], flat.initial) + _allowance(session))


def bound_by_pieces(session: Session, flat: FlatModel) -> None:
    """Lengthen the pieces until the session stops this."""
    reachable = _reachable(flat)
    for length in range(2, min(session.horizon - 1, _MOST_STAGES) + 1):
        if not session.is_solved:
            _chain(session, flat, length, reachable)


def _allowance(session: Session) -> float:
    largest = sum(float(np.abs(payoff).max()) for payoff in session.model.payoffs)
    return STAGE_ERROR * session.horizon * largest


def _hopes(flat: FlatModel, later: Floats) -> Floats:
    return flat.reward + flat.discount * (flat.transition @ later)


def _reachable(flat: FlatModel) -> NDArray[np.bool_]:
    leads_to, reached = flat.transition.max(axis=0) > 0, flat.initial > 0
    fresh = reached
    while fresh.any():
        fresh = leads_to[fresh].any(axis=0) & ~reached
        reached = reached | fresh
    return reached


def _piece(session: Session, flat: FlatModel, stages: int, later: Floats, start: Floats) -> float:
    """The best value of some stages from a belief, plus `later` for the state that they end in."""
    piece = session.piece(stages)
    closing = flat.discount * (flat.transition @ later)
    gmaa(piece, replace(flat, initial=start, closing=closing))
    assert piece.bound is not None
    return piece.bound


def _from_each_state(solve: Callable[[Floats], float], reachable: NDArray[np.bool_]) -> Floats:
    values = np.zeros(len(reachable))
    for state in np.flatnonzero(reachable).tolist():
        values[state] = solve(np.eye(1, len(reachable), state)[0])
    return values


def _chain(session: Session, flat: FlatModel, length: int, reachable: NDArray[np.bool_]) -> None:
    """Add pieces from the last stage backward, and bound the rest by the latest piece's gain.

    If one more piece adds at most d in every state, the i-th after it adds at most d, discounted i
    times (MacQueen, 1966). So a bound for the whole horizon is at hand after each piece.
    """

    def back_up(stages: int, later: Floats) -> Floats:
        return _from_each_state(partial(_piece, session, flat, stages, later), reachable)

    pieces, odd = divmod(session.horizon - length, length)
    values = back_up(odd, np.zeros(flat.states)) if odd else np.zeros(flat.states)
    for left in reversed(range(max(1, pieces))):
        gains = np.zeros(1)
        if pieces:
            earlier, values = values, back_up(length, values)
            gains = (values - earlier)[reachable]
        weight = float((flat.discount ** (length * np.arange(1, left + 1))).sum())
        bound = _piece(session, flat, length, values + weight * gains.max(), flat.initial)
        session.tighten(bound + _allowance(session))
        gap = bound - (session.best.value if session.best else 0.0)
        if weight * np.ptp(gains) <= _SETTLED * abs(gap):
            return
