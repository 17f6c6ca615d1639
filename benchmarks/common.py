"""Helpers that the benchmarks share."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import cgbg
from cgbg.display import Table

SHARED = Path(__file__).resolve().parents[2] / "shared"


def game_graph(name):
    """A reference game or, without the reference data, a generated one of its size."""
    for path in (SHARED / "data" / "games").glob(f"{name}.json*"):
        return cgbg.load(path).compile()
    print(f"{name} is absent; using a generated game.", file=sys.stderr)
    agents = int(name.split("-")[1][1:])
    return cgbg.random_game(agents, *((4, 4) if agents >= 100 else (3, 3))).compile()


def warm_up():
    """Fill the kernel cache, in a process of its own, so that no peak counts a compiler."""
    code = "import cgbg; cgbg.solve(cgbg.random_game(400).compile())"
    subprocess.run([sys.executable, "-c", code], check=True)


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    return result, time.perf_counter() - start


def peak_megabytes():
    """The most memory that this process, or a finished child, has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    scopes = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return max(resource.getrusage(scope).ru_maxrss for scope in scopes) * unit / 1e6


def in_new_process(script, *arguments, **keywords):
    """Run a script that prints one JSON value, so that its peak memory is its own."""
    command = [sys.executable, str(script), *map(str, arguments)]
    return json.loads(
        subprocess.run(command, check=True, stdout=subprocess.PIPE, **keywords).stdout
    )


def show(header, rows):
    print(Table(header, rows).text(), end="\n\n", flush=True)
