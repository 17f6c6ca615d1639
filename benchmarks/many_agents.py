"""Plan the paper's short horizons for very many agents, by Factored FSPC and by the default."""

import json
import sys

from common import in_new_process, peak_megabytes, show, warm_up

import cgbg
from cgbg import decpomdp

CASES = [
    ("firefighting", 100, 4),
    ("firefighting", 1000, 4),
    ("firefighting", 10_000, 4),
    ("firefighting", 1000, 3),
    ("firefighting", 100, 6),
    ("firefighting", 1000, 6),
    ("aloha", 100, 3),
]

if len(sys.argv) > 1:
    domain, agents, horizon = CASES[int(sys.argv[1])]
    model, row = getattr(decpomdp, domain)(agents), [domain, f"{agents:,}", horizon]
    for method in ("factored-fspc", None):
        plan = cgbg.plan(model, horizon, method)
        row += [f"{plan.value:.1f} ± {plan.standard_error:.1f}", f"{plan.seconds:.1f}"]
    print(json.dumps([*row, f"{peak_megabytes():.0f}"]))
else:
    warm_up()
    header = ("domain", "agents", "horizon", "Factored FSPC", "s", "default", "s", "peak MB")
    show(header, [in_new_process(__file__, case) for case in range(len(CASES))])
