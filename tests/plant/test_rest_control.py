"""The rest control holds the start pose, in plain MuJoCo."""

import sys
from pathlib import Path

import mujoco
import numpy as np
import pytest

import sac_mj
from sac_mj.task.starter.compose import starter_task

BOOM = """
<mujoco>
  <worldbody>
    <body pos="0 0 1">
      <joint name="lift" axis="0 1 0"/><geom pos="0.5 0 0" size="0.05" mass="2"/>
    </body>
  </worldbody>
  <actuator>{}</actuator>
</mujoco>
"""
STILL = 'cost = [{ signal = "qvel:*" }]'
WEIGHT = 2 * 9.81 * 0.5  # N·m


@pytest.mark.parametrize(
    ("drive", "rest"),
    [
        ('<motor joint="lift" gear="2"/>', -WEIGHT / 2),
        ('<motor joint="lift" ctrlrange="-4 4"/>', -4),
        ('<position joint="lift" kp="100"/>', -WEIGHT / 100),
        ('<general joint="lift" dyntype="filter" dynprm="0.1"/>', -WEIGHT),
    ],
)
def test_a_boom_is_held_level_as_far_as_its_drive_can(drive, rest, make_task):
    task = make_task(BOOM.format(drive), STILL)
    assert task.problem.settings.nominal == pytest.approx([rest], rel=1e-5)


def test_the_sac_planner_keeps_a_rest_of_zero(make_task):
    task = make_task(BOOM.format('<motor joint="lift"/>'), STILL, {"controller.nominal": "rest"})
    assert task.problem.settings.nominal == [0]


def test_effort_can_be_measured_from_the_rest_control(make_task):
    toml = 'duration = 2\ncost = [{ signal = "qpos:*" }, { signal = "ctrl:*", target = "rest" }]'
    run = sac_mj.simulate(make_task(BOOM.format('<motor joint="lift"/>'), toml))
    assert np.abs(run.qpos).max() < 1e-4


def test_a_level_quadrotor_hovers():
    task = sac_mj.load_task("quadrotor", {"start.qpos.root": [0, 0, 3, 1, 0, 0, 0]})
    weight = 9.81 * task.model.body_subtreemass[0]
    assert task.problem.settings.nominal == pytest.approx([weight / 4] * 4, rel=1e-4)


@pytest.mark.parametrize("height", [0.8712, 0.89])
def test_a_humanoid_on_or_just_above_the_floor_stands_for_a_while(height):
    start = {"keyframe": "stand", "qpos": {"root": [0, 0, height, 1, 0, 0, 0]}}
    task, sags = sac_mj.load_task("humanoid-walk", {"start": start}), []
    for ctrl in (task.problem.settings.nominal, 0):
        model, data = task.start()
        data.qpos[2], data.ctrl = 0.8712, ctrl
        mujoco.mj_step(model, data, 100)
        sags.append(0.8712 - data.qpos[2])
    assert abs(sags[0]) < 0.005 and sags[1] > 0.1


@pytest.mark.parametrize("arm", ["ur3", "ur5", "ur10"])
@pytest.mark.slow
def test_an_industrial_arm_holds_its_pose_under_the_first_task(arm, tmp_path):
    pattern = f"cmeel.prefix/share/example-robot-data/robots/ur_description/urdf/{arm}_robot.urdf"
    urdf = next(path for folder in sys.path if (path := Path(folder, pattern)).is_file())
    (tmp_path / "arm.toml").write_text(starter_task(str(urdf), tmp_path), "utf-8")
    # A wrist that is a little off sets the gains to work.
    changes = {"start.qpos.wrist_1_joint": 0.005, "cost[0].target": 0}
    run = sac_mj.simulate(sac_mj.load_task(tmp_path / "arm.toml", changes))
    assert run.time[-1] == pytest.approx(3)
    assert np.abs(run.qpos).max() < 0.01
    assert np.abs(run.qpos[-1]).max() < 1e-3


def test_a_pid_servo_rests_where_its_joint_starts(make_task):
    xml = """<mujoco><worldbody><body><joint name="j"/><geom size=".1"/></body></worldbody>
      <actuator><pid joint="j" kp="20" kv="1" input="pos vel ff"/></actuator></mujoco>"""
    task = make_task(xml, 'start.qpos.j = 0.7\ncost = [{ signal = "qvel:j" }]')
    assert task.problem.settings.nominal == pytest.approx([0.7, 0, 0])


@pytest.mark.parametrize("planner", ["sac", "ilqr"])
def test_one_number_is_the_rest_of_every_control(planner):
    def commands(rest):
        keys = {"controller.planner": planner, "controller.rest": rest, "duration": 0.1}
        keys |= {"joints.*.max_speed": 3, "actuators.*.max_rate": 5}
        keys["cost"] = [{"signal": "ctrl:*", "target": "rest"}, {"signal": "qvel:*"}]
        return sac_mj.simulate(sac_mj.load_task("arm-reach", keys)).step_ctrl

    assert commands(0.2)[0].tolist() == [0.2] * 7
    assert np.array_equal(commands(0.2), commands([0.2] * 7))
