"""The statements of a .dpomdp or .pomdp file, and the sets that they name."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cgbg.checks import Floats, Ints, require_distinct
from cgbg.errors import FormatError, brief, suggest
from cgbg.formats.plumbing.strict_json import DECIMAL_COMMA
from cgbg.formats.plumbing.tokens import NUMBER

HEADER = ("agents", "discount", "values", "states", "start", "actions", "observations")
_KEYWORD = re.compile(rf"\s*({'|'.join(HEADER)}|start\s+include|start\s+exclude|T|O|R)\s*:(.*)")
_TOKEN = re.compile(r'"([^"]*)"|(#.*)|(:|[^\s:#]+)')
_COLON = ":"

Index = int | slice | list[int]  # one member of a set, ALL, or some
ALL = slice(None)


@dataclass(slots=True)
class Statement:
    keyword: str
    line: int
    text: str  # the rest of the keyword's line
    more: list[list[str]] | None = None  # the tokens of each line after it

    @property
    def lines(self) -> list[list[str]]:
        """The tokens of each line that has any."""
        return [tokens for tokens in (_tokens_of(self.text), *(self.more or ())) if tokens]

    @property
    def tokens(self) -> list[str]:
        return [token for line in self.lines for token in line]

    def error(self, problem: str) -> FormatError:
        return FormatError(f"line {self.line}: {problem}")

    def numbers(self, tokens: Sequence[str]) -> Floats:
        for token in tokens:
            if not NUMBER.fullmatch(token) or not math.isfinite(float(token)):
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
            or (len(tokens) == 1 and not counted and NUMBER.fullmatch(tokens[0]))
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
        self.spellings: dict[str, Index] = {}  # what each field met so far selects

    def select(self, tokens: Sequence[str], statement: Statement) -> Index:
        if (text := " ".join(tokens)) in self.spellings and len(text.split()) == len(tokens):
            return self.spellings[text]
        if len(tokens) == len(self.parts):
            chosen = np.zeros(1, np.int64)
            for part, token in zip(self.parts, tokens, strict=True):
                chosen = (chosen[:, None] * part.size + part.select(token, statement)).ravel()
        elif len(tokens) == 1:
            joint = Names([str(self.size)], f"joint {self._what}", statement)
            chosen = joint.select(tokens[0], statement)
        else:
            raise statement.error(
                f"expected {len(self.parts)} {self._what}(s) or *, not {brief(text)}."
            )
        index: Index = (
            ALL
            if len(chosen) == self.size
            else chosen.item()
            if len(chosen) == 1
            else chosen.tolist()
        )
        if len(text.split()) == len(tokens):  # no quoted name holds a space
            self.spellings[text] = index
        return index

    def name(self, index: int) -> str:
        cell = zip(self.parts, np.unravel_index(index, self.shape), strict=True)
        return brief(
            " ".join(str(i if isinstance(p.labels, int) else p.labels[i]) for p, i in cell)
        )


def _tokens_of(text: str) -> list[str]:
    return [quoted or plain for quoted, comment, plain in _TOKEN.findall(text) if not comment]


def statements_of(text: str) -> Iterator[Statement]:
    current = None
    for number, line in enumerate(text.split("\n"), 1):
        if line[:2] in ("T:", "O:", "R:"):  # nearly every line, so it is spared the pattern
            keyword, line = line[0], line[2:]
        elif opening := _KEYWORD.match(line):
            keyword, line = " ".join(opening[1].split()), opening[2]
        else:
            if tokens := _tokens_of(line):
                if current is None or tokens[1:2] == [_COLON]:
                    raise FormatError(
                        f"line {number}: {brief(tokens[0], 30)} is no keyword. "
                        f"{suggest(tokens[0], (*HEADER, *'TOR'))}"
                    )
                current.more = current.more or []
                current.more.append(tokens)
            continue
        if current:
            yield current
        current = Statement(keyword, number, line)
    if current:
        yield current


def fields_of(statement: Statement, cassandra: bool) -> list[list[str]]:
    """What stands between the colons, and last the numbers.

    No colon need come before those. They start on the second line or, in Cassandra's syntax,
    after one token of the last field.
    """
    first, *more = statement.lines or [[]]
    implied = bool(more) and not cassandra and first[-1] != _COLON and not _continues(first)
    fields: list[list[str]] = [[]]
    for token in first + [_COLON] * implied + [token for line in more for token in line]:
        if token == _COLON:
            fields.append([])
        else:
            fields[-1].append(token)
    if cassandra and len(last := fields[-1]) > 1:
        fields[-1:] = [last[:1], last[1:]]
    return fields


def _continues(first: list[str]) -> bool:
    """Whether a row's numbers have begun on the first line."""
    tail = first[len(first) - first[::-1].index(_COLON) :] if _COLON in first else []
    return any("." in token for token in tail) and all(map(NUMBER.fullmatch, tail))
