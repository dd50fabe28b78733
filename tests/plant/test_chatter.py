"""Servos whose damping the integrator cannot hold, and starts away from a keyframe."""

import mujoco
import numpy as np
import pytest
from helpers import replayed

import sac_mj
from sac_mj.plant.chatter import damping_ratios

WRIST = """<mujoco><option integrator="{}" gravity="0 0 0"/><worldbody><body>
  <joint name="j"/><inertial pos="0 0 0" mass="1" diaginertia=".001 .001 .001"/></body></worldbody>
  <actuator><position name="j" joint="j" kp="{}" kv="{}" ctrlrange="-3 3" forcerange="-40 40"/>
  </actuator><keyframe><key name="home" qpos="1" ctrl="1"/></keyframe></mujoco>"""
TURN = {
    "duration": 0.5,
    "cost": [{"signal": "qpos:j", "target": 1}, {"signal": "qvel:j", "weight": 0.01}],
}


def wrist(integrator, kp, kv, keys=TURN):
    return sac_mj.make_task(mujoco.MjSpec.from_string(WRIST.format(integrator, kp, kv)), keys)


@pytest.mark.parametrize("kv", [0.2, 0.8, 1.5])
def test_the_damping_ratio_is_what_one_explicit_step_takes_from_a_speed(kv):
    model = mujoco.MjModel.from_xml_string(WRIST.format("Euler", 0, kv))
    data = mujoco.MjData(model)
    data.qvel = 1
    mujoco.mj_step(model, data)
    assert damping_ratios(model, model.qpos0) == pytest.approx(1 - data.qvel)


def test_only_an_integrator_that_chatters_is_changed_and_the_record_has_the_new_one(tmp_path):
    assert wrist("Euler", 5, 0.2).model.opt.integrator == mujoco.mjtIntegrator.mjINT_EULER
    task = wrist("Euler", 20, 2)
    assert any("implicitfast" in note for note in task.notes)
    (run := sac_mj.simulate(task)).save(tmp_path / "run")
    data = mujoco.MjData(mujoco.MjModel.from_xml_path(str(tmp_path / "run/model.xml")))
    for data.ctrl in run.step_ctrl:
        mujoco.mj_step(data.model, data)
    assert data.qpos == pytest.approx(run.qpos[-1])
    assert data.qpos == pytest.approx(1, abs=0.02)


def test_a_servo_that_chatters_once_it_saturates_is_kept_from_saturating():
    task = wrist("implicitfast", 2000, 200, TURN | {"stage": [{"name": "a", "ctrl": {"j": 0.01}}]})
    assert any("armature of about 0.4" in note for note in task.notes)
    model, data = task.start()
    data.ctrl = 1
    mujoco.mj_step(model, data, 3)
    assert abs(data.qvel[0]) > 50  # as MuJoCo has it, with no controller

    class Sudden(sac_mj.Planner):
        def plan(self, context):
            return context.previous * 0 + 1

    run = sac_mj.simulate(wrist("implicitfast", 2000, 200), planner=Sudden)
    speeds = np.array([data.qvel[0] for data in replayed(run)])
    assert -0.01 < speeds.min() <= speeds.max() < 10
    assert run.qpos[-1, 0] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("start", [0.3, {"uniform": [-2, 0]}])
def test_a_robot_that_starts_away_from_its_keyframe_holds_still(start):
    keys = {"duration": 0.3, "cost": [{"signal": "qvel:j"}], "actuators.j.max_rate": 1}
    keys["start"] = {"keyframe": "home", "qpos": {"j": start}}
    run = sac_mj.simulate(wrist("implicitfast", 20, 2, keys), seed=1)
    assert np.ptp(run.qpos) < 0.02
