"""Choose the reader or writer for a file."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from cgbg.decpomdp import SequentialPolicy
from cgbg.errors import FormatError, OptionError, brief, suggest
from cgbg.formats.others import dpomdp, uai, wcsp, wcsp_writer
from cgbg.formats.others import evidence as evidence_format
from cgbg.formats.ours import game_json, graph_json, policy_json, result_json
from cgbg.formats.plumbing import strict_json
from cgbg.formats.plumbing.files import (
    Source,
    blaming,
    format_suffix,
    is_compressed,
    warn,
    writable_target,
    writing,
)
from cgbg.formats.plumbing.limits import Limits
from cgbg.games import Game
from cgbg.graph import FactorGraph
from cgbg.solving import Result

PathLike = str | os.PathLike[str]

_JSON_READERS: dict[str, Callable[[dict[str, Any], Limits], object]] = {
    game_json.FORMAT: game_json.read,
    graph_json.FORMAT: graph_json.read,
    policy_json.FORMAT: policy_json.read,
    result_json.FORMAT: result_json.read,
}
_MODEL_SUFFIXES = (".json", ".npz", ".uai", ".LG", ".wcsp")
_SUFFIXES: dict[type, tuple[str, ...]] = {
    Game: _MODEL_SUFFIXES,
    FactorGraph: _MODEL_SUFFIXES,
    Result: (".json",),
    SequentialPolicy: (".json",),
}


def load(
    path: PathLike,
    *,
    evidence: PathLike | None = None,
    encoding: str | None = None,
    limits: Limits | None = None,
) -> Any:
    """Read a Game, FactorGraph, Result, DecPomdp or SequentialPolicy; see docs/formats.md.

    `evidence` names a UAI evidence file, whose variables are fixed in the graph. `encoding` is
    needed only for a code page other than Windows-1252.
    """
    source = Source(_as_path(path), limits or Limits(), encoding)
    with blaming(source.path):
        model = _read(source)
    if evidence is None:
        return model
    if not isinstance(model, FactorGraph):
        raise OptionError(
            f"Evidence fixes the variables of a factor graph, and {path} holds none. Leave it out."
        )
    with blaming(observed := _as_path(evidence)):
        return model.fix(evidence_format.read(replace(source, path=observed), model))


def _as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise OptionError(f"Expected the path of a file, not {brief(path)}.")
    return Path(path)


def _read(source: Source) -> object:
    match suffix := format_suffix(source.path):
        case ".uai" | ".lg":
            return uai.read(source, logs=suffix == ".lg")
        case ".wcsp":
            return wcsp.read(source)
        case ".dpomdp":
            return dpomdp.read(source)
        case ".npz":
            from cgbg.formats.ours import npz

            return npz.read(source)
        case ".evid":
            raise FormatError("this is evidence. Give the model, and this file as its evidence.")
    data = source.utf8()
    if suffix != ".json" and not data[:4096].lstrip().startswith(b"{"):
        raise FormatError(
            f"the suffix {suffix!r} names no format. "
            f"{suggest(suffix, (*_MODEL_SUFFIXES, '.dpomdp'))}"
        )
    content = strict_json.parse(data, source)
    if not isinstance(content, dict) or "format" not in content:
        keys = list(content) if isinstance(content, dict) else []
        raise FormatError(
            f"the top level must be an object with the key 'format', such as {game_json.FORMAT!r}. "
            f"Its keys are {brief(keys)}."
        )
    if not isinstance(kind := content["format"], str) or kind not in _JSON_READERS:
        raise FormatError(f"the key 'format' is {brief(kind)}. {suggest(kind, _JSON_READERS)}")
    return _JSON_READERS[kind](content, source.limits)


def checked_destination(kind: type, path: PathLike) -> Path:
    """Refuse a path that a `kind` cannot be saved to, before any work goes into making one."""
    target = _as_path(path)
    suffixes = next((s for known, s in _SUFFIXES.items() if issubclass(kind, known)), None)
    if suffixes is None:
        names = ", ".join(known.__name__ for known in _SUFFIXES)
        raise FormatError(f"Cannot save a {kind.__name__}. Give one of {names}, and then the path.")
    if (suffix := format_suffix(target)) not in map(str.lower, suffixes):
        raise FormatError(
            f"{path}: a {kind.__name__} cannot be saved as {suffix!r}. {suggest(suffix, suffixes)}"
        )
    if suffix == ".npz" and is_compressed(target):
        raise FormatError(f"{path}: only text formats can be compressed. End the name in .npz.")
    writable_target(target)
    return target


def save(model: Game | FactorGraph | Result | SequentialPolicy, path: PathLike) -> None:
    """Write a file in the format that its suffix names. A FormatWarning says what it loses.

    The old file stays whole unless the new one is complete.
    """
    target = checked_destination(type(model), path)
    with writing(target) as file:
        try:
            lost = _write(model, format_suffix(target), file)
        except FormatError as error:
            raise FormatError(f"Cannot write {path}: {error}") from None
    if lost:
        warn(path, f"this format loses {'; '.join(lost)}.")


def _write(
    model: Game | FactorGraph | Result | SequentialPolicy, suffix: str, file: IO[bytes]
) -> list[str]:
    if isinstance(model, Result):
        result_json.write(model, file)
    elif isinstance(model, SequentialPolicy):
        policy_json.write(model, file)
    elif suffix == ".npz":
        from cgbg.formats.ours import npz

        npz.write(model, file)
    elif isinstance(model, Game) and suffix == ".json":
        game_json.write(model, file)
    elif isinstance(model, Game):
        return ["the game, which becomes its 'ati' graph", *_write(model.compile(), suffix, file)]
    elif suffix == ".json":
        graph_json.write(model, file)
    elif suffix == ".wcsp":
        return wcsp_writer.write(model, file)
    else:
        return uai.write(model, file, logs=suffix == ".lg")
    return []
