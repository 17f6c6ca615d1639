"""Draw the README's picture: value and bound against time at 725 agents."""

from pathlib import Path

from common import game_graph
from matplotlib.figure import Figure

import cgbg

graph = game_graph("random 725")
cgbg.solve(graph)
report = cgbg.compare(graph, ["auto", "maxplus", "altmax", "toulbar2", "cpsat"], time_limit=5)
figure = Figure((11, 4), layout="constrained")
whole, close = figure.subplots(1, 2)
cgbg.plot.trace(report, whole).get_legend().remove()
whole.set_title("725 agents, 5 s each")
best = report.results["auto"].value
cgbg.plot.trace(report, close).set(ylim=(0.86 * best, 1.06 * best), title="Close to the optimum")
figure.savefig(Path(__file__).parents[1] / "docs" / "images" / "trace-725.png", dpi=110)
