"""Execute the notebooks, and save them with their outputs."""

import argparse
import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("notebooks", nargs="*", type=Path)
parser.add_argument("--quick", action="store_true", help="run at a reduced size, and save nothing")
arguments = parser.parse_args()

os.environ["CGBG_NOTEBOOK_QUICK"] = "1" if arguments.quick else ""
os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
for path in arguments.notebooks or sorted(Path(__file__).parent.glob("*.ipynb")):
    print(f"Running {path.name}", flush=True)
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=1800, record_timing=False).execute(cwd=str(path.parent))
    if not arguments.quick:
        draft = path.with_suffix(".tmp")
        nbformat.write(notebook, draft)
        draft.replace(path)
