"""Load a backend's kernels once a process, off the clock."""

import importlib
import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cgbg.graph import FactorGraph
from cgbg.solving import Run, usable_cores

from .processes import start_python

_loaded: set[str] = set()
_ahead: dict[str, subprocess.Popen[str] | None] = {}  # modules that may be needed later
_lock = threading.RLock()


def exercise(module: str) -> None:
    """Have a module call all its kernels on a tiny graph, which compiles or loads them."""
    tiny = FactorGraph({"x": 2, "y": 2}, [(("x", "y"), [[0, 1], [2, 0]])])
    importlib.import_module(f"..{module}", __package__).exercise(tiny)


def load_kernels(run: Run, module: str) -> None:
    if module in _loaded:
        return
    name = module.partition(".")[0]

    def on_first_compilation() -> None:
        run.announce(f"compiling the {name} kernels; later runs reuse them.")
        _start_helpers(but=module)

    with run.loading(), _lock:
        from .cache import unsaved

        if helper := _ahead.get(module):
            helper.wait()
        with _noticing_compilation(on_first_compilation):
            exercise(module)
        if unsaved:
            run.announce(
                f"the {name} kernels could not be saved, so the next run compiles them again. "
                "Set NUMBA_CACHE_DIR to a folder that is writable and has room."
            )
            unsaved.clear()
        _loaded.add(module)


@contextmanager
def compiling_ahead(module: str) -> Iterator[None]:
    """If anything has to be compiled during the block, a spare core compiles `module` meanwhile."""
    _ahead.setdefault(module, None)
    try:
        yield
    finally:
        if helper := _ahead.pop(module, None):
            helper.kill()
            helper.wait()


def _start_helpers(but: str) -> None:
    for module, helper in list(_ahead.items()):
        if helper is None and module not in (*_loaded, but) and usable_cores() > 1:
            with suppress(OSError):  # then it is compiled here, when it is needed
                code = f"from {__name__} import exercise; exercise({module!r})"
                _ahead[module] = start_python("-c", code, stdout=subprocess.DEVNULL)


@contextmanager
def _noticing_compilation(notify: Callable[[], None]) -> Iterator[None]:
    event: Any = importlib.import_module("numba.core.event")

    class Listener(event.Listener):  # type: ignore[misc]
        is_first = True

        def on_start(self, _: object) -> None:
            if self.is_first:
                self.is_first = False
                notify()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
