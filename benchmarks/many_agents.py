"""Plan with Factored FSPC for very many agents. Peak memory includes the 10,000 simulations."""

import json
import sys

from common import in_new_process, peak_megabytes, show, timed, warm_up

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
    plan, total = timed(cgbg.plan, getattr(decpomdp, domain)(agents), horizon)
    times = (f"{plan.seconds:.2f}", f"{1000 * plan.seconds / agents:.2f}", f"{total:.1f}")
    value = f"{plan.value:.1f} ± {plan.standard_error:.1f}"
    print(json.dumps([domain, f"{agents:,}", horizon, value, *times, f"{peak_megabytes():.0f}"]))
else:
    warm_up()
    header = (
        "domain",
        "agents",
        "horizon",
        "value",
        "planning s",
        "ms an agent",
        "with evaluation s",
        "peak MB",
    )
    show(header, [in_new_process(__file__, case) for case in range(len(CASES))])
