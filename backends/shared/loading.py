"""Load a backend's kernels once a process, off the clock."""

import importlib
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from cgbg.compiling.loading import load_once, loaded
from cgbg.graph import FactorGraph
from cgbg.solving import Run, usable_cores

from .processes import start_python

_ahead: dict[str, subprocess.Popen[str] | None] = {}  # modules that may be needed later


def exercise(module: str) -> None:
    """Have a module call all its kernels on a tiny graph, which compiles or loads them."""
    tiny = FactorGraph({"x": 2, "y": 2}, [(("x", "y"), [[0, 1], [2, 0]])])
    importlib.import_module(f"..{module}", __package__).exercise(tiny)


def load_kernels(run: Run, module: str) -> None:
    def load() -> None:
        if helper := _ahead.get(module):
            helper.wait()
        exercise(module)

    if module not in loaded:
        with run.loading():
            load_once(module, load, run.announce, lambda: _start_helpers(but=module))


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
        if helper is None and module not in (*loaded, but) and usable_cores() > 1:
            with suppress(OSError):  # then it is compiled here, when it is needed
                code = f"from {__name__} import exercise; exercise({module!r})"
                _ahead[module] = start_python("-c", code, stdout=subprocess.DEVNULL)
