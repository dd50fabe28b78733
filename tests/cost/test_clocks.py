"""Targets through key points, clocks that begin with a stage, and plans that see through one."""

import mujoco
import numpy as np
import pytest
from helpers import SLIDER
from hypothesis import given
from hypothesis import strategies as st

import sac_mj
from sac_mj.cost.key_points import quaternions_of
from sac_mj.signals.signal import Samples

WHEEL = """
<mujoco><option gravity="0 0 0"/><worldbody><body name="wheel">
  <joint name="spin" axis="0 1 0"/><geom size="0.2" mass="1"/>
</body></worldbody><actuator><motor joint="spin" ctrlrange="-5 5"/></actuator></mujoco>
"""

SKETCH = """
duration = 1.6
controller.probes = 0
[[cost]]
signal = "qpos:x"
weight = 1000
target = { at = [0.2, 0.7, 1.2], values = [0, 0.2, 0.1] }
"""

WAIT_THEN_GO = """
duration = 1.4
controller = { probes = 0, horizon = 0.6 }
stage = [{ name = "wait", until = { seconds = 0.6 } }, { name = "go" }]
cost = [{ signal = "qpos:x", target = 0.5, weight = 1000, stage = "go" }, { signal = "qvel:x" }]
"""


def place_at(run, time):
    return np.interp(time, run.time, run.qpos[:, 0])


def target_of(run, weight):
    """From the recorded cost of a cart that stays at zero."""
    assert not run.qpos.any()
    return np.sqrt(2 * run.cost_terms[:, 0] / weight)


def test_a_cart_passes_through_its_key_points_and_stays_at_the_last(make_task):
    run = sac_mj.simulate(make_task(SLIDER, SKETCH))
    assert place_at(run, [0.7, 1.2, 1.6]) == pytest.approx([0.2, 0.1, 0.1], abs=0.01)


def test_a_curve_is_level_beyond_its_ends_and_never_overshoots(make_task):
    stuck = SLIDER.replace("<motor", '<motor gear="0"')
    run = sac_mj.simulate(make_task(stuck, SKETCH))
    target, time = target_of(run, 1000), run.time
    assert target[time <= 0.2] == pytest.approx(0) and target[time >= 1.2] == pytest.approx(0.1)
    assert target.max() == pytest.approx(0.2, abs=1e-3) and target.max() <= 0.2 + 1e-12
    # A line would have set off at 0.4 m/s. A cubic comes to its peak at rest.
    assert abs(np.interp(0.68, time, target) - 0.2) < 0.002


def test_a_rotation_vector_takes_a_wheel_round_more_than_once(make_task):
    target = {"at": [0, 1.2], "values": [[0, 0, 0], [0, -9, 0]]}
    keys = {"cost": [{"signal": "quat:wheel", "weight": 10, "target": target}]}
    run = sac_mj.simulate(make_task(WHEEL, SKETCH, keys | {"controller.horizon": 0.6}))
    assert run.qpos[-1] == pytest.approx(-9, abs=0.02)


@given(st.lists(st.floats(-10, 10), min_size=3, max_size=3))
def test_a_rotation_vectors_quaternion_is_mujocos(vector):
    truth = np.array([1.0, 0, 0, 0])
    mujoco.mju_quatIntegrate(truth, np.array(vector), 1)
    np.testing.assert_allclose(quaternions_of(np.array(vector)), truth, atol=1e-12)


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ({"at": [0, 1], "values": [0]}, "2 times in `at` and 1 `values`"),
        ({"at": [1, 0], "values": [0, 1]}, "should increase, but 0 follows 1"),
        ({"at": [0, 1], "values": [0, [1, 2]]}, r"values\[1\]"),
        ({"at": [0, 1]}, "values: is required"),
    ],
)
def test_bad_key_points_are_named(make_task, target, message):
    with pytest.raises(sac_mj.InputError, match=rf"cost\[0\].target.*{message}"):
        make_task(SLIDER, SKETCH, {"cost[0].target": target})


def test_key_points_and_during_count_from_their_stage_in_a_record_too(make_task, tmp_path):
    stages = [{"name": "wait", "until": {"seconds": 0.5}}, {"name": "go"}]
    keys = {"stage": stages, "cost[0].stage": "go", "cost[0].during": [0.3, 1.0]}
    stuck = SLIDER.replace("<motor", '<motor gear="0"')
    sac_mj.simulate(make_task(stuck, SKETCH, keys)).save(tmp_path / "record")
    run = sac_mj.load_run(tmp_path / "record")
    target = target_of(run, 1000)
    assert run.time[target > 0][[0, -1]] == pytest.approx([0.8, 1.48])
    assert run.time[target.argmax()] == pytest.approx(1.2)
    sac_mj.plot(run, tmp_path / "plot.png")


def test_a_stage_that_a_signal_ends_starts_its_clock_then(make_task):
    stages = [{"name": "coast", "until": {"signal": "qpos:x", "above": 0}}, {"name": "go"}]
    keys = {"stage": stages, "cost[0].stage": "go", "start": {"qpos": {"x": -0.3}}, "duration": 2}
    run = sac_mj.simulate(make_task(SLIDER, SKETCH, keys | {"start.qvel.x": 0.5}))
    began = run.summary["stages"][1]["time"]
    assert began > 0.5 and place_at(run, began + 0.7) == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("keys", [{}, {"predictor.engine": "serial", "controller.rate": 10}])
def test_a_plan_sets_off_early_for_a_stage_that_the_clock_will_begin(make_task, keys):
    assert place_at(sac_mj.simulate(make_task(SLIDER, WAIT_THEN_GO, keys)), 0.6) > 0.4


def test_a_plan_does_not_see_past_a_stage_that_a_signal_ends(make_task):
    until = {"signal": "qpos:x", "below": 9, "seconds": 0.6}
    run = sac_mj.simulate(make_task(SLIDER, WAIT_THEN_GO, {"stage[0].until": until}))
    assert abs(place_at(run, 0.6)) < 1e-3 and run.qpos[-1] == pytest.approx(0.5, abs=0.02)


def test_a_plan_is_within_the_next_stages_constraint_as_it_begins(make_task):
    keys = {"cost[0].stage": "wait", "start.qpos.x": 0.5}
    keys["constraint"] = [{"signal": "qpos:x", "max": 0.2, "stage": "go"}]
    run = sac_mj.simulate(make_task(SLIDER, WAIT_THEN_GO, keys))
    assert run.success is not False and run.qpos[run.time >= 0.6].max() < 0.202


def is_past(x):
    return x["pos:cart"][:, 0] > 0.15


@pytest.mark.parametrize(
    "until", [is_past, {"function": is_past}, {"function": lambda x: x.qpos, "above": 0.15}]
)
def test_a_function_ends_a_stage(make_task, until):
    keys = {"stage": [{"name": "near", "until": until}, {"name": "far"}]}
    run = sac_mj.simulate(make_task(SLIDER, SKETCH, keys))
    first = run.time[np.argmax(run.qpos[:, 0] > 0.15)]
    assert run.summary["stages"][1]["time"] == pytest.approx(first)


def test_a_function_is_a_test_of_success_and_a_record_keeps_its_verdict(make_task, tmp_path):
    tests = [
        {"function": is_past},
        {"function": is_past, "measure": "max"},
        {"function": lambda x: x.qpos[:, 0] ** 2, "measure": "max", "max": 0.05},
    ]
    sac_mj.simulate(make_task(SLIDER, SKETCH, {"success": tests})).save(tmp_path / "record")
    run = sac_mj.load_run(tmp_path / "record")
    assert [each["passed"] for each in run.summary["tests"]] == [False, True, True]
    with pytest.raises(sac_mj.InputError, match=r"success\[0\].function: was a Python function"):
        sac_mj.simulate(run.task)


FEET = [f"{end}_{side}_foot" for end in ("rear", "front") for side in ("right", "left")]


def lifted(run):
    """Whether each of FEET is off the ground, at each instant."""
    model, data, heights = run.task.model, mujoco.MjData(run.task.model), []
    for data.qpos in run.qpos:
        mujoco.mj_kinematics(model, data)
        heights.append([data.geom(foot).xpos[2] - model.geom(foot).size[0] for foot in FEET])
    return np.array(heights) > 0.02


def test_a_quadruped_trots_in_one_stage_and_bounds_in_the_next():
    own = {"period": 0.4, "lift": 0.08}
    keys = {
        "stage": [{"name": "trot", "until": {"seconds": 1.2}}, {"name": "bound"}],
        "gait": [
            own | {"stage": "trot", "pattern": "trot", "feet": FEET},
            own | {"stage": "bound", "pattern": "bound"},
        ],
        "cost[0].target": [0, 0],
        "duration": 2.8,
    }
    run = sac_mj.simulate(sac_mj.load_task("quadruped", keys))
    up = lifted(run)
    for rows, partner in ((run.time < 1.2, 3), (run.time > 1.6, 1)):
        together = np.corrcoef(up[rows].T)[0]
        assert together[partner] > 0.7 and np.delete(together, [0, partner]).max() < 0


@pytest.mark.parametrize(
    ("pattern", "order"), [("walk", [1, 3, 0, 2]), ("pace", [0, 2, 1, 3]), ("trot", [1, 2, 0, 3])]
)
def test_a_pattern_finds_each_foots_corner_whichever_way_the_robot_faces(pattern, order):
    """A walk goes rear left, front left, rear right, front right. Others go in pairs."""
    gait = {"feet": FEET, "pattern": pattern, "period": 0.4}
    turned = {"start.qpos.root": [0, 0, 0.34, 0, 0, 0, 1], "gait": gait}
    terms = sac_mj.load_task("quadruped", turned).problem.cost.terms[-4:]
    times = np.linspace(0, 0.4, 80, endpoint=False)
    at = Samples(times[:, None], np.zeros((80, 0)), np.zeros((80, 0)))
    peaks = np.array([times[term.deviation.follows.read(at).argmax()] for term in terms])[order]
    gaps = [0.1, 0.1, 0.1] if pattern == "walk" else [0, 0.2, 0]
    assert np.diff(peaks) % 0.4 == pytest.approx(gaps, abs=0.011)


@pytest.mark.parametrize(
    ("gait", "message"),
    [
        ({"feet": FEET}, "pattern: is required"),
        ({"feet": FEET[:3], "pattern": "trot"}, "needs four feet"),
        ([{"feet": FEET, "pattern": "trot"}, {"pattern": "pace"}], "moves the same feet"),
    ],
)
def test_a_bad_pattern_is_named(gait, message):
    with pytest.raises(sac_mj.InputError, match=message):
        sac_mj.load_task("quadruped", {"gait": gait})


@pytest.mark.parametrize("keys", [{"gait.dutty": 1}, {"gait": [{"feet": ["a"], "dutty": 1}]}])
def test_a_misspelt_key_of_a_gait_is_named_with_the_right_one(keys):
    with pytest.raises(sac_mj.InputError, match='Did you mean "duty"'):
        sac_mj.load_task("quadruped", keys)
