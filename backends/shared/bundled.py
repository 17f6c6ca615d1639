"""What the backends that ship with cgbg have in common."""

from typing import ClassVar

from cgbg.solving import Backend, Run

from .loading import load_kernels


class Bundled(Backend):
    _any_thread = True
    _kernels: ClassVar[tuple[str, ...]] = ()  # modules, each with an `exercise` of its kernels

    def _load_kernels(self, run: Run) -> None:
        for module in self._kernels:
            load_kernels(run, module)
