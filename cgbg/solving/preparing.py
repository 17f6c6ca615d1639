"""Compile every backend's kernels ahead of their first use."""

import math
from collections.abc import Callable

from cgbg.graph import FactorGraph
from cgbg.solving import registry
from cgbg.solving.clock import Clock
from cgbg.solving.run import Run


class _Preparation(Run):
    def __init__(self, tell: Callable[[str], None]) -> None:
        super().__init__(FactorGraph({}), 0, Clock(), math.inf, lambda _: None)
        self._tell = tell

    def announce(self, message: str) -> None:
        self._tell(message)


def prepare(tell: Callable[[str], None]) -> None:
    """`tell` receives what the backends announce."""
    for name in registry.available_backends():
        registry.resolve(name)._load_kernels(_Preparation(tell))
