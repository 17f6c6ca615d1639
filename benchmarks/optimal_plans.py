"""Prove the published Dec-POMDP optima with gmaa, and measure the default against them.

The optima, at discount 1, are from the MADP toolbox (github.com/MADPToolbox/MADP), whose folder
`problems` holds the files. Without that folder, only the built-in domains run.
"""

import argparse
from pathlib import Path

from common import dec_pomdp, show

import cgbg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--time-limit", type=float, default=120)
parser.add_argument("folder", nargs="?", type=Path)
arguments = parser.parse_args()
limit = arguments.time_limit

KNOWN = {
    "dectiger.dpomdp": {2: -4, 3: 5.1908125, 4: 4.8027552, 5: 7.026451},
    "broadcastChannel.dpomdp": {3: 2.99, 5: 4.79, 10: 9.29},
    "recycling.dpomdp": {3: 10.660125, 5: 16.486, 10: 31.863889},
    "GridSmall.dpomdp": {2: 0.91, 3: 1.550444},
    "boxPushingUAI07.dpomdp.gz": {2: 17.6, 3: 66.081},
    "fireFighting_2_3_3.dpomdp.gz": {2: -4.3834963, 3: -5.7369689, 4: -6.5788339},
    "firefighting, 2 agents": {
        2: -4.3942519,
        3: -5.8063535,
        4: -6.6265549,
        5: -7.0939746,
        6: -7.1964444,
    },
    "firefighting, 3 agents": {2: -5.2136849, 3: -6.6545511, 4: -7.4725677},
    "aloha, 2 in a line": {2: -1.56, 3: -2.88, 4: -4.5024},
    "aloha, 3 in a line": {2: -1.8, 3: -3.384, 4: -5.1792},
    "aloha, 4 in a line": {2: -3.12, 3: -5.76},
    "aloha, 4 in a square": {2: -3.12, 3: -5.76},
}


rows = []
for name, optima in KNOWN.items():
    if not (model := dec_pomdp(name, arguments.folder)):
        continue
    model = model.with_discount(1)
    for horizon, optimum in optima.items():
        best = cgbg.plan(model, int(horizon), "gmaa", time_limit=limit)
        quick = cgbg.plan(model, int(horizon))
        proof = (
            best.status,
            f"{best.value:.7f}",
            f"{best.bound - best.value:.1g}",
            f"{best.seconds:.2f}",
        )
        rows.append(
            (
                name,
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
