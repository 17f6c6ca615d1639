"""Choose the reader or writer for a file."""

import os
from pathlib import Path
from typing import Any

from cgbg.errors import FormatError, ModelError, TooLargeError, brief, suggest
from cgbg.formats import game_json, strict_json
from cgbg.formats.files import Source, format_suffix, writing
from cgbg.formats.limits import Limits
from cgbg.games import Game

PathLike = str | os.PathLike[str]


def load(path: PathLike, *, encoding: str | None = None, limits: Limits | None = None) -> Any:
    """Read a game. `encoding` is needed only for a code page other than Windows-1252."""
    source = Source(Path(path), limits or Limits(), encoding)
    try:
        content = strict_json.parse(source)
        found = content.get("format") if isinstance(content, dict) else None
        if found != game_json.FORMAT:
            raise FormatError(
                f"the key 'format' is {brief(found)}. {suggest(found, [game_json.FORMAT])}"
            )
        return game_json.read(content)
    except OSError as error:
        raise FormatError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except TooLargeError as error:
        raise TooLargeError(f"{path}: {error}") from None
    except (FormatError, ModelError) as error:
        raise FormatError(f"{path}: {error}") from None


def save(model: Game, path: PathLike) -> None:
    """Write a game. The old file stays whole unless the new one is complete."""
    if not isinstance(model, Game) or format_suffix(Path(path)) != ".json":
        raise FormatError(f"Cannot save a {type(model).__name__} as {path}. Save a Game as .json.")
    with writing(Path(path)) as file:
        game_json.write(model, file)
