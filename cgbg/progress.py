"""A progress bar, for a terminal or a notebook."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from cgbg.display import printable

# Takes a title, the fraction done if that is known, and a line of figures.
Draw = Callable[[str, float | None, str], None]

_REDRAW_SECONDS = 0.1


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return getattr(shell, "kernel", None) is not None


def someone_watches() -> bool:
    return in_notebook() or (sys.stderr is not None and sys.stderr.isatty())


def announce(message: str) -> None:
    """Explain a long silence to a user at a terminal or in a notebook."""
    if someone_watches():
        print(f"cgbg: {message}", file=sys.stderr, flush=True)


def progress_bar() -> AbstractContextManager[Draw]:
    """Nothing shows until the first draw. A terminal's bar is erased at the end."""
    return _notebook_bar() if in_notebook() else _terminal_bar()


@contextmanager
def _notebook_bar() -> Iterator[Draw]:
    """Plain HTML, updated in place; rich would need ipywidgets."""
    from IPython.display import DisplayHandle

    handle, drawn_at = DisplayHandle(), None

    def draw(title: str, fraction: float | None, figures: str) -> None:
        nonlocal drawn_at
        if drawn_at and fraction != 1 and time.monotonic() < drawn_at + _REDRAW_SECONDS:
            return
        title, value = printable(title), "" if fraction is None else f' value="{fraction:.3f}"'
        markup = f"{html.escape(title)} <progress{value}></progress> {html.escape(figures)}"
        content = {"text/plain": f"{title}  {figures}", "text/html": f"<code>{markup}</code>"}
        (handle.update if drawn_at else handle.display)(content, raw=True)
        drawn_at = time.monotonic()

    yield draw


@contextmanager
def _terminal_bar() -> Iterator[Draw]:
    from rich import progress as bars
    from rich.console import Console

    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=20),
        bars.TextColumn("{task.fields[figures]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task("", total=None, figures="")

    def draw(title: str, fraction: float | None, figures: str) -> None:
        total, done = None if fraction is None else 1.0, fraction or 0.0
        bar.update(task, description=printable(title), total=total, completed=done, figures=figures)
        bar.start()

    try:
        yield draw
    finally:
        if bar.live.is_started:
            bar.stop()
