import os
import sys
from pathlib import Path

import pytest

CELL = """
import time, cgbg
class Slow(cgbg.Backend):
    name = "<b>"
    def solve(self, graph, run):
        run.announce("compiling")
        while not run.should_stop():
            time.sleep(0.01)
cgbg.solve(cgbg.FactorGraph({}), Slow(), time_limit=0.8, progress=True)
runs = cgbg.sweep({"generator": "random", "parameters": {"agents": 2}}, workers=0, progress=True)
"""


def test_bars_and_notices_show_in_a_notebook(monkeypatch):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(CELL)])
    nbclient.NotebookClient(notebook, timeout=120).execute()
    notice, solving, sweeping = notebook.cells[0].outputs
    assert notice.text == "cgbg: compiling\n"
    assert '&lt;b&gt; <progress value="1.000">' in solving.data["text/html"]
    assert "1/1" in sweeping.data["text/plain"]
