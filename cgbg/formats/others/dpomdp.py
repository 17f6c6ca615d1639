"""Read .dpomdp files, in MADP's dialect and in SDMS's."""

import math
from collections.abc import Sequence

import numpy as np

from cgbg.checks import Floats, Ints
from cgbg.decpomdp import DecPomdp, StateFactor
from cgbg.decpomdp.model import from_joint_tables
from cgbg.errors import FormatError, brief
from cgbg.formats.others.dpomdp_syntax import (
    HEADER,
    Joint,
    Names,
    Statement,
    fields_of,
    statements_of,
)
from cgbg.formats.plumbing.files import Source
from cgbg.games import Agent
from cgbg.games.game import MAX_SCOPE
from cgbg.games.probability import normalised


def read(source: Source) -> DecPomdp:
    statements = statements_of(source.utf8().decode())
    header, line = {}, 1
    for keyword in HEADER:
        statement = next(statements, None)
        if statement is None or statement.keyword.split()[0] != keyword:
            found = (
                f"found '{statement.keyword}:'" if statement else "the file is empty or ends early"
            )
            raise FormatError(
                f"line {statement.line if statement else line}: expected '{keyword}:', "
                f"but {found}. "
                f"The header's order is {', '.join(HEADER)}."
            )
        header[keyword], line = statement, statement.line
    team = Names(header["agents"].tokens, "agent", header["agents"])
    if team.size > MAX_SCOPE - 1:
        raise header["agents"].error(f"a flat model can have at most {MAX_SCOPE - 1} agents.")
    if (
        len(discount := header["discount"].numbers(header["discount"].tokens)) != 1
        or not 0 <= discount[0] <= 1
    ):
        raise header["discount"].error("the discount must be one number from 0 to 1.")
    if (values := header["values"].tokens) not in (["reward"], ["cost"]):
        raise header["values"].error(
            f"values must be 'reward' or 'cost', not {brief(' '.join(values))}."
        )
    states = Joint([Names(header["states"].tokens, "state", header["states"])], "state")
    actions, sights = (
        _per_agent(header[f"{what}s"], what, team.size) for what in ("action", "observation")
    )
    source.limits.require(
        "max_entries", actions.size * states.size * (states.size + sights.size), "table entries"
    )
    start = _start(header["start"], states.parts[0])
    transition, sight, reward = _tables(list(statements), actions, states, sights, source)
    names = list(range(team.labels)) if isinstance(team.labels, int) else team.labels
    parts = zip(names, sights.parts, actions.parts, strict=True)
    agents = [Agent(name, seen.labels, done.labels) for name, seen, done in parts]
    state = StateFactor("state", states.parts[0].labels, start)
    reward = -reward if values == ["cost"] else reward
    return from_joint_tables(agents, state, transition, sight, reward, float(discount[0]))


def _per_agent(statement: Statement, what: str, agents: int) -> Joint:
    if len(statement.lines) != agents:
        raise statement.error(
            f"expected a line of {what}s for each of {agents} agents, not {len(statement.lines)}."
        )
    return Joint([Names(line, what, statement) for line in statement.lines], what)


def _start(statement: Statement, states: Names) -> Floats:
    tokens = statement.tokens
    if tokens == ["uniform"] and "uniform" not in states:
        return np.full(states.size, 1 / states.size)
    if statement.keyword == "start" and not (
        len(tokens) == 1 and (states.size > 1 or tokens[0] in states)
    ):
        if len(tokens) != states.size:
            raise statement.error(
                f"start has {len(tokens)} numbers. It needs one for each of {states.size} states."
            )
        return np.asarray(
            normalised(statement.numbers(tokens)[None], lambda _: f"line {statement.line}: start")[
                0
            ]
        )
    chosen = np.zeros(states.size, bool)
    for token in tokens:
        chosen[states.select(token, statement)] = True
    if not (chosen := chosen != (statement.keyword == "start exclude")).any():
        raise statement.error("this leaves no state to start in.")
    return np.asarray(chosen / chosen.sum())


def _tables(
    statements: list[Statement], actions: Joint, states: Joint, sights: Joint, source: Source
) -> tuple[Floats, Floats, Floats]:
    """T [actions, states, next], O [actions, next, observations], and R's expectation."""
    axes = {
        "T": (actions, states, states),
        "O": (actions, states, sights),
        "R": (actions, states, states, sights),
    }
    entries = []
    for statement in statements:
        if statement.keyword not in axes:
            raise statement.error(f"'{statement.keyword}:' belongs in the header, once.")
        entries.append((statement, *_entry(statement, axes[statement.keyword])))
    # Most rewards depend on neither the next state nor the observation; those axes stay 1 long.
    shapes = {keyword: [axis.size for axis in own] for keyword, own in axes.items()}
    for place in (2, 3):
        if all(
            s.keyword != "R"
            or (len(chosen[place]) == shapes["R"][place] and data.shape[place] == 1)
            for s, chosen, data in entries
        ):
            shapes["R"][place] = 1
    source.limits.require("max_entries", sum(map(math.prod, shapes.values())), "table entries")
    tables = {keyword: np.zeros(shape) for keyword, shape in shapes.items()}
    last_line = {keyword: np.zeros(shapes[keyword][:2], np.int64) for keyword in "TO"}
    for statement, chosen, data in entries:
        table = tables[statement.keyword]
        cell = np.ix_(*(own[:size] for own, size in zip(chosen, table.shape, strict=True)))
        table[cell] = data
        if statement.keyword in last_line:
            last_line[statement.keyword][np.ix_(*chosen[:2])] = statement.line
    for keyword, lines in last_line.items():

        def place_of(row: int, keyword: str = keyword, lines: Ints = lines) -> str:
            where = f"line {lines.flat[row]}" if lines.flat[row] else "no line sets it, so"
            action, state = divmod(row, states.size)
            return f"{where}: the row {keyword}: {actions.name(action)} : {states.name(state)}"

        table = tables[keyword]
        tables[keyword] = normalised(table.reshape(-1, table.shape[2]), place_of).reshape(
            table.shape
        )
    if not any(statement.keyword == "R" for statement in statements):
        source.warn("there is no 'R:' line, so every reward is 0. Is the file cut short?")
    reward = tables["R"]
    reward = (
        np.einsum(
            "asno,ano->asn", np.broadcast_to(reward, [axis.size for axis in axes["R"]]), tables["O"]
        )
        if reward.shape[3] > 1
        else reward[..., 0]
    )
    return (
        tables["T"],
        tables["O"],
        (reward * tables["T"]).sum(axis=2) if reward.shape[2] > 1 else reward[..., 0],
    )


def _entry(statement: Statement, axes: Sequence[Joint]) -> tuple[list[Ints], Floats]:
    """The indices that a line sets along each axis, and values that broadcast over them."""
    *named, data = fields_of(statement)
    if not 1 <= len(named) <= len(axes) or not data:
        raise statement.error(
            f"'{statement.keyword}:' needs 1 to {len(axes)} fields between colons, "
            "and then its numbers."
        )
    chosen = [axis.select(tokens, statement) for axis, tokens in zip(axes, named, strict=False)]
    rest = [axis.size for axis in axes[len(named) :]]
    chosen += map(np.arange, rest)
    if statement.keyword != "R" and rest and data == ["uniform"]:
        return chosen, np.full([1] * len(axes), 1 / rest[-1])
    if statement.keyword != "R" and data == ["identity"] and len(rest) == 2 and rest[0] == rest[1]:
        return chosen, np.eye(rest[0])[None]
    numbers = statement.numbers(data)
    if statement.keyword == "R" and len(named) > 1 and len(numbers) == 1:  # SDMS's short form
        rest = [1] * len(rest)
    if len(numbers) != math.prod(rest):
        raise statement.error(
            f"this has {len(numbers)} numbers, and needs {math.prod(rest):,}. "
            "Check them and the colons."
        )
    if statement.keyword != "R" and (numbers < 0).any():
        raise statement.error(f"the probability {numbers.min():g} is negative.")
    return chosen, numbers.reshape([1] * len(named) + rest)
