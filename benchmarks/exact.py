"""Time the exact backends' proofs on small games."""

from common import game_graph

import cgbg

for name in ("random 5", "random 8, scope 3", "random 20"):
    graph = game_graph(name)
    print(name, cgbg.compare(graph, ["ndp", "pgmpy", "cpsat"], time_limit=20), sep="\n", end="\n\n")
