"""Compile or load a set of kernels once a process, and say why that takes a while."""

import importlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

loaded: set[str] = set()
_lock = threading.RLock()


def load_once(
    module: str,
    exercise: Callable[[], object],
    announce: Callable[[str], None],
    on_compiling: Callable[[], None] = lambda: None,
) -> None:
    """`exercise` calls all the kernels on a tiny problem. Users see `module` up to a dot."""
    name = module.partition(".")[0]

    def on_first_compilation() -> None:
        announce(f"compiling the {name} kernels; later runs reuse them.")
        on_compiling()

    with _lock:
        if module in loaded:
            return
        from cgbg.compiling.cache import unsaved

        with _noticing_compilation(on_first_compilation):
            exercise()
        if unsaved:
            announce(
                f"the {name} kernels could not be saved, so the next run compiles them again. "
                "Set NUMBA_CACHE_DIR to a folder that is writable and has room."
            )
            unsaved.clear()
        loaded.add(module)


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
