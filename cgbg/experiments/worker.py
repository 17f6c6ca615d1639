"""A child process that makes runs, and the parent's handle on it.

It is a plain subprocess and not multiprocessing's, which would run the caller's script again.
Tasks and rows travel on its own pipes.
"""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress

import cloudpickle

from cgbg.experiments.running import Row, failure, run_task
from cgbg.experiments.spec import Task

_GRACE_SECONDS = 300.0  # for generating, compiling kernels and overrunning, before a kill
_THREAD_VARIABLES = ("CGBG_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Worker:
    """Starts its process when one is needed, and again after a crash."""

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._closed = False

    def run(self, task: Task) -> Row:
        message = cloudpickle.dumps((task, self._cores))  # it can carry a notebook's classes
        with self._lock:
            if self._closed:
                return failure("crashed", "The sweep was stopped.")
            process = self._process = self._process or self._start()
        assert process.stdin is not None
        assert process.stdout is not None
        patience = min(2 * (task.time_limit or 0) + _GRACE_SECONDS, threading.TIMEOUT_MAX)
        watchdog = threading.Timer(patience, process.kill)
        if task.time_limit is not None:
            watchdog.start()
        try:
            pickle.dump(message, process.stdin)
            process.stdin.flush()
            return dict(pickle.load(process.stdout))
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            overdue = task.time_limit is not None and watchdog.finished.wait(0.2)
            self._end()
            if overdue:
                return failure("unknown", "It ignored its time limit, and was killed.") | {
                    "stop_reason": "time_limit"
                }
            return failure("crashed", f"Its process ended with status {process.returncode}.")
        finally:
            watchdog.cancel()

    def _start(self) -> subprocess.Popen[bytes]:
        environment = os.environ | dict.fromkeys(_THREAD_VARIABLES, str(self._cores))
        environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        # In a session of its own, Ctrl-C at the terminal reaches only the parent.
        return subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )

    def _end(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            process.kill()
            process.wait()
            for pipe in filter(None, (process.stdin, process.stdout)):
                with suppress(OSError):
                    pipe.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
        self._end()


def serve() -> None:
    """The child's side. It exits as soon as its parent is gone, even in the middle of a run."""
    tasks, rows = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # On Windows, SciPy's libraries inspect standard input as they load, and hang while another
    # thread waits on it: github.com/numpy/numpy/issues/24290
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what a backend prints must not mix with the rows
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                messages.put(pickle.load(tasks))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        pickle.dump(run_task(*pickle.loads(messages.get())), rows)
        rows.flush()
