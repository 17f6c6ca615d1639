"""What commands print, and how they exit."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from cgbg.display import printable

CONTRADICTION, BAD_INPUT, NO_ANSWER = 1, 2, 3


def tell(message: str) -> None:
    print(f"cgbg: {printable(message)}", file=sys.stderr)


def print_json(content: object) -> None:
    print(json.dumps(content, allow_nan=False, default=str))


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
