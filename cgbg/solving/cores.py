"""How many cores a backend may use."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from cgbg.machine import machine_cores

_share: ContextVar[int | None] = ContextVar("cgbg_cores", default=None)


def usable_cores() -> int:
    """The cores that this process may use, capped by CGBG_THREADS and by `using_cores`."""
    cores = machine_cores()
    cap = os.environ.get("CGBG_THREADS", "")
    return max(1, min(cores, int(cap) if cap.isdecimal() else cores, _share.get() or cores))


@contextmanager
def using_cores(count: int | None) -> Iterator[None]:
    """Cap the cores of the solves that this thread makes."""
    token = _share.set(count)
    try:
        yield
    finally:
        _share.reset(token)
