"""Check keyword options against the typed fields of a backend."""

import dataclasses
import re
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, cast

import numpy as np

from cgbg.checks import is_integer, is_number
from cgbg.errors import OptionError, brief, suggest
from cgbg.solving.backend import Backend

_COMMON = ("time_limit", "seed", "initial", "progress", "presolve")
_WORDS: dict[object, str] = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    type(None): "None",
}


def options_of(backend: Backend) -> dict[str, object]:
    """Return each option's name and current value."""
    if not dataclasses.is_dataclass(backend):
        return {}
    return {f.name: getattr(backend, f.name) for f in dataclasses.fields(backend) if f.init}


def with_options(backend: Backend, options: Mapping[str, object]) -> Backend:
    """Return a copy of `backend` with these options set."""
    known = options_of(backend)
    for name in options:
        if name not in known and name in _COMMON:
            flag = "" if name == "progress" else f", or as --{name.replace('_', '-')}"
            raise OptionError(
                f"Backend {backend.name!r} has no option {name!r}: that applies to every backend. "
                f"Give it as an argument of its own{flag}."
            )
        if name not in known:
            raise OptionError(
                f"Backend {backend.name!r} has no option {brief(name)}. "
                f"{suggest(name, [*known, *_COMMON])}"
            )
    if not known:
        return backend
    try:
        hints = typing.get_type_hints(type(backend))
    except NameError:  # an annotation names something imported only for type checkers
        hints = {}
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in options.items()}
    for name, value in (known | plain).items():
        hint = hints.get(name, Any)
        if isinstance(value, str) and (joined := re.sub("[ -]", "_", value)) in typing.get_args(
            hint
        ):
            plain[name] = joined  # "sequential random" is sequential_random
        elif not _fits(value, hint):
            raise OptionError(
                f"Option {name!r} of backend {backend.name!r} must be {_describe(hint)}, "
                f"not {brief(value)}."
            )
    return cast(Backend, dataclasses.replace(cast(Any, backend), **plain)) if plain else backend


def _fits(value: object, hint: Any) -> bool:
    origin = typing.get_origin(hint) or hint
    if origin is Literal:
        return isinstance(value, str | int) and value in typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return any(_fits(value, choice) for choice in typing.get_args(hint))
    if origin is int:
        return is_integer(value)
    if origin is float:
        return is_number(value) and value == value
    try:
        return isinstance(value, origin)
    except TypeError:  # Any, and other hints that cannot be checked
        return True


def _describe(hint: Any) -> str:
    origin = typing.get_origin(hint) or hint
    if origin is Literal:
        return "one of " + ", ".join(map(repr, typing.get_args(hint)))
    if origin in (typing.Union, types.UnionType):
        return " or ".join(map(_describe, typing.get_args(hint)))
    return _WORDS.get(origin) or f"a {getattr(origin, '__name__', origin)}".lower()
