"""Forces as signals, and peaks that are read at every step."""

import mujoco
import numpy as np
import pytest
from helpers import SLIDER, replayed

import sac_mj
from sac_mj.run.loop import ClosedLoop
from sac_mj.signals.signal import Samples
from sac_mj.view.limits import limits_of

BLOCK = """<mujoco><option gravity="{gravity}" cone="{cone}" integrator="{integrator}"/><worldbody>
  <geom name="floor" type="plane" size="0 0 1"/>
  <geom name="sign" size="0.1" pos="3 0 1" contype="0" conaffinity="0"/>
  <body name="block" pos="0 0 {height}"><freejoint/>
    <geom type="box" size=".2 .2 .1" mass="2"/></body>
  <body pos="5 0 1"><joint name="idle"/><geom size="0.1"/></body>
</worldbody><actuator><motor joint="idle" ctrlrange="-1 1"/></actuator></mujoco>"""


def block(keys, gravity="0 0 -10", cone="pyramidal", height=0.1, integrator="Euler"):
    xml = BLOCK.format(gravity=gravity, cone=cone, height=height, integrator=integrator)
    keys = {"duration": 0.6, "cost": [{"signal": "qvel:idle"}], **keys}
    return sac_mj.make_task(mujoco.MjSpec.from_string(xml), keys)


@pytest.mark.parametrize("cone", ["pyramidal", "elliptic"])
@pytest.mark.parametrize("sides", ["block,floor", "terrain,block"])
def test_a_block_on_a_slope_feels_the_two_parts_of_its_weight(cone, sides):
    signals = [f"contact_force:{sides}", f"tangential_force:{sides}"]
    keys = {"success": [{"signal": each, "min": 0} for each in signals]}
    keys["cost"] = [{"signal": each, "weight": 2} for each in signals]
    run = sac_mj.simulate(task := block(keys, "1.5 2 -10", cone))
    np.testing.assert_allclose([each["value"] for each in run.summary["tests"]], [20, 5], rtol=0.01)

    data = mujoco.MjData(task.problem.system.models[True])
    data.qpos, data.qvel = run.qpos[-1], run.qvel[-1]
    mujoco.mj_forward(data.model, data)
    at = Samples(np.zeros((1, 1)), data.sensordata[None], data.ctrl[None])
    np.testing.assert_allclose(task.problem.cost.errors(at)[0], [20, 5], rtol=0.01)


@pytest.mark.parametrize("planner", ["ilqr", "sac"])
@pytest.mark.parametrize("integrator", ["Euler", "RK4"])
def test_a_peak_between_two_plans_is_judged_and_plotted(planner, integrator):
    tests = [
        {"signal": "contact_force:block,floor", "measure": "peak", "max": 100},
        {"signal": "pos:block", "axes": "z", "measure": "min", "min": 0},
    ]
    keys = {"success": tests, "controller": {"planner": planner, "rate": 10}}
    run = sac_mj.simulate(block(keys, height=0.4, integrator=integrator))
    forces, heights = [], []
    for data in replayed(run):
        mujoco.mj_forward(data.model, data)
        forces.append(data.qfrc_constraint[2])
        heights.append(data.qpos[2])
    peak, lowest = (each["value"] for each in run.summary["tests"])
    assert peak == pytest.approx(max(forces), rel=1e-6)
    assert peak > 3 * max(forces[49::50])
    assert lowest == pytest.approx(min(heights), abs=1e-9)
    assert [limits_of(run)[0].extremes.max(), limits_of(run)[1].extremes.min()] == [peak, lowest]


def test_force_is_what_the_joint_gets_after_its_max_force():
    xml = SLIDER.replace('<motor name="push"', '<position kp="100" gear="2" name="push"')
    keys = {"duration": 0.1, "joints.x.max_force": 3, "cost": [{"signal": "force:*", "weight": 0}]}
    keys["stage"] = [{"name": "pull", "ctrl": {"push": 10}}]
    keys["success"] = [{"signal": "force:*", "measure": "peak", "max": 9}]
    run = sac_mj.simulate(sac_mj.make_task(mujoco.MjSpec.from_string(xml), keys))
    assert run.summary["tests"][0]["value"] == pytest.approx(3 / 2)
    assert run.qvel[-1, 0] == pytest.approx(3 * 0.098, abs=0.01)


def test_sides_that_cannot_touch_are_refused():
    with pytest.raises(sac_mj.InputError, match="can never touch"):
        block({"cost": [{"signal": "contact_force:block,sign"}]})


def test_a_term_with_during_costs_nothing_outside_it():
    cost = [{"signal": "pos:block", "axes": "z", "weight": 200, "during": [0.2, 0.4]}]
    run = sac_mj.simulate(block({"cost": cost}))
    is_due = (run.time > 0.19) & (run.time < 0.39)
    np.testing.assert_allclose(run.cost_terms[:, 0], is_due * 100 * run.qpos[:, 2] ** 2)


def test_padding_lets_a_body_sink_in_by_a_part_of_it():
    hard, padded = (sac_mj.simulate(block(keys)) for keys in ({}, {"bodies.block.padding": 0.02}))
    assert 0.1 - hard.qpos[-1, 2] < 0.0005 < 0.002 < 0.1 - padded.qpos[-1, 2] < 0.02


def test_speed_is_the_length_of_the_velocity():
    keys = {"success": [{"signal": "speed:block", "max": 1}], "duration": 0.1}
    run = sac_mj.simulate(block(keys, gravity="3 0 -4", height=1))
    assert run.summary["tests"][0]["value"] == pytest.approx(0.5)


def test_steps_are_read_once_a_test_is_due_and_a_run_that_is_cut_short_is_still_judged():
    test = {"signal": "pos:block", "axes": "z", "measure": "min", "last": 0.3, "min": 0}
    loop = ClosedLoop(block({"success": [test], "controller.rate": 20}, height=1))
    loop.step()
    assert loop.result().summary["tests"][0]["value"] == pytest.approx(loop.data.qpos[2])
    loop.run()
    run = loop.result()
    lowest = min(data.qpos[2] for data in replayed(run))
    assert run.summary["tests"][0]["value"] == pytest.approx(lowest)
    assert lowest < run.qpos[:, 2].min() and np.isnan(run.extremes[0]).all()
