import pytest

import cgbg

GRAPH = cgbg.random_game(8, types=2, scope=3, seed=1).compile()


@pytest.mark.parametrize(
    "parameters",
    [{"relative_gap_limit": 0.5}, {"stop_after_first_solution": True}, {"num_workers": 2}],
)
def test_parameters_cannot_make_a_claim_false(parameters):
    best = cgbg.solve(GRAPH, "ndp").value
    result = cgbg.solve(GRAPH, "cpsat", parameters=parameters)
    assert result.bound >= best
    assert result.status == "feasible" or result.value == best


def test_parameters_reach_the_solver():
    result = cgbg.solve(GRAPH, "cpsat", parameters={"max_time_in_seconds": 0})
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")


def test_initial_becomes_a_complete_hint(capfd):
    start = cgbg.solve(GRAPH, "maxplus")
    parameters = {"log_search_progress": True, "stop_after_first_solution": True}
    cgbg.solve(GRAPH, "cpsat", initial=start, parameters=parameters)
    assert "hint is complete and is feasible" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"num_worker": 2}, "Did you mean 'num_workers'"),
        ({"num_workers": "many"}, "cannot be 'many'"),
        ({"num_workers": -3}, "refused"),
    ],
)
def test_bad_parameter_is_named(parameters, message):
    with pytest.raises(cgbg.OptionError, match=message):
        cgbg.solve(GRAPH, "cpsat", parameters=parameters)
