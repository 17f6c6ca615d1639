"""Run `cgbg solve --time-limit 60` on the public UAI and wcsp models, beside their known optima."""

import json
import subprocess
import sys

from common import SHARED, show, warm_up

DATA = SHARED / "data"

warm_up()
rows = []
for entry in json.loads((DATA / "expected.json").read_text())["graphs"]:
    command = [
        sys.executable,
        "-m",
        "cgbg",
        "solve",
        DATA / entry["file"],
        "--time-limit",
        "60",
        "--json",
    ]
    command += ["--evidence", DATA / entry["evidence"]] if "evidence" in entry else []
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    known = entry.get("optimum", entry.get("status", "refused"))
    if done.returncode == 2:
        rows.append((entry["file"], known, "refused", "-", "-"))
        continue
    found = json.loads(done.stdout)
    value = "-" if found["value"] is None else f"{found['value']:.6f}"
    rows.append((entry["file"], known, found["status"], value, f"{found['seconds']:.2f}"))
show(("model", "known", "status", "value", "seconds"), rows)
