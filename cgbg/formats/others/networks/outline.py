"""What every network file has: variables with states, and a table for each, given its parents."""

import math
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cgbg.checks import HUGE, as_domain, require_distinct
from cgbg.errors import CgbgError, FormatError, brief, suggest
from cgbg.formats.plumbing.files import Source
from cgbg.formats.plumbing.strict_json import DECIMAL_COMMA
from cgbg.formats.plumbing.tokens import NUMBER
from cgbg.graph import FactorGraph
from cgbg.graph.building import require_arity

_ROUNDED = 0.05  # how far rounding may leave a row's sum from 1


@dataclass
class Outline:
    states: dict[str, list[str]] = field(default_factory=dict)
    parents: dict[str, list[str]] = field(default_factory=dict)

    def add_variable(self, name: str, states: list[str]) -> None:
        if name in self.states:
            raise FormatError(f"the variable {brief(name)} is declared twice. Keep one.")
        as_domain(states, f"the state list of {brief(name)}")
        self.states[name] = states

    def add_table(self, child: str, parents: list[str]) -> None:
        if child in self.parents:
            raise FormatError(f"the variable {brief(child)} has two tables. Keep one.")
        require_distinct([child, *parents], f"the table of {brief(child)}")
        require_arity(1 + len(parents), f"the table of {brief(child)}")
        self.parents[child] = parents

    def shape(self, child: str) -> list[int]:
        """The child's number of states, and then each parent's."""
        return [len(self.states[name]) for name in (child, *self.parents[child])]

    def check(self, source: Source) -> None:
        """Refuse a network that is incomplete or over the limits."""
        if not self.states:
            raise FormatError("this declares no variable. Is it empty, or of another format?")
        for child, parents in self.parents.items():
            for name in (child, *parents):
                if name not in self.states:
                    raise FormatError(
                        f"the table of {brief(child)} names the unknown variable {brief(name)}. "
                        f"{suggest(name, self.states)}"
                    )
        for name in self.states:
            if name not in self.parents:
                raise FormatError(f"{brief(name)} has no table. Is the file cut short?")
        source.limits.require("max_variables", len(self.states), "variables")
        entries = sum(math.prod(self.shape(child)) for child in self.parents)
        source.limits.require("max_entries", min(HUGE, entries), "table entries")

    def numbers(self, child: str, tokens: list[str], count: int | None = None) -> str:
        """Check `count` probabilities, by default a whole table's, and join them by spaces."""
        for token in tokens:
            if not NUMBER.fullmatch(token):
                hint = DECIMAL_COMMA if "," in token else "Correct it."
                raise FormatError(
                    f"the table of {brief(child)} holds {brief(token, 30)}, no number. {hint}"
                )
        if len(tokens) != (needed := count or math.prod(self.shape(child))):
            raise FormatError(
                f"the table of {brief(child)} has {len(tokens):,} numbers where it needs "
                f"{needed:,}. Check its parents and states. {DECIMAL_COMMA}"
            )
        return " ".join(tokens)

    def graph(self, tables: Mapping[str, Any], source: Source) -> FactorGraph:
        """From each child's probabilities, as pgmpy holds them: [states, parents' states]."""
        factors, loose = [], []
        for child, parents in self.parents.items():
            table = np.asarray(tables[child], float).reshape(self.shape(child))
            if not ((table >= 0) & (table < 1e300)).all():
                raise FormatError(
                    f"the table of {brief(child)} holds a negative or huge number. Correct it."
                )
            if np.abs(table.sum(axis=0) - 1).max() > _ROUNDED:
                loose.append(child)
            with np.errstate(divide="ignore"):
                factors.append(([child, *parents], np.log(table)))
        if loose:
            source.warn(f"rows do not sum to 1 for {brief(loose)}. They are kept as written.")
        return FactorGraph(self.states, factors)


@contextmanager
def pgmpy_readers() -> Iterator[Any]:
    """Yield `pgmpy.readwrite`, and turn its failures into ours."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its import warns of its own deprecations
        from pgmpy import readwrite

        try:
            yield readwrite
        except (CgbgError, MemoryError):
            raise
        except Exception as error:
            problem = brief(f"{type(error).__name__}: {error}", 200)
            raise FormatError(f"pgmpy cannot read this ({problem}).") from None


class Words:
    """The tokens of a text in braces, without its comments. A quoted token keeps its quotes."""

    def __init__(self, text: str, pattern: re.Pattern[str]) -> None:
        """`pattern` matches a comment, or a token as its first group."""
        self._text = text
        self._matches = (match for match in pattern.finditer(text) if match[1])
        self._at = 0

    def __iter__(self) -> Iterator[str]:
        for match in self._matches:
            self._at = match.start()
            yield match[1]

    def error(self, problem: str) -> FormatError:
        line = 1 + self._text.count("\n", 0, self._at)
        return FormatError(f"line {line}: {problem}")

    def until(self, *ends: str) -> list[str]:
        """The tokens up to and including the first of `ends`."""
        taken = []
        for token in self:
            taken.append(token)
            if token in ends:
                return taken
        raise self.error(f"the file ends before the next {ends[0]!r}. Is it cut short?")

    def statements(self) -> list[list[str]]:
        """The rest of a block that has just opened, cut at each semicolon."""
        found: list[list[str]] = [[]]
        depth = 1
        while depth:
            *tokens, end = self.until("}", ";", "{")
            depth += (end == "{") - (end == "}")
            found[-1] += tokens if end == ";" or not depth else [*tokens, end]
            if end == ";":
                found.append([])
        return [statement for statement in found if statement]


def unquoted(token: str) -> str:
    return token[1:-1] if len(token) > 1 and token[0] == token[-1] == '"' else token
