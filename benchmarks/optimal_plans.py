"""Prove the published Dec-POMDP optima with gmaa, and measure Factored FSPC against them."""

import argparse
import json
import re

from common import SHARED, show

import cgbg
from cgbg.decpomdp import aloha, firefighting

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--time-limit", type=float, default=120)
limit = parser.parse_args().time_limit


def model_of(name):
    if name.startswith("dpomdp/"):
        return cgbg.load(SHARED / "data" / name)
    count = int(re.search(r"\d+", name)[0])
    return aloha(count, name.split()[-1]) if name.startswith("aloha") else firefighting(count)


known = json.loads((SHARED / "data" / "expected.json").read_text())["dec_pomdp_optima_undiscounted"]
rows = []
for name, optima in known.items():
    model = model_of(name).with_discount(1)
    for horizon, optimum in optima.items():
        best, quick = (
            cgbg.plan(model, int(horizon), "gmaa", time_limit=limit),
            cgbg.plan(model, int(horizon)),
        )
        proof = (
            best.status,
            f"{best.value:.7f}",
            f"{best.bound - best.value:.1g}",
            f"{best.seconds:.2f}",
        )
        rows.append(
            (
                name.removeprefix("dpomdp/"),
                horizon,
                optimum,
                *proof,
                f"{max(0, optimum - quick.value):.4f}",
            )
        )
show(
    (
        "problem",
        "horizon",
        "known",
        "gmaa",
        "value",
        "to bound",
        "seconds",
        "default falls short by",
    ),
    rows,
)
