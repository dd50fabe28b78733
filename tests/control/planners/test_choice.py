"""Choosing a planner: by `controller.planner`, or by the older keys that imply one."""

import json

import numpy as np
import pytest
from helpers import SLIDER, in_one_process, own_loop

import sac_mj

NAMES = ["sac", "ilqr", "sampling", "cem", "mppi"]
GOAL = """
duration = 2
cost = [{ signal = "qpos:x", target = 1, weight = 10 }, { signal = "qvel:x", weight = 0.1 }]
"""


def planner_of(task):
    return sac_mj.Controller(task).planner.name


@pytest.mark.parametrize("name", NAMES)
def test_each_planner_reaches_the_goal_and_its_record_runs_again_alike(name, make_task, tmp_path):
    run = sac_mj.simulate(make_task(SLIDER, GOAL, {"controller.planner": name}), seed=2, threads=2)
    assert run.summary["planner"] == name
    assert run.qpos[-1, 0] == pytest.approx(1, abs=0.03)
    run.save(tmp_path / "record")
    task = sac_mj.load_run(tmp_path / "record").task
    assert not task.notes
    np.testing.assert_array_equal(sac_mj.simulate(task, 2, threads=1).step_ctrl, run.step_ctrl)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"controller.carry": True}, "controller.carry"),
        ({"controller.nominal": 0}, "controller.nominal"),
        ({"guards.far": {"signal": "qpos:x", "above": 5}}, "[guards]"),
    ],
)
def test_a_key_that_chooses_sac_is_named_in_a_note(keys, cause, make_task):
    task = make_task(SLIDER, GOAL, keys)
    assert planner_of(task) == "sac"
    assert task.notes[0].startswith(f"{cause} has chosen the SAC planner")
    assert not make_task(SLIDER, GOAL, keys | {"controller.planner": "sac"}).notes


def test_a_named_planner_stays_whatever_other_keys_are_given(make_task):
    keys = {"controller.planner": "ilqr", "controller.carry": True, "controller.nominal": 0}
    task, plain = make_task(SLIDER, GOAL, keys), make_task(SLIDER, GOAL)
    assert task.notes == ["the ilqr planner does not use controller.carry, controller.nominal."]
    np.testing.assert_array_equal(*(sac_mj.simulate(each).step_ctrl for each in (task, plain)))


def test_a_planner_outlasts_a_nominal_that_is_set_beside_it():
    keys = {"controller.planner": "sac", "controller.nominal": "plan"}
    assert planner_of(sac_mj.load_task("ball-up", keys)) == "sac"


def test_a_key_of_the_sampling_planners_gets_a_note_if_no_planner_is_named(make_task):
    notes = make_task(SLIDER, GOAL, {"controller.samples": 8}).notes
    assert notes == ["the ilqr planner does not use controller.samples."]


def test_setting_the_nominal_still_switches_a_bundled_task_and_a_record(make_task, tmp_path):
    assert planner_of(sac_mj.load_task("ball-up", {"controller.nominal": "plan"})) == "ilqr"
    sac_mj.simulate(make_task(SLIDER, GOAL, {"duration": 0.1})).save(tmp_path / "record")
    for keys in ({"controller.nominal": "rest"}, {"controller.planner": "sac"}):
        assert planner_of(sac_mj.load_task(tmp_path / "record/task.toml", keys)) == "sac"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"planner": "mpi"}, 'controller.planner: no planner named "mpi". Did you mean "mppi"'),
        ({"planner": 3}, "controller.planner: should be one of sac, ilqr"),
        ({"planner": "sac", "nominal": "plan"}, "the SAC planner keeps no plan"),
        ({"planner": "cem", "nominal": lambda state: [0]}, "only the SAC planner"),
    ],
)
def test_a_choice_that_cannot_work_is_refused(table, message, make_task):
    with pytest.raises(sac_mj.InputError, match=message):
        make_task(SLIDER, GOAL, {"controller": table})


def test_a_running_controller_changes_planners_and_keeps_its_period(make_task):
    task = make_task(SLIDER, GOAL)
    controller, data = sac_mj.Controller(task), task.start()[1]
    for name in NAMES:
        controller.update({"controller.planner": name})
        own_loop(task, controller, data, periods=20)
        assert (controller.planner.name, controller.task.period) == (name, task.period)
    assert data.qpos[0] == pytest.approx(1, abs=0.03)


def test_the_command_line_names_the_planner_and_its_kind_of_step(write_task, tmp_path):
    run = ["run", str(write_task(SLIDER, GOAL)), "--duration", "0.2"]
    options = [], ["--json"], ["--planner", "sac"], ["--planner", "mppi"]
    ilqr, summary, sac, mppi = (
        text for _, text in in_one_process([run + each for each in options], tmp_path)
    )
    assert "iLQR steps" in ilqr and "closed-form" not in ilqr
    actions = json.loads(summary[summary.index("{") :])["actions"]
    assert actions["closed_form"] == 0 < actions["ilqr"]
    assert "planner   sac: " in sac and "closed-form" in sac
    assert "planner   mppi: 10 plans" in mppi
