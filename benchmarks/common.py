"""Helpers that the benchmarks share."""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

from cgbg.display import Table

SHARED = Path(__file__).resolve().parents[2] / "shared"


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
