import json

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from sequential import joint_tables, machines, random_model, random_parts, value_by_definition

import cgbg
from cgbg import CgbgError, DecPomdp, FormatError, ModelError
from cgbg.decpomdp import StateMachine, aloha, evaluate, firefighting, parallel_env, sysadmin

ON_ALARM = StateMachine(
    {
        "fix": ("reboot", {"ok": "calm", "alarm": "fix"}),
        "calm": ("wait", {"ok": "calm", "alarm": "fix"}),
    },
    start="calm",
)


def on_alarm(agent, observations):
    return "reboot" if observations[-1:] == ("alarm",) else "wait"


def assert_same_problem(one, other):
    assert (one.agents, one.discount) == (other.agents, other.discount)
    assert [(f.name, f.values) for f in one.factors] == [(f.name, f.values) for f in other.factors]
    for field in ("initial", "transition", "observation", "reward"):
        np.testing.assert_array_equal(
            getattr(joint_tables(one), field), getattr(joint_tables(other), field)
        )
    for ours, theirs in zip(one.transfers, other.transfers, strict=True):
        assert tuple(ours.agents) == tuple(theirs.agents)
        assert_same_problem(ours.source, theirs.source)


MODELS = [random_model(0), random_model(1), firefighting(3), aloha(4), machines(2).flatten()]


@pytest.mark.parametrize("model", MODELS)
def test_the_parts_build_the_model_again(model):
    names = ("agents", "factors", "transitions", "observations", "rewards", "discount", "transfers")
    assert_same_problem(model, DecPomdp(*(getattr(model, name) for name in names)))
    assert not model.rewards[0].table.flags.writeable


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["m.json", "m.json.gz", "m.npz"])
def test_a_model_saves_and_loads(model, name, tmp_path):
    cgbg.save(model, tmp_path / name)
    assert_same_problem(model, cgbg.load(tmp_path / name))


def test_shared_tables_stay_shared(tmp_path):
    cgbg.save(firefighting(50), tmp_path / "m.json")
    assert len(json.loads((tmp_path / "m.json").read_text())["tables"]) < 15
    model = cgbg.load(tmp_path / "m.json")
    assert model.transitions[1].table is model.transitions[2].table
    assert model.transfers[0].source is model.transfers[1].source


@pytest.mark.parametrize("name", ["decpomdp-v1.json", "decpomdp-v1.npz"])
def test_version_1_reaches_the_command(name, samples, cli):
    found = cli("plan", samples / name, "--horizon", 3, "--json").json()
    assert (found["status"], found["value"]) == ("optimal", pytest.approx(-6.6545511))
    assert "state factors" in cli("info", samples / name).out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m["rewards"][0].update(table=99), r"rewards\[0\].table is 99"),
        (lambda m: m["rewards"][0].update(table=[1, 2]), r"needs \(3,\)"),
        (lambda m: m["rewards"][0].update(state=[]), "Did you mean 'states'"),
        (lambda m: m["transitions"][0].pop("factor"), "lacks the key 'factor'"),
        (lambda m: m["transfers"][0].update(source=1), "one of 1 earlier sources"),
        (
            lambda m: m["sources"][0]["transfers"].append({"source": 0, "agents": []}),
            "of 0 earlier",
        ),
        (lambda m: m["factors"][0].update(values=10**9), "max_entries"),
        (lambda m: m.update(discount="high"), "discount"),
        (lambda m: m.update(version=99), "Upgrade"),
    ],
)
def test_a_bad_model_file_is_named(change, message, samples, tmp_path):
    change(content := json.loads((samples / "decpomdp-v1.json").read_text()))
    (tmp_path / "m.json").write_text(json.dumps(content))
    with pytest.raises((FormatError, cgbg.TooLargeError), match=message):
        cgbg.load(tmp_path / "m.json")


@pytest.mark.parametrize("seed", range(3))
def test_a_function_has_the_value_of_its_policy(seed):
    parts = random_parts(seed, [(2, 3), (3, 2)])
    model = DecPomdp(*parts)
    policy = cgbg.plan(model, 3, "random", seed=seed).policy

    def follow(agent, observations):
        controller = policy.controller(agent)
        for seen in observations:
            controller.observe(seen)
        return controller.action

    expected = value_by_definition(parts, policy.to_dict())
    assert evaluate(model, follow, horizon=3) == (pytest.approx(expected), 0)
    assert evaluate(model, policy, horizon=2) == pytest.approx(evaluate(model, follow, horizon=2))


def test_machines_and_functions_agree_however_long_they_run():
    model = sysadmin(3)
    mixed = {"admin0": ON_ALARM, "admin1": on_alarm, "admin2": on_alarm}
    assert evaluate(model, mixed, horizon=5) == pytest.approx(evaluate(model, ON_ALARM, horizon=5))
    value, error = evaluate(model, mixed, horizon=30, runs=2000)
    assert 0 < abs(value - evaluate(model, ON_ALARM, horizon=30).value) < 4 * error


def test_rebooting_after_each_alarm_scores_its_known_value():
    value, error = evaluate(sysadmin(100), ON_ALARM, horizon=50, runs=2000)
    assert value == pytest.approx(3731, abs=1 + 4 * error)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: StateMachine({"a": ("wait", "b")}), "'b', is no state"),
        (lambda: StateMachine({"a": "wait"}), r"Give \(action"),
        (lambda: StateMachine({"a": ("wait", {"ok": "a"})}), "lacks observation 'alarm'"),
        (lambda: StateMachine({"a": ("wiat", "a")}), "Did you mean 'wait'"),
        (lambda: lambda agent, seen: seen[0], r"'admin0' after the observations \(\): IndexError"),
        (lambda: lambda agent, seen: None, "no choice None"),
        (lambda: {"admin0": on_alarm}, "lacks agent 'admin1'"),
        (lambda: "wait", "a StateMachine or a function"),
    ],
)
def test_a_bad_controller_is_named(make, message):
    with pytest.raises(ModelError, match=message):
        evaluate(sysadmin(2), make(), horizon=3)


def test_a_controller_needs_a_horizon():
    with pytest.raises(CgbgError, match="Give a horizon"):
        evaluate(sysadmin(2), ON_ALARM)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", [firefighting(3), random_model(0)])
def test_the_environment_passes_pettingzoos_own_tests(model):
    parallel_api_test(parallel_env(model, 7), num_cycles=30)
    parallel_seed_test(lambda: parallel_env(model, 7))
    with pytest.raises(ModelError, match="Call reset"):
        parallel_env(model, 7).step({})


@pytest.mark.parametrize("model", [firefighting(3), random_model(3)])
def test_the_environments_mean_return_is_the_policys_value(model):
    plan, env, returns = cgbg.plan(model, 3), parallel_env(model, 3), np.zeros(2000)
    for episode in range(len(returns)):
        env.reset(seed=episode)
        team = {agent: plan.policy.controller(agent.name) for agent in model.agents}
        for stage in range(3):
            seen, rewards, *_ = env.step(
                {a.name: a.actions.index(c.action) for a, c in team.items()}
            )
            returns[episode] += model.discount**stage * rewards["a0"]
            for agent, controller in team.items():
                controller.observe(agent.types[seen[agent.name]])
        assert not env.agents
    assert abs(returns.mean() - plan.value) < 4 * returns.std() / len(returns) ** 0.5
