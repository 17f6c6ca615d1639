"""Hugin's .net language, for discrete chance nodes."""

import re
from typing import Any

from cgbg.errors import FormatError, brief
from cgbg.formats.others.networks.outline import Outline, Words, pgmpy_readers, unquoted
from cgbg.formats.plumbing.files import Source
from cgbg.graph import FactorGraph

_TOKEN = re.compile(
    r'(?:%|//)[^\n]*|/\*(?s:.*?)(?:\*/|\Z)|("(?:[^"\\\n]|\\.)*"|[{}();|=]|[^\s{}();|=%"]+)'
)


def read(source: Source) -> FactorGraph:
    if (text := source.text()).lstrip().startswith("*"):
        raise FormatError("this is Pajek's .net format, which cgbg does not read; only Hugin's.")
    outline, data = _outline(Words(text, _TOKEN))
    outline.check(source)
    alias = {name: f"v{number}" for number, name in enumerate(outline.states)}
    tidy = "".join(
        f"potential ({alias[child]} | {' '.join(alias[parent] for parent in parents)}) "
        f"{{ data = {outline.numbers(child, data[child])}; }}\n"
        for child, parents in outline.parents.items()
    )

    def states(_: object) -> dict[str, list[str]]:
        return {alias[name]: own for name, own in outline.states.items()}

    with pgmpy_readers() as readers:
        # Its own search for states is quadratic in the nodes, and cuts a name at each space.
        reader: Any = type("Reader", (readers.NETReader,), {"get_states": states})
        tables = reader(string=tidy).variable_cpds
    return outline.graph({name: tables[alias[name]] for name in alias}, source)


def _outline(words: Words) -> tuple[Outline, dict[str, list[str]]]:
    outline, data = Outline(), {}
    for keyword in words:
        header = [keyword, *words.until("{")[:-1]]
        header = header[1:] if keyword == "discrete" else header
        body = {
            name: [token for token in rest[1:] if token not in ("(", ")")]
            for name, *rest in words.statements()
        }
        match header:
            case ["net"]:
                pass
            case ["node", name]:
                states = [unquoted(state) for state in body.get("states", []) if state != ","]
                # Hugin leaves the names empty when the states have none.
                outline.add_variable(
                    name, states if any(states) else [str(n) for n in range(len(states))]
                )
            case ["potential", "(", child, *given, ")"] if given[:1] in ([], ["|"]):
                if "data" not in body:
                    raise words.error(f"the potential of {brief(child)} has no 'data'. Add it.")
                outline.add_table(child, given[1:])
                data[child] = body["data"]
            case _:
                raise words.error(
                    f"{brief(' '.join(header), 40)} is not read: only a 'net', discrete chance "
                    "nodes and their potentials are."
                )
    return outline, data
