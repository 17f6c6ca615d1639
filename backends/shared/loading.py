"""Load a backend's kernels once a process, off the clock."""

import importlib
import threading
from typing import Any

from cgbg.graph import FactorGraph
from cgbg.solving import Run

_loaded: set[str] = set()
_lock = threading.RLock()


def load_kernels(run: Run, module: str) -> None:
    """The first time, have the module's `exercise` call all its kernels on a tiny graph."""
    if module in _loaded:
        return
    name = module.partition(".")[0]
    with run.loading(), _lock:
        from .cache import unsaved

        event: Any = importlib.import_module("numba.core.event")

        class Announcer(event.Listener):  # type: ignore[misc]
            said = False

            def on_start(self, _: object) -> None:
                if not self.said:
                    run.announce(f"compiling the {name} kernels; later runs reuse them.")
                self.said = True

            def on_end(self, _: object) -> None:
                pass

        exercise = importlib.import_module(f"..{module}", __package__).exercise
        with event.install_listener("numba:compile", Announcer()):
            exercise(FactorGraph({"x": 2, "y": 2}, [(("x", "y"), [[0, 1], [2, 0]])]))
        if unsaved:
            run.announce(
                f"the {name} kernels could not be saved, so the next run compiles them again. "
                "Set NUMBA_CACHE_DIR to a folder that is writable and has room."
            )
            unsaved.clear()
        _loaded.add(module)
