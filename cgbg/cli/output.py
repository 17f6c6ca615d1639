"""What commands print, and how they exit."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from cgbg.display import printable
from cgbg.formats.ours.labels import with_text_keys

CONTRADICTION, BAD_INPUT, NO_ANSWER = 1, 2, 3
INTERNAL_ERROR = 70  # EX_SOFTWARE of sysexits.h


class Contradicted(Exception):
    """The only way to status 1, which Python and typer would also use for a crash."""


def tell(message: str) -> None:
    print(f"cgbg: {printable(message)}", file=sys.stderr)


def say(content: object) -> None:
    """Print. A reader that has left, such as `head`, must not change the exit status."""
    try:
        print(content, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_json(content: object) -> None:
    say(json.dumps(with_text_keys(content), allow_nan=False, default=str))


@contextmanager
def working(task: str) -> Iterator[None]:
    """Show a spinner on a terminal, for work that has no measure of its progress."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(printable(task))):
        yield
