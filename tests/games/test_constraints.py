from collections import defaultdict

import networkx
import pytest

import cgbg


def test_colouring_costs_nothing_only_where_the_colouring_is_proper():
    graph = cgbg.colouring_graph(12, colours=12, seed=3, degree=4)
    network = networkx.Graph([scope for scope, _ in graph.factors()])
    assert network.number_of_edges() == graph.factor_count == 24
    assert graph.value(dict.fromkeys(graph.variables, 0) | networkx.greedy_color(network)) == 0
    assert 24 <= graph.value([0] * 12) <= 9 * 24
    assert cgbg.colouring_graph(4, degree=99).factor_count == 6


def test_a_schedule_is_agreed_and_has_no_clash():
    schedule = cgbg.solve(cgbg.meetings_graph(8, slots=3, seed=2)).assignment
    times, diaries = defaultdict(set), defaultdict(list)
    for copy, slot in schedule.items():
        agent, meeting = copy.split("_")
        times[meeting].add(slot)
        diaries[agent] += [slot] * (slot != "off")
    assert [len(slots) for slots in times.values()] == [1] * 8
    assert all(len(set(diary)) == len(diary) for diary in diaries.values())
    assert any(diaries.values())


@pytest.mark.parametrize("kind", ["colouring", "meetings"])
def test_the_seed_fixes_the_problem_everywhere(kind, cli, tmp_path):
    generate = getattr(cgbg, f"{kind}_graph")
    optima = [cgbg.solve(generate(6, seed=seed)).value for seed in range(3)]
    assert len(set(optima)) > 1
    cli("generate", kind, "--agents", 6, "--seed", 2, "--output", tmp_path / "made.yaml")
    assert cgbg.solve(cgbg.load(tmp_path / "made.yaml")).value == optima[2]
    spec = {
        "generator": kind,
        "parameters": {"agents": 6},
        "seeds": 3,
        "formulations": ["ati", "ai"],
    }
    assert cgbg.sweep(spec, workers=0).value.tolist() == optima
    with pytest.raises(cgbg.TooLargeError):
        generate(10**6, 10**6)
