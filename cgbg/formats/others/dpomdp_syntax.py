"""The statements of a .dpomdp file, and the sets that they name."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgbg.checks import Floats, Ints, require_distinct
from cgbg.errors import FormatError, brief, suggest
from cgbg.formats.plumbing.strict_json import DECIMAL_COMMA

HEADER = ("agents", "discount", "values", "states", "start", "actions", "observations")
_KEYWORD = re.compile(rf"\s*({'|'.join(HEADER)}|start\s+include|start\s+exclude|T|O|R)\s*:(.*)")
_TOKEN = re.compile(r'"([^"]*)"|(#.*)|(:|[^\s:#]+)')
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_COLON = ":"


@dataclass
class Statement:
    keyword: str
    line: int
    lines: list[list[str]]  # the tokens of each line

    @property
    def tokens(self) -> list[str]:
        return [token for line in self.lines for token in line]

    def error(self, problem: str) -> FormatError:
        return FormatError(f"line {self.line}: {problem}")

    def numbers(self, tokens: Sequence[str]) -> Floats:
        for token in tokens:
            if not _NUMBER.fullmatch(token) or not math.isfinite(float(token)):
                hint = DECIMAL_COMMA if "," in token else "Correct it, or the line's keyword."
                raise self.error(f"{brief(token, 30)} is not a number. {hint}")
        return np.array(tokens, dtype=float)


class Names:
    """A set given as a count or as names; a member is then a name, an index, or * for all."""

    def __init__(self, tokens: Sequence[str], what: str, statement: Statement) -> None:
        counted = len(tokens) == 1 and tokens[0].isascii() and tokens[0].isdecimal()
        self.size = int(tokens[0][:18]) if counted else len(tokens)
        self.labels: Any = self.size if counted else list(tokens)
        self._what = what
        if (
            not self.size
            or _COLON in tokens
            or (len(tokens) == 1 and not counted and _NUMBER.fullmatch(tokens[0]))
        ):
            raise statement.error(
                f"expected a count or names for the {what}s, not {brief(' '.join(tokens))}."
            )
        require_distinct(tokens, f"line {statement.line}")
        self._index = {} if counted else {name: index for index, name in enumerate(tokens)}

    def __contains__(self, token: str) -> bool:
        return token in self._index or (
            token.isdecimal() and len(token) < 18 and int(token) < self.size
        )

    def select(self, token: str, statement: Statement) -> Ints:
        if token == "*":
            return np.arange(self.size)
        if token not in self:
            raise statement.error(
                f"unknown {self._what} {brief(token)}. "
                f"{suggest(token, self._index or range(self.size))}"
            )
        return np.array([self._index[token] if token in self._index else int(token)])


class Joint:
    """One of each agent's set: a token an agent, a lone *, or a lone index, last fastest."""

    def __init__(self, parts: Sequence[Names], what: str) -> None:
        self.parts, self._what = parts, what
        self.shape = [part.size for part in parts]
        self.size = math.prod(self.shape)
        self._known: dict[tuple[str, ...], Ints] = {}

    def select(self, tokens: Sequence[str], statement: Statement) -> Ints:
        if (key := tuple(tokens)) not in self._known:
            if len(tokens) == len(self.parts):
                chosen = (
                    p.select(token, statement) for p, token in zip(self.parts, tokens, strict=True)
                )
                self._known[key] = np.arange(self.size).reshape(self.shape)[np.ix_(*chosen)].ravel()
            elif len(tokens) == 1:
                self._known[key] = Names([str(self.size)], f"joint {self._what}", statement).select(
                    tokens[0], statement
                )
            else:
                raise statement.error(
                    f"expected {len(self.parts)} {self._what}(s) or *, "
                    f"not {brief(' '.join(tokens))}."
                )
        return self._known[key]

    def name(self, index: int) -> str:
        cell = zip(self.parts, np.unravel_index(index, self.shape), strict=True)
        return brief(
            " ".join(str(i if isinstance(p.labels, int) else p.labels[i]) for p, i in cell)
        )


def statements_of(text: str) -> Iterator[Statement]:
    current = None
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text.removesuffix("\x1a")), 1):
        if opening := _KEYWORD.match(line):
            if current:
                yield current
            current, line = Statement(" ".join(opening[1].split()), number, []), opening[2]
        if tokens := [
            quoted or plain for quoted, comment, plain in _TOKEN.findall(line) if not comment
        ]:
            if current is None or (not opening and tokens[1:2] == [_COLON]):
                raise FormatError(
                    f"line {number}: {brief(tokens[0], 30)} is no keyword. "
                    f"{suggest(tokens[0], (*HEADER, *'TOR'))}"
                )
            current.lines.append(tokens)
    if current:
        yield current


def fields_of(statement: Statement) -> list[list[str]]:
    """What stands between the colons. The end of the first line counts as one before data."""
    first, *more = statement.lines or [[]]
    fields: list[list[str]] = [[]]
    for token in (
        first
        + [_COLON] * bool(more and first[-1] != _COLON and not _continues(first))
        + [t for line in more for t in line]
    ):
        if token == _COLON:
            fields.append([])
        else:
            fields[-1].append(token)
    return fields


def _continues(first: list[str]) -> bool:
    """Whether a row's numbers have begun on the first line."""
    tail = first[len(first) - first[::-1].index(_COLON) :] if _COLON in first else []
    return any("." in token for token in tail) and all(map(_NUMBER.fullmatch, tail))
