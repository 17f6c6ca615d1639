"""How near to a proof `auto` comes on large and awkward games."""

import json
import sys
from statistics import median

from common import game_graph, in_new_process, peak_megabytes, show, warm_up

import cgbg
from cgbg.display import format_gap

GAMES = {
    "random-n100": (lambda: game_graph("random-n100"), 1),
    "random-n725": (lambda: game_graph("random-n725"), 5),
    "random-n725-dense": (lambda: game_graph("random-n725-dense"), 30),
    "random-n10-types10": (lambda: game_graph("random-n10-types10"), 5),
    "200 agents, scope 3": (lambda: cgbg.random_game(200, 3, 3, scope=3).compile(), 5),
    "fire fighting, 1,000 agents": (lambda: cgbg.firefighting_game(1000, 3, 2, 3).compile(), 5),
    **{
        f"10,000 agents, seed {seed}": (
            lambda s=seed: cgbg.random_game(10_000, 4, 4, seed=s).compile(),
            60,
        )
        for seed in range(3)
    },
}


def row(name):
    make, limit = GAMES[name]
    graph = make()
    result = cgbg.solve(graph, time_limit=limit)
    figures = [f"{result.value:.6f}", f"{result.bound:.6f}", format_gap(result.gap)]
    cost = [f"{result.seconds:.2f}", f"{peak_megabytes():.0f}"]
    return [
        name,
        limit,
        result.status,
        *figures,
        *cost,
        f"{cgbg.solve(graph, 'maxplus').value:.4f}",
    ]


if len(sys.argv) > 1:
    print(json.dumps(row(sys.argv[1])))
else:
    warm_up()
    header = ("game", "limit", "status", "value", "bound", "gap", "seconds", "peak MB", "maxplus")
    show(header, [in_new_process(__file__, name) for name in GAMES])
    graphs = (cgbg.random_game(725, 4, 4, seed=seed).compile() for seed in range(20))
    results = [cgbg.solve(graph, time_limit=5) for graph in graphs]
    gaps, proofs = [r.gap for r in results], [r.seconds for r in results if r.status == "optimal"]
    print(
        f"20 games of 725 agents, 5 s each: median gap {format_gap(median(gaps))}, "
        f"worst {format_gap(max(gaps))}; {len(proofs)} proved, the slowest in {max(proofs):.2f} s"
    )
