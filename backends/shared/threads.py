"""Run kernels side by side."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import chain

Steps = Iterator[None]  # a task that yields after each short piece of work
Tasks = Sequence[Steps]

_POLL_SECONDS = 0.02


@contextmanager
def side_by_side(threads: int, check: Callable[[], None]) -> Iterator[Callable[[Tasks], None]]:
    """Yield a function that finishes tasks on `threads` threads, this one included.

    This thread calls `check` between steps. If that raises, every task ends at its next step.
    """
    halted = threading.Event()

    def finish(task: Steps) -> None:
        for _ in task:
            if halted.is_set():
                return

    with ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="cgbg") as pool:

        def run_all(tasks: Tasks) -> None:
            check()
            elsewhere = [pool.submit(finish, task) for task in tasks[1:]] if threads > 1 else []
            for _ in chain(*tasks[: len(tasks) - len(elsewhere)]):
                check()
            while wait(elsewhere, _POLL_SECONDS).not_done:
                check()
            for future in elsewhere:
                future.result()

        try:
            yield run_all
        finally:
            halted.set()
