"""Time the UAI reader against NumPy parsing the same file's numbers, at 5, 50 and 500 MB."""

import json
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
from common import in_new_process, show, timed

import cgbg


def write_model(path, megabytes, values):
    """Pairwise tables of six-digit weights; the smaller the domains, the more structure to read."""
    rng = np.random.default_rng(0)
    factors = int(megabytes * 1e6 / (9 * values**2 + 18))
    variables = 1000 * megabytes
    left = rng.integers(variables - 1, size=factors)
    with path.open("w") as file:
        print("MARKOV", variables, f"{values} " * variables, factors, sep="\n", file=file)
        file.writelines(f"2 {v} {v + 1}\n" for v in left.tolist())
        pool = [
            f"\n{values**2}\n" + " ".join(f"{w:.6f}" for w in row) + "\n"
            for row in rng.random((1000, values**2))
        ]
        file.writelines(pool[i % len(pool)] for i in range(factors))


def numbers_alone(path):
    return np.fromstring(path.read_bytes()[len("MARKOV") :], sep=" ")


if len(sys.argv) > 1:
    path, load = Path(sys.argv[1]), cgbg.load
    ours = min(timed(load, path)[1] for _ in range(3))
    tracemalloc.start()
    load(path)
    memory = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(json.dumps([min(timed(numbers_alone, path)[1] for _ in range(3)), ours, memory]))
else:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.uai")
        for values in (2, 10):
            for megabytes in (5, 50, 500):
                write_model(path, megabytes, values)
                plain, ours, memory = in_new_process(__file__, path)
                size = f"{path.stat().st_size / 1e6:.0f}"
                figures = (f"{plain:.3f}", f"{ours:.3f}", f"{ours / plain:.2f}", f"{memory:.0f}")
                rows.append((f"{values} x {values}", size, *figures))
    show(("tables", "MB", "NumPy s", "cgbg s", "ratio", "peak MB"), rows)
