"""Hand a graph to the worker process, and follow what it prints."""

import itertools
import math
import os
import queue
import re
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import IO

import numpy as np

from cgbg.graph import FactorBatch, FactorGraph
from cgbg.solving import BackendError, Run

from ..shared.losses import Losses

_BOUND = re.compile(r"(?:Optimality gap|Initial lower and upper bounds): \[(\d+),")
_POLL_SECONDS = 0.02
_TAILS = 2**16


class WorkerError(BackendError):
    """The process ended before its search did."""


def search(
    graph: FactorGraph, losses: Losses, cap: float, run: Run, vac: bool, backtracks: int | None
) -> bool:
    """Solve among the losses up to `cap`; return whether the search was completed."""
    step = losses.integer_step(8 * cap)
    with tempfile.TemporaryDirectory(prefix="cgbg-") as folder:
        path = Path(folder, "graph.wcsp")
        with path.open("w") as file:
            _write_costs(file, graph, losses, step, math.floor(cap / step) + 1, run)
        settings = (run.seed % 2**31, int(vac), min(backtracks or 0, 2**62))
        worker = Path(__file__).with_name("worker.py")
        command = [sys.executable, "-P", str(worker), path.name, *map(str, settings)]
        recent: deque[str] = deque([""], maxlen=3)
        with closing(_lines(command, folder, run)) as lines:
            for line in lines:
                if recent[-1].startswith("New solution:"):
                    run.offer(np.array(line.split(), np.int64)[: len(graph.sizes)])
                elif bound := _BOUND.match(line):
                    run.prove(losses.bound(int(bound[1]) * step))
                elif line.startswith("End:"):
                    if "infeasible" in line:
                        run.prove(-math.inf)
                    return "limit" not in line
                recent.append(line.strip())
    raise WorkerError(f"toulbar2 ended unexpectedly ({' '.join(recent)[-300:]}). Try 'cpsat'.")


def _write_costs(
    file: IO[str], graph: FactorGraph, losses: Losses, step: float, top: int, run: Run
) -> None:
    sizes = graph.sizes.tolist() or [1]  # toulbar2 needs a variable
    # toulbar2 1.4 can crash on a wide function of a variable that has a single value.
    batches = [batch for batch in map(FactorBatch.squeezed, losses.batches) if batch.shape]
    count = sum(len(batch.tables) for batch in batches)
    print("graph", len(sizes), max(sizes), count, top, file=file)
    print(*sizes, file=file)
    for batch in batches:
        # A tuple is written as a head and a tail, so that a wide table's are never all held.
        split = next(n for n in range(len(batch.shape) + 1) if math.prod(batch.shape[n:]) <= _TAILS)
        tails = [
            " ".join(t)
            for t in itertools.product(*(map(str, range(n)) for n in batch.shape[split:]))
        ]
        for scope, row in zip(batch.scopes.tolist(), batch.rows, strict=True):
            with np.errstate(over="ignore"):
                costs = np.minimum(np.floor(row / step), top).astype(np.int64)
            # The commoner extreme is the default, so that a sparse table stays sparse.
            default = top if np.count_nonzero(costs == top) > np.count_nonzero(costs == 0) else 0
            print(len(scope), *scope, default, np.count_nonzero(costs != default), file=file)
            heads = itertools.product(*map(range, batch.shape[:split]))
            for head, part in zip(heads, costs.reshape(-1, len(tails)), strict=True):
                run.check()
                lead, pairs = " ".join(map(str, head)), zip(tails, part.tolist(), strict=True)
                file.write("".join([f"{lead} {t} {c}\n" for t, c in pairs if c != default]))


def _lines(command: list[str], folder: str, run: Run) -> Generator[str, None, None]:
    """Yield the process's output, checking the clock meanwhile. Closing this ends the process."""
    waiting: queue.SimpleQueue[str | None] = queue.SimpleQueue()

    def read(stream: IO[str]) -> None:
        for line in stream:
            if line.endswith("\n"):
                waiting.put(line)
        waiting.put(None)

    # In a session of its own, Ctrl-C at the terminal reaches only this process.
    with subprocess.Popen(
        command,
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as process:
        reader = threading.Thread(target=read, args=(process.stdout,), name="cgbg-toulbar2")
        reader.start()
        try:
            while True:
                run.check()
                try:
                    if (line := waiting.get(timeout=_POLL_SECONDS)) is None:
                        return
                except queue.Empty:
                    continue
                yield line
        finally:
            process.kill()
            reader.join()
