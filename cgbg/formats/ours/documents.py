"""Our JSON files, which their key 'format' tells apart."""

from collections.abc import Callable
from typing import IO, Any

from cgbg.decpomdp import DecPomdp, SequentialPolicy
from cgbg.errors import FormatError, brief, suggest
from cgbg.formats.ours import (
    decpomdp_json,
    game_json,
    game_policy,
    graph_json,
    policy_json,
    result_json,
)
from cgbg.formats.plumbing import strict_json
from cgbg.formats.plumbing.files import Source
from cgbg.games import Game, Policy
from cgbg.graph import FactorGraph
from cgbg.solving import Result

_KINDS = {
    Game: game_json,
    FactorGraph: graph_json,
    Policy: game_policy,
    DecPomdp: decpomdp_json,
    SequentialPolicy: policy_json,
    Result: result_json,
}
_READERS: dict[str, Callable[..., object]] = {kind.FORMAT: kind.read for kind in _KINDS.values()}


def read(source: Source) -> object:
    return parse(source.utf8(), source)


def parse(data: bytes, source: Source) -> object:
    content = strict_json.parse(data, source)
    if not isinstance(content, dict) or "format" not in content:
        keys = list(content) if isinstance(content, dict) else []
        raise FormatError(
            f"the top level must be an object with the key 'format', such as {game_json.FORMAT!r}. "
            f"Its keys are {brief(keys)}."
        )
    if not isinstance(kind := content["format"], str) or kind not in _READERS:
        raise FormatError(f"the key 'format' is {brief(kind)}. {suggest(kind, _READERS)}")
    return _READERS[kind](content, source.limits)


def write(model: Any, file: IO[bytes]) -> list[str]:
    next(module for kind, module in _KINDS.items() if isinstance(model, kind)).write(model, file)
    return ["the history"] if isinstance(model, Result) and model.history else []
