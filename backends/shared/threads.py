"""Run kernels side by side."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

Tasks = Sequence[Callable[[], object]]


def usable_cores() -> int:
    """The cores that this process may run on, capped by CGBG_THREADS."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    cap = os.environ.get("CGBG_THREADS", "")
    return max(1, min(cores, int(cap))) if cap.isdecimal() else cores


@contextmanager
def side_by_side(threads: int) -> Iterator[Callable[[Tasks], None]]:
    """Yield a function that runs tasks on `threads` threads, this one included, and waits."""
    with ThreadPoolExecutor(max(1, threads - 1), thread_name_prefix="cgbg") as pool:

        def run_all(tasks: Tasks) -> None:
            elsewhere = [pool.submit(task) for task in tasks[1:]] if threads > 1 else []
            for task in tasks[: len(tasks) - len(elsewhere)]:
                task()
            for future in elsewhere:
                future.result()

        yield run_all
