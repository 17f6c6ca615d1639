import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sequential import joint_tables

import cgbg
from cgbg import CgbgError, FormatError, TooLargeError

MODEL = """# Two keepers and a door.
agents: Zoë 守
discount: 0.5
values: reward
states: shut open
start:
0.25 0.75
actions:
wait push
2
observations:
dark light
1
T: * :
identity
T: push * : shut :
0.1 0.9
T: 3 : open : shut : 0.5
T: 3 : 1 : open : 0.5
O: * :
uniform
O: wait * : open : light 0 : 1
O: wait * : open : dark * : 0
R: * : * : * : * : -1
R: push * : * : open : * : 9
R: wait 1 : open : open : 1 : 4
"""


def load(folder, text, name="m.dpomdp"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return cgbg.load(folder / name)


def test_every_form_of_line_and_later_lines_win(tmp_path):
    flat = joint_tables(load(tmp_path, MODEL))
    pushed = [[[0.1, 0.9], [0, 1]], [[0.1, 0.9], [0.5, 0.5]]]
    np.testing.assert_allclose(flat.transition, [np.eye(2), np.eye(2), *pushed])
    np.testing.assert_allclose(flat.observation[0].T, [[0.5, 0.5], [0, 1]])
    np.testing.assert_allclose(flat.reward, [[-1, -1], [-1, 4], [8, 9], [8, 4]])
    assert (flat.discount, flat.initial.tolist()) == (0.5, [0.25, 0.75])


@pytest.mark.parametrize(
    ("start", "initial"),
    [
        ("start: 1", [0, 1]),
        ("start: shut", [1, 0]),
        ('start: "uniform"', [0.5, 0.5]),
        ("start include: open", [0, 1]),
        ("start exclude: 1", [1, 0]),
        ("start:\n1 0", [1, 0]),
    ],
)
def test_start(tmp_path, start, initial):
    assert (
        load(tmp_path, MODEL.replace("start:\n0.25 0.75", start)).factors[0].initial.tolist()
        == initial
    )


def test_costs_and_the_short_reward_line(tmp_path):
    text = MODEL.replace("reward", '"cost"') + 'R: "wait" "*" : "shut" : 7\n'
    assert joint_tables(load(tmp_path, text)).reward[:, 0].tolist() == [-7, -7, -8, -8]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saved_forms_read_alike(tmp_path, encoding):
    model = load(tmp_path, MODEL.replace("\n", " \r\n").encode(encoding), "m 2.DPOMDP")
    assert [agent.name for agent in model.agents] == ["Zoë", "守"]
    assert cgbg.plan(model, 2).value == cgbg.plan(load(tmp_path, MODEL), 2).value


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1 0.9", "0.1 0.8", "line 16: the row T: 'push 0' : 'shut' sums to 0.9"),
        ("0.1 0.9", "0,1 0,9", "line 16: .*not a comma"),
        ("0.1 0.9", "0.1", "line 16: this has 1 numbers, and needs 2"),
        ("0.1 0.9", "-0.1 1.1", "line 16: .*negative"),
        ("O: * :\nuniform\n", "", "no line sets it, so: the row O: 'wait 0' : 'shut' sums to 0"),
        ("push * : shut", "psuh * : shut", "line 16: .*Did you mean 'push'"),
        ("T: 3 : open", "T: 4 : open", "line 18: unknown joint action '4'"),
        ("discount: 0.5\n", "", "line 3: expected 'discount:'"),
        ("discount:", "discont:", "line 3: .*Did you mean 'discount'"),
        ("0.5\nvalues", "1.5\nvalues", "line 3: the discount"),
        ("wait push\n", "", "line 8: .*each of 2 agents"),
        ("shut open\n", "shut shut\n", "line 5: 'shut' is repeated"),
        (": 1 : 4", ": 1 :", "line 26: .*its numbers"),
        (": 1 : 4", ": 1 : nan", "line 26: 'nan' is not a number"),
        ("0.25 0.75", "0.25 0.25", "line 6: start sums to 0.5"),
    ],
)
def test_a_bad_file_names_its_line(tmp_path, old, new, message):
    with pytest.raises(FormatError, match=rf"m\.dpomdp: {message}"):
        load(tmp_path, MODEL.replace(old, new))


def test_a_huge_model_is_refused_from_its_header(tmp_path):
    with pytest.raises(TooLargeError, match="max_entries"):
        load(tmp_path, MODEL.replace("shut open\n", "1000000000\n"))


@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(MODEL) - 1),
            st.integers(0, 5),
            st.sampled_from([*':*\n "#-9.²', "", "1e999", "uniform"]),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_a_mutated_file_loads_or_raises_our_error(tmp_path_factory, edits):
    text = MODEL
    for place, length, junk in edits:
        text = text[:place] + junk + text[place + length :]
    try:
        outcome = repr(load(tmp_path_factory.getbasetemp(), text))
    except CgbgError as error:
        outcome = str(error)
    assert "DecPomdp" in outcome or "m.dpomdp" in outcome


def test_the_published_optima_are_proved(data, expected):
    for name, optima in expected["dec_pomdp_optima_undiscounted"].items():
        for horizon, optimum in optima.items() if name.startswith("dpomdp/") else ():
            plan = cgbg.plan(cgbg.load(data / name), int(horizon), "gmaa", discount=1)
            assert (plan.status, plan.value) == ("optimal", pytest.approx(optimum, abs=1e-6)), name


def test_the_four_agent_file_plans(data, cli):
    found = cli("plan", data / "dpomdp/sdms_example4_3-1.dpomdp", "--horizon", 3, "--json").json()
    assert (found["method"], list(found["policy"])) == ("fspc", ["0", "1", "2", "3"])


@pytest.mark.parametrize(
    "name", ["header_other_order.dpomdp", "impossible_observation_row.dpomdp", "one_agent.pomdp"]
)
def test_files_as_people_write_them_plan(cli, faults, name):
    run = cli("plan", faults / name, "--horizon", 2, "--json")
    assert (run.json()["value"], run.err) == (4, "")
    assert "cgbg plan" in cli("solve", faults / name).err


def test_only_rows_that_cannot_occur_may_be_unset(faults, tmp_path):
    text = (faults / "impossible_observation_row.dpomdp").read_text()
    with pytest.raises(FormatError, match="no line sets it, so: the row O: 'work rest' : 'dark'"):
        load(tmp_path, text + "T: work rest : lit :\n0.5 0.5\n")
    unreachable = text.replace("dark lit", "dark lit void").replace("T: * : *", "T: * : dark")
    assert cgbg.plan(load(tmp_path, unreachable + "T: * : lit : lit : 1"), 2).value == 4
    with pytest.raises(FormatError, match=r"the row T: 'rest rest' : 'lit' sums to 0.*set one"):
        load(tmp_path, unreachable)


def test_every_form_of_line_in_cassandras_syntax(samples):
    flat = joint_tables(cgbg.load(samples / "door.pomdp"))
    moves = [np.eye(2), [[0.1, 0.9], [0, 1]], [[0.25, 0.75]] * 2]
    np.testing.assert_allclose(flat.transition, moves)
    np.testing.assert_allclose(flat.observation[0].T, [[0.5, 0.5], [0, 1]])
    np.testing.assert_allclose(flat.reward, [[-1, 4], [-0.1 + 0.9 * 10, -1], [-1, -1]])


def test_wildcards_for_some_agents_on_both_joint_axes(tmp_path):
    text = MODEL.replace("dark light\n1", "dark light\n2").replace("light 0 : 1", "light * : 0.5")
    seen = joint_tables(load(tmp_path, text)).observation[:, :, 1]
    np.testing.assert_allclose(seen, [[0, 0, 0.5, 0.5]] * 2 + [[0.25] * 4] * 2)


def test_a_repeated_header_line_is_named(tmp_path):
    with pytest.raises(FormatError, match="line 27: 'discount:' is on line 3 too"):
        load(tmp_path, MODEL + "discount: 1\n")


@pytest.mark.parametrize(("name", "value"), [("no_discount", 4 / 3), ("start_names", 2)])
def test_looser_pomdp_headers(cli, faults, name, value):
    run = cli("plan", faults / f"{name}.pomdp", "--horizon", 2, "--json")
    assert run.json()["value"] == pytest.approx(value)
