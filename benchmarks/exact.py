"""Time the exact backends' proofs on the small reference games."""

from common import game_graph

import cgbg

for name in ("random-n5", "random-n8-k3", "random-n20"):
    graph = game_graph(name)
    print(name, cgbg.compare(graph, ["ndp", "pgmpy", "cpsat"], time_limit=20), sep="\n", end="\n\n")
