import networkx
import pytest

import cgbg


def test_costs_on_nodes_and_edges_add_up():
    network = networkx.MultiDiGraph()
    network.add_node("a", cost=[1, 2])
    network.add_node("b", values=["y", "z", "x"])
    network.add_edge("b", "a", cost=[[10, 20], [30, 40], [50, 60]])
    network.add_edge("b", "a", cost=100)
    network.add_edge("a", "a", cost=[[1000, 0], [0, 2000]])
    graph = cgbg.from_networkx(network, ["x", "y"])
    assert graph.value({"a": "x", "b": "x"}) == 1 + 50 + 100 + 1000
    assert graph.value({"a": "y", "b": "z"}) == 2 + 40 + 2000


def test_the_petersen_graph_has_a_cut_of_twelve():
    network = networkx.petersen_graph()
    networkx.set_edge_attributes(network, 1, "weight")
    assert cgbg.solve(cgbg.from_networkx(network, 2, cost="weight")).value == 15 - 12


@pytest.mark.parametrize(
    ("attributes", "values", "cause"),
    [
        ({"cost": [[0, 1], [2, 0]]}, 2, "DiGraph"),
        ({"cost": [0, 1]}, 2, r"Edge \(0, 1\)"),
        ({"weight": 1}, 2, "no attribute 'cost'"),
        ({"cost": 1}, None, "no attribute 'values'"),
    ],
)
def test_what_is_ambiguous_is_refused(attributes, values, cause):
    with pytest.raises(cgbg.ModelError, match=cause):
        cgbg.from_networkx(networkx.Graph([(0, 1, attributes)]), values)
