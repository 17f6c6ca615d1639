"""Arguments that several commands take."""

import json
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from cgbg.cli.output import tell, working
from cgbg.errors import OptionError, brief, suggest
from cgbg.formats import Limits, load
from cgbg.formats.dispatch import checked_destination
from cgbg.formats.others.evidence import sibling_of
from cgbg.formats.plumbing.files import format_suffix
from cgbg.games import Game
from cgbg.graph import FactorGraph

File = Annotated[Path, typer.Argument(metavar="FILE", help="A game or a factor graph.")]
Formulation = Annotated[
    str | None, typer.Option(metavar="ati|ai|ti", help="How to compile a game. [default: ati]")
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="S", help="Seconds; the best answer so far is kept.")
]
Seed = Annotated[int, typer.Option(metavar="N", help="Seed of every random choice.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Evidence = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A UAI evidence file: variables to fix.")
]
Initial = Annotated[Path | None, typer.Option(metavar="FILE", help="A saved result to start from.")]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The file's code page, such as cp1251.")
]
Limit = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=N", help="Change a limit on what a file may ask for."),
]


def key_values(pairs: Iterable[str] | None, flag: str) -> dict[str, Any]:
    """Read KEY=VALUE pairs. A value is JSON if it can be, and dots in a key nest."""
    found: dict[str, Any] = {}
    for pair in pairs or ():
        path, equals, text = pair.partition("=")
        if not equals or not path:
            raise OptionError(f"{flag} takes KEY=VALUE, not {brief(pair)}.")
        *parents, key = path.strip().split(".")
        level = found
        for parent in parents:
            level = level.setdefault(parent, {})
            if not isinstance(level, dict):
                break
        if not isinstance(level, dict) or key.replace("-", "_") in level:
            raise OptionError(f"{flag} sets {brief(path)} twice. Give it once.")
        level[key.replace("-", "_")] = _value(text.strip())
    return found


def _value(text: str) -> object:
    try:
        value = json.loads({"True": "true", "False": "false", "None": "null"}.get(text, text))
    except (ValueError, RecursionError):
        try:
            value = float(text)  # .5 and inf
        except ValueError:
            return text
    return int(value) if isinstance(value, float) and value.is_integer() else value


def limits_from(pairs: list[str] | None) -> Limits:
    given = key_values(pairs, "--limit")
    names = [field.name for field in fields(Limits)]
    for name in given.keys() - set(names):
        raise OptionError(f"Unknown limit {brief(name)}. {suggest(name, names)}")
    return Limits(**given)


def read(
    path: Path, encoding: str | None, limit: list[str] | None, evidence: Path | None = None
) -> Any:
    with working(f"Reading {path}"):
        model = load(path, evidence=evidence, encoding=encoding, limits=limits_from(limit))
    if evidence is None and format_suffix(path) in (".uai", ".lg") and (unused := sibling_of(path)):
        tell(f"note: the evidence in {unused} is not applied. To apply it, use --evidence.")
    return model


def require_output(kind: type, output: Path | None, model: Path) -> None:
    """Refuse an unusable --output before the work, so that the work is not lost."""
    if output is not None and checked_destination(kind, output).resolve() == model.resolve():
        raise OptionError(f"--output would overwrite the model, {model}. Name another file.")


def graph_of(model: Any, formulation: Any) -> FactorGraph:
    if isinstance(model, Game):
        return model.compile("ati" if formulation is None else formulation)
    if not isinstance(model, FactorGraph):
        raise OptionError(
            f"The file holds a {type(model).__name__}. Give a game or a factor graph."
        )
    if formulation is not None:
        raise OptionError(
            "--formulation compiles a game, and this is a factor graph. Leave it out."
        )
    return model
