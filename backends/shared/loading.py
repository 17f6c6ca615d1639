"""Load a backend's kernels once a process, off the clock."""

import importlib
import threading
from collections.abc import Callable
from typing import Any

from cgbg.graph import FactorGraph
from cgbg.solving import Run

_loaded: set[str] = set()
_lock = threading.RLock()


def load_kernels(run: Run, name: str, exercise: Callable[[FactorGraph], None]) -> None:
    """Have `exercise` call every kernel of backend `name` on a tiny graph, the first time."""
    if name in _loaded:
        return
    with run.loading(), _lock:
        event: Any = importlib.import_module("numba.core.event")

        class Announcer(event.Listener):  # type: ignore[misc]
            said = False

            def on_start(self, _: object) -> None:
                if not self.said:
                    run.announce(f"compiling the {name} kernels; later runs reuse them.")
                self.said = True

            def on_end(self, _: object) -> None:
                pass

        with event.install_listener("numba:compile", Announcer()):
            exercise(FactorGraph({"x": 2, "y": 2}, [(("x", "y"), [[0, 1], [2, 0]])]))
        _loaded.add(name)
