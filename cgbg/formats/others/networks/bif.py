"""The Bayesian network interchange format, .bif."""

import itertools
import math
import re

from cgbg.errors import FormatError, brief, suggest
from cgbg.formats.others.networks import markup
from cgbg.formats.others.networks.outline import Outline, Words, pgmpy_readers, unquoted
from cgbg.formats.plumbing.files import Source
from cgbg.graph import FactorGraph

_TOKEN = re.compile(
    r'//[^\n]*|/\*(?s:.*?)(?:\*/|\Z)|("[^"\n]*"|[{}(),;|]|(?:[^\s{}(),;|"/]|/(?![/*]))+)'
)
_KEYWORDS = ("network", "variable", "probability")
_Statements = list[list[str]]


def read(source: Source) -> FactorGraph:
    if (text := source.text()).lstrip().startswith("<"):  # Weka gives XMLBIF this suffix
        return markup.parse_xmlbif(text, source)
    outline, bodies = _outline(Words(text, _TOKEN))
    outline.check(source)
    # pgmpy confuses names that differ only in case, and finds keywords inside names.
    alias = {name: f"v{number}" for number, name in enumerate(outline.states)}
    tidy = [
        f"variable {alias[name]} {{\ntype discrete [ {len(states)} ] "
        f"{{ {', '.join(map(str, range(len(states))))} }};\n}}\n"
        for name, states in outline.states.items()
    ]
    for child, parents in outline.parents.items():
        given = f" | {', '.join(alias[parent] for parent in parents)}" if parents else ""
        table = _whole_table(outline, child, bodies[child])
        tidy.append(f"probability ( {alias[child]}{given} ) {{\ntable {table};\n}}\n")
    with pgmpy_readers() as readers:
        tables = readers.BIFReader(string="".join(tidy)).variable_cpds
    return outline.graph({name: tables[alias[name]] for name in alias}, source)


def _outline(words: Words) -> tuple[Outline, dict[str, _Statements]]:
    outline, bodies = Outline(), {}
    for keyword in words:
        if keyword not in _KEYWORDS:
            raise words.error(f"{brief(keyword, 30)} is no keyword. {suggest(keyword, _KEYWORDS)}")
        header = words.until("{")[:-1]
        body = [statement for statement in words.statements() if statement[0] != "property"]
        if keyword == "variable":
            name = " ".join(map(unquoted, header))
            if len(body) != 1 or body[0][0] != "type" or "{" not in body[0] or body[0][-1] != "}":
                raise words.error(f"{brief(name)} needs one line 'type discrete [n] {{ ... }};'.")
            opening = body[0].index("{")
            states = _names(body[0][opening + 1 : -1])
            if "".join(body[0][1:opening]) != f"discrete[{len(states)}]":
                raise words.error(
                    f"{brief(name)} lists {len(states)} states, so its type must be "
                    f"'discrete [{len(states)}]'."
                )
            outline.add_variable(name, states)
        elif keyword == "probability":
            if len(header) < 3 or (header[0], header[-1]) != ("(", ")"):
                raise words.error("a table starts 'probability ( child | parents )'.")
            scope = ["," if token == "|" else token for token in header[1:-1]]
            whole = " ".join(map(unquoted, scope))
            child, *parents = [whole] if whole in outline.states else _names(scope)
            outline.add_table(child, parents)
            bodies[child] = body
    return outline, bodies


def _names(tokens: list[str]) -> list[str]:
    """Names between commas, which may then hold spaces, or else between spaces."""
    if "," not in tokens:
        return [unquoted(token) for token in tokens]
    runs = itertools.groupby(tokens, ",".__eq__)
    return [" ".join(map(unquoted, run)) for is_comma, run in runs if not is_comma] or [","]


def _whole_table(outline: Outline, child: str, body: _Statements) -> str:
    """A table's numbers with the child slowest, from a `table` line or from rows and a default."""
    place, (size, *shape) = f"the table of {brief(child)}", outline.shape(child)
    if len(body) == 1 and body[0][0] == "table":
        return outline.numbers(child, [token for token in body[0][1:] if token != ","])
    rows: dict[tuple[str, ...] | None, list[str]] = {}
    states = [outline.states[parent] for parent in outline.parents[child]]
    for statement in body:
        if statement[0] == "default":
            key, end = None, 0
        elif statement[0] == "(" and ")" in statement:
            inside = statement[1 : (end := statement.index(")"))]
            key = tuple(_names([*inside, ","] if len(shape) == 1 else inside))
            if len(key) != len(shape) or not all(map(list.__contains__, states, key)):
                raise FormatError(f"{place} has the row {brief(key)}: not its parents' states.")
        else:
            raise FormatError(
                f"{place} has a line that starts {brief(statement[0], 30)}. Give one 'table' "
                "line, or rows and a 'default'."
            )
        if key in rows:
            raise FormatError(f"{place} has the row {brief(key or 'default')} twice. Keep one.")
        rows[key] = [token for token in statement[end + 1 :] if token != ","]
        outline.numbers(child, rows[key], size)
    if None not in rows and len(rows) < math.prod(shape):
        missing = next(key for key in itertools.product(*states) if key not in rows)
        raise FormatError(f"{place} lacks the row {brief(missing)}. Add it, or a 'default'.")
    ordered = [rows.get(key) or rows[None] for key in itertools.product(*states)]
    return " ".join(row[state] for state in range(size) for row in ordered)
