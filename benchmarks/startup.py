"""Time the import, and a backend's first call with an empty kernel cache and with a full one."""

import os
import subprocess
import sys
import tempfile
from statistics import median

from common import show, timed


def seconds(code, **environment):
    command = [sys.executable, "-c", code]
    return timed(subprocess.run, command, check=True, env=os.environ | environment)[1]


imports = ("import numpy", "import cgbg", "from cgbg import *")
rounds = [[seconds(code) for code in imports] for _ in range(15)]
rows = list(zip(imports, map(median, zip(*rounds, strict=True)), strict=True))
for backend in sys.argv[1:] or ["maxplus", "trws"]:
    with tempfile.TemporaryDirectory() as cache:
        call = f"import cgbg; cgbg.solve(cgbg.random_game(9).compile(), {backend!r})"
        for label in ("first process ever", "later process"):
            rows.append((f"{backend}, {label}", seconds(call, NUMBA_CACHE_DIR=cache)))
with tempfile.TemporaryDirectory() as cache:
    call = "import cgbg; cgbg.solve(cgbg.warehouse_game(150).compile())"
    rows.append(("auto with regions, first process ever", seconds(call, NUMBA_CACHE_DIR=cache)))
show(("whole process", "seconds"), [(label, f"{time:.2f}") for label, time in rows])
