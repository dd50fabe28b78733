"""Jobs in several parts: `[[stage]]`."""

import csv

import mujoco
import numpy as np
import pytest
from helpers import SLIDER, sac_mj_command

import sac_mj
from sac_mj.analysis.check.report import check
from sac_mj.run.loop import ClosedLoop

TABLE = """
<mujoco><worldbody>
  <body name="p">
    <joint name="x" type="slide" axis="1 0 0" damping="1" range="-1 1"/>
    <joint name="y" type="slide" axis="0 1 0" damping="1"/>
    <geom name="p" size=".05" mass="1"/>
  </body>
  <geom name="wall" type="box" pos="-0.4 0 0" size=".05 1 1"/>
</worldbody><actuator>
  <motor name="x" joint="x" ctrlrange="-10 10"/><motor name="y" joint="y" ctrlrange="-10 10"/>
</actuator></mujoco>
"""

CORNER = """
duration = 2
modes.leaning = { touching = "p/terrain" }
stage = [
  { name = "out", until = { signal = "pos:p", target = [0.5, 0, 0], within = 0.02 } },
  { name = "across" },
]
cost = [
  { signal = "qpos:*", target = [0.5, 0], weight = 100, stage = "out" },
  { signal = "qpos:*", target = [0.5, 0.5], weight = 100, stage = "across" },
  { signal = "qvel:*" },
]
"""


def begun(run):
    return [(each["stage"], each["time"]) for each in run.summary["stages"]]


@pytest.mark.parametrize("keys", [{}, {"predictor.engine": "serial", "controller.rate": 10}])
def test_two_goals_are_reached_in_turn(make_task, keys):
    run = sac_mj.simulate(make_task(TABLE, CORNER, keys | {"controller.probes": 0}))
    first = np.argmax(np.linalg.norm(run.qpos - [0.5, 0], axis=1) <= 0.02)
    assert run.stage.tolist() == ["out"] * first + ["across"] * (len(run.time) - first)
    assert np.abs(run.qpos[:first, 1]).max() < 1e-3
    np.testing.assert_allclose(run.qpos[-1], 0.5, atol=0.005)
    assert not run.cost_terms[first:, 0].any() and not run.cost_terms[:first, 1].any()
    assert run.cost_terms[first, 1] == pytest.approx(50 * np.square(run.qpos[first] - 0.5).sum())


@pytest.mark.parametrize("nominal", ["plan", "rest"])
def test_a_stage_commands_an_actuator_for_just_its_seconds(make_task, nominal):
    stages = [
        {"name": "out", "until": {"seconds": 0.1}},
        {"name": "across", "ctrl": {"y": -3}, "until": {"seconds": 0.2}},
        {"name": "idle"},
    ]
    keys = {"stage": stages, "duration": 0.4, "controller.nominal": nominal}
    run = sac_mj.simulate(make_task(TABLE, CORNER, keys))
    assert begun(run) == [("out", 0), ("across", 0.1), ("idle", 0.3)]
    assert (run.step_ctrl[50:150, 1] == -3).all()
    assert run.step_ctrl[150:, 1].mean() > 0  # It brakes, under the one term that is left.


def test_a_stage_ends_once_a_mode_has_lasted(make_task):
    until = {"mode": "leaning", "seconds": 0.2}
    keys = {"stage[0].until": until, "cost[0].target": [-0.6, 0], "duration": 1}
    run = sac_mj.simulate(make_task(TABLE, CORNER, keys))
    ended = begun(run)[1][1]
    touched = run.event_time[(run.event_mode == "leaning") & (run.event_time < ended)][-1]
    assert 0.2 <= ended - touched <= 0.2 + run.task.period


def test_a_touch_between_two_plans_ends_a_stage(make_task):
    bouncy = TABLE.replace('name="wall"', 'name="wall" solref="-50000 0" priority="1"')
    keys = {"stage[0].until": {"mode": "leaning"}, "stage[0].ctrl": {"*": 0}, "start.qvel.x": -2.5}
    run = sac_mj.simulate(
        make_task(bouncy, CORNER, keys | {"controller.rate": 10, "duration": 0.3})
    )
    assert "leaning" not in run.mode and "leaning" in run.event_mode
    assert begun(run) == [("out", 0), ("across", 0.2)]


def test_a_knock_sends_it_back_and_tests_can_name_the_stages(make_task):
    keys = {
        "stage[1].fallback": {"to": "out", "signal": "qpos:x", "below": 0.3},
        "push": [{"body": "p", "time": 1, "force": [-40, 0, 0]}],
        "duration": 3,
        "success": [
            {"stage": "across", "min": 2, "max": 2},
            {"stage": "out", "signal": "qpos:x", "target": 0.5, "min": -0.02, "max": 0.02},
            {"stage": "across", "signal": "qpos:x", "measure": "min", "min": 0.2},
            {"stage": "across", "mode": "leaning", "max": 0},
            {"stage": "out", "cost": [{"signal": "qpos:x", "target": 1e3}], "min": 0},
        ],
    }
    run = sac_mj.simulate(make_task(TABLE, CORNER, keys))
    assert [name for name, _ in begun(run)] == ["out", "across"] * 2
    assert run.success
    seconds_out = run.task.period * (run.stage[:-1] == "out").sum()
    assert run.summary["tests"][4]["value"] == pytest.approx(5e5 * seconds_out, rel=0.002)


def test_a_stage_that_never_came_fails_its_test_and_check_says_why(make_task):
    keys = {"stage[0].until.target": [0.9, 0, 0], "duration": 1}
    task = make_task(
        TABLE, CORNER, keys | {"success": [{"stage": "across", "signal": "qpos:y", "max": 1}]}
    )
    assert not sac_mj.simulate(task).success
    assert 'stage "out"' in (text := check(task)[0].text) and "until it reads 0.4" in text


def test_stages_survive_a_record_a_table_a_change_and_a_restart(make_task, tmp_path):
    task = make_task(TABLE, CORNER, {"duration": 0.8})
    (run := sac_mj.simulate(task)).save(tmp_path / "record")
    stored = sac_mj.load_run(tmp_path / "record")
    np.testing.assert_array_equal(sac_mj.simulate(stored.task).qpos, run.qpos)
    stored.to_csv(tmp_path / "run.csv")
    with (tmp_path / "run.csv").open() as file:
        assert [row["stage"] for row in csv.DictReader(file)] == run.stage.tolist()

    (loop := ClosedLoop(task)).run()
    loop.retune(task.revised({"stage[0].until.within": 0.01}))
    assert loop.controller.stage == "across"
    loop.controller.plan(task.start()[1])
    loop.controller.plan(loop.data)
    loop.controller.plan(task.start()[1])
    assert loop.controller.stage == "out"


def test_a_loop_with_no_data_goes_through_the_stages(make_task):
    task = make_task(TABLE, CORNER)
    controller, (model, data) = sac_mj.Controller(task), task.start()
    while data.time < 2:
        data.ctrl = controller.control(data.time, data.qpos, data.qvel)
        mujoco.mj_step(model, data, task.steps_per_period)
    np.testing.assert_allclose(data.qpos, 0.5, atol=0.005)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("stage[0]", {"name": "out"}, r"stage\[0\].until: is required"),
        ("stage[0].until", {}, r"stage\[0\].until: can never be met"),
        ("stage[0].until", {"signal": "qpos:x"}, "until: can never be met. A signal needs"),
        ("stage[0].until.within", 0, "until.within: should be greater than 0"),
        ("stage[0].until", {"signal": "qpos:x", "above": 2}, r"stays within \[-1, 1\]"),
        ("stage[0].until", {"signal": "qpos:x", "target": -3, "within": 1}, "can never be met"),
        ("stage[0].until", {"signal": "clearance:p", "above": 2}, "stays below 1"),
        ("stage[0].until", {"signal": "qpos:y", "above": 2, "below": 1}, "leave no room"),
        ("stage[0].until", {"within": 1}, "until.within: needs a signal"),
        ("stage[0].until", [{"seconds": 1}, {"second": 1}], r'until\[1\].second: .*"seconds"'),
        ("stage[0].until", {"mode": "leaming"}, 'until.mode: .* "leaning"'),
        ("stage[0].fallback", {"to": "across", "seconds": 1}, "fallback.to: no earlier stage"),
        ("stage[0].ctrl", {"y": 11}, "ctrl.y: 11 is outside the range"),
        ("stage[1].name", "out", r"stage\[1\].name: an earlier stage"),
        ("cost[0].stage", "outt", r'cost\[0\].stage: .* "out"'),
    ],
)
def test_a_fault_in_a_stage_names_its_key(make_task, key, value, message):
    keys = {key: value} | ({"cost[1].stage": "out"} if key == "stage[1].name" else {})
    with pytest.raises(sac_mj.InputError, match=message):
        make_task(TABLE, CORNER, keys)


def test_a_stage_that_outlasts_the_run_gets_a_warning(make_task):
    (warning,) = make_task(TABLE, CORNER, {"stage[0].until": {"seconds": 5}}).warnings
    assert warning.startswith("stage[0].until.seconds")


def test_a_stage_with_no_end_is_status_2(write_task):
    stages = 'stage = [{ name = "a" }, { name = "b" }]\ncost = [{ signal = "qpos:x" }]'
    done = sac_mj_command("run", write_task(SLIDER, stages))
    assert done.returncode == 2 and "stage[0].until" in done.stderr
