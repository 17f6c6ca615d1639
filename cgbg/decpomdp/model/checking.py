"""Check a Dec-POMDP's parts against each other."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from cgbg.checks import Floats, as_floats, frozen, require_memory
from cgbg.decpomdp.model.parts import Observation, Reward, StateFactor, Transfer, Transition
from cgbg.decpomdp.model.tables import (
    ACTION,
    NEXT,
    SIGHT,
    STATE,
    Axis,
    Local,
    axes_of,
    contract,
    pattern,
)
from cgbg.errors import ModelError, brief
from cgbg.games.parts import Label
from cgbg.games.probability import normalised
from cgbg.graph import labelled
from cgbg.graph.building import positions_of

if TYPE_CHECKING:
    from cgbg.decpomdp.model.decpomdp import DecPomdp


class PartReader:
    """Turns parts into tables with named axes. A table that parts share is checked once."""

    def __init__(self, model: DecPomdp) -> None:
        self._model = model
        self._factor: dict[Hashable, int] = {name: n for n, name in enumerate(model._names)}
        self._agent: dict[Hashable, int] = {a.name: n for n, a in enumerate(model.agents)}
        self._seen: dict[object, tuple[object, Floats]] = {}  # the original keeps its id in use

    def _axes(self, kind: str, names: object, place: str) -> tuple[Axis, ...]:
        known, word = (
            (self._factor, "state factor") if kind in (STATE, NEXT) else (self._agent, "agent")
        )
        return axes_of(kind, positions_of(names, known, place, word))

    def _owner(self, axis: Axis) -> Label:
        kind, number = axis
        return (
            self._model._names[number] if kind in (STATE, NEXT) else self._model.agents[number].name
        )

    def _local(
        self, values: object, given: tuple[Axis, ...], drawn: tuple[Axis, ...], place: str
    ) -> Local:
        """A table over `given` and then `drawn`; a distribution over `drawn` if there are any."""
        shape = tuple(len(self._model._labels(axis)) for axis in given + drawn)
        identity: object = id(values)
        if labelled.has_labels(values):  # parts that share it may order their labels differently
            axes = [labelled.Axis(self._owner(a), self._model._labels(a)) for a in given + drawn]
            values = as_floats(labelled.aligned(values, axes, place), place)
            identity = (values.shape, values.tobytes())
        if (key := (identity, shape, len(drawn))) not in self._seen:
            table = as_floats(values, place)
            if table.shape != shape:
                names = ", ".join(
                    f"{axis[0]} of {brief(self._owner(axis))}" for axis in given + drawn
                )
                raise ModelError(f"{place} has shape {table.shape}. It needs {shape}: {names}.")
            if drawn:
                rows = table.reshape(-1, *shape[len(given) :])
                table = normalised(rows, lambda row: place + self._row(given, row)).reshape(shape)
            elif not (np.abs(table) < 1e290).all():
                row = int((~(np.abs(table) < 1e290)).argmax())
                raise ModelError(
                    f"{place}{self._row(given, row)} is {table.flat[row]}. Use a finite number."
                )
            frozen(table)
            self._seen[key] = (values, table)
        return Local(self._seen[key][1], given + drawn)

    def _row(self, axes: tuple[Axis, ...], row: int) -> str:
        labels = [self._model._labels(axis) for axis in axes]
        cell = zip(axes, labels, np.unravel_index(row, list(map(len, labels))), strict=True)
        text = ", ".join(
            f"{'' if a[0] != ACTION else 'action of '}{brief(self._owner(a))} = "
            f"{brief(own[int(i)])}"
            for a, own, i in cell
        )
        return f", in the row {text}," if text else ""

    def initial(self, factor: StateFactor, number: int) -> Floats:
        if factor.initial is None:
            size = len(self._model._values[number])
            return self._seen.setdefault(size, (None, np.full(size, 1 / size)))[1]
        place = f"The initial distribution of {brief(factor.name)}"
        return self._local(factor.initial, (), ((STATE, number),), place).table

    def transition(self, part: Transition) -> Local:
        place = f"The transition of {brief(part.factor)}"
        given = self._axes(STATE, part.states, place) + self._axes(ACTION, part.agents, place)
        return self._local(part.table, given, self._axes(NEXT, [part.factor], place), place)

    def observation(self, part: Observation) -> Local:
        place = f"The observation of {brief(part.observers)}"
        given = self._axes(NEXT, part.next_states, place) + self._axes(ACTION, part.agents, place)
        if not (observers := self._axes(SIGHT, part.observers, place)):
            raise ModelError("An observation has no observers. Name at least one agent.")
        return self._local(part.table, given, observers, place)

    def one_each(self, kind: str, parts: Iterable[Local]) -> list[Local]:
        found: list[list[Local]] = [[] for _ in (self._factor if kind == NEXT else self._agent)]
        for part in parts:
            for number in part.of(kind):
                found[number].append(part)
        for number, own in enumerate(found):
            if len(own) != 1:
                name, what = (
                    brief(self._owner((kind, number))),
                    "transitions" if kind == NEXT else "observations",
                )
                raise ModelError(f"{name} has {len(own)} {what}. Give it exactly one.")
        return [own[0] for own in found]

    def reward(self, part: Reward, number: int) -> Local:
        """A reward on next states becomes its expectation, over their transitions' scopes."""
        place = f"Reward {number}"
        now = self._axes(STATE, part.states, place) + self._axes(ACTION, part.agents, place)
        local = self._local(part.table, now + self._axes(NEXT, part.next_states, place), (), place)
        if not local.of(NEXT):
            return local
        operands = [local, *(self._model._transitions[factor] for factor in local.of(NEXT))]
        axes = tuple(dict.fromkeys(a for operand in operands for a in operand.axes if a[0] != NEXT))
        if (key := pattern(operands)) not in self._seen:
            size = 8 * math.prod(len(self._model._labels(axis)) for axis in axes)
            require_memory(
                size, f"The expectation of reward {number}", "Give it fewer next states."
            )
            self._seen[key] = (None, contract(operands, axes))
        return Local(self._seen[key][1], axes)

    def transfer(self, part: Transfer, number: int) -> tuple[DecPomdp, tuple[int, ...]]:
        place = f"Transfer {number}"
        if not isinstance(part.source, type(self._model)):
            raise ModelError(f"{place}: source must be a DecPomdp, not {brief(part.source)}.")
        agents = tuple(positions_of(part.agents, self._agent, place, "agent"))

        def shape(team: Iterable[Any]) -> list[tuple[int, int]]:
            return [(len(agent.types), len(agent.actions)) for agent in team]

        ours, theirs = (
            shape(self._model.agents[agent] for agent in agents),
            shape(part.source.agents),
        )
        if ours != theirs:
            raise ModelError(
                f"{place} maps agents with {brief(ours)} observations and actions to a source "
                "whose "
                f"agents have {brief(theirs)}. They must match."
            )
        return part.source, agents
