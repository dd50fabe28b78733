"""A plant that differs from the model: an unknown load, and a surface that is somewhere else."""

import mujoco
import numpy as np
import pytest
from helpers import reliably, replayed

import sac_mj

BOOM = """<mujoco><worldbody><body name="boom" pos="0 0 1">
  <joint name="j" axis="0 1 0" damping=".1"/>
  <geom type="capsule" fromto="0 0 0 .4 0 0" size=".02" mass="1"/></body></worldbody>
  <actuator><motor joint="j" ctrlrange="-8 8"/></actuator></mujoco>"""
GANTRY = """<mujoco><option integrator="implicitfast"/><worldbody>
  <body name="table" euler="0 0 30"><geom type="box" size=".5 .5 .1" pos="0 0 -.1" friction=".3"
    priority="1" solimp="0 0.9 0.01"/></body>
  <body name="pad" pos="0 0 .05"><joint name="x" type="slide" axis="1 0 0"/>
    <joint name="z" type="slide"/><geom size=".02" mass="2"/></body></worldbody>
  <actuator><position joint="x" kp="4000" kv="150"/><position joint="z" kp="4000" kv="150"/>
</actuator></mujoco>"""
FORCE = "contact_force:pad,table"
WIPE = [
    {"signal": FORCE, "target": 10, "weight": 0.1},
    {"signal": "qvel:x", "target": 0.05, "weight": 100},
]


def made(xml, keys):
    return sac_mj.make_task(mujoco.MjSpec.from_string(xml), keys)


def test_adapt_finds_the_torque_of_an_unknown_payload_and_removes_the_offset():
    cost = [{"signal": "qpos:j", "weight": 10}, {"signal": "qvel:j", "weight": 0.1}]
    cost.append({"signal": "ctrl:*", "target": "rest", "weight": 0.01})
    keys = {"duration": 3, "cost": cost, "plant.bodies.boom.payload": 0.3}
    assert abs(sac_mj.simulate(made(BOOM, keys)).qpos[-1, 0]) > 0.01
    task = made(BOOM, keys | {"controller.adapt": True})
    controller, (model, data) = sac_mj.Controller(task), task.start()
    for period in range(150):
        if period == 140:  # What it has learnt outlasts a new predictor.
            controller.update({"controller.horizon": 0.6})
        data.ctrl = controller.control(data.time, data.qpos, data.qvel)
        mujoco.mj_step(model, data, task.steps_per_period)
    assert abs(data.qpos[0]) < 0.002
    assert controller._loop.adaptation.observer.force[0] == pytest.approx(
        0.3 * 9.81 * 0.2, rel=0.02
    )


@pytest.mark.slow
def test_a_quadruped_keeps_its_height_under_an_unknown_load():
    keys = {"gait": None, "cost[0].target": [0, 0], "cost[1].target": 0.32, "duration": 2}
    keys["plant.bodies.trunk.payload"] = 6
    keys |= {"cost[4].weight": 3, "controller.probes": 0}
    blind, adapting = (
        sac_mj.simulate(sac_mj.load_task("quadruped", keys | {"controller.adapt": adapts}))
        for adapts in (False, True)
    )
    sags = [0.32 - run.qpos[-10:, 2].mean() for run in (blind, adapting)]
    assert abs(sags[1]) < min(0.003, sags[0] / 2)


@pytest.mark.parametrize("offset", [-0.003, 0.003])
@pytest.mark.slow
def test_a_force_is_held_on_a_table_that_is_not_where_it_is_believed(offset):
    keys = {"duration": 1.5, "cost": WIPE, "plant.bodies.table.offset": [0, 0, offset]}
    errors = []
    for reads in (True, False):
        run = sac_mj.simulate(made(GANTRY, keys | {"controller.reads_forces": reads}))
        forces = np.array([data.qfrc_constraint[1] for data in replayed(run)])[400:]
        errors.append(np.sqrt(np.mean((forces - 10) ** 2)))
    assert errors[0] < 1 < 3 < errors[1]


def test_a_hardware_loop_gives_its_force_reading_as_a_number():
    task = made(GANTRY, {"cost": WIPE, "plant.bodies.table.offset": [0, 0, -0.003]})
    controller, (model, data) = sac_mj.Controller(task), task.start()
    for _ in range(60):
        forces = {FORCE: data.qfrc_constraint[1]}
        data.ctrl = controller.control(data.time, data.qpos, data.qvel, forces=forces)
        mujoco.mj_step(model, data, task.steps_per_period)
    assert data.qfrc_constraint[1] == pytest.approx(10, abs=1.5)
    for forces, message in (({"pad": 1}, "no contact_force signal"), ({FORCE: [1, 2]}, "three")):
        with pytest.raises(sac_mj.InputError, match=message):
            controller.control(data.time, data.qpos, data.qvel, forces=forces)


@pytest.mark.slow
def test_the_peg_goes_into_a_hole_that_is_off_in_plain_mujoco():
    run = reliably(sac_mj.load_task("peg-insert", {"duration": 3}))
    wrench, peak = np.empty(6), 0.0
    for data in replayed(run):
        total = 0.0
        for i in range(data.ncon):
            mujoco.mj_contactForce(data.model, data, i, wrench)
            total += wrench[0]
        peak = max(peak, total)
    assert 0 < np.linalg.norm(data.body("socket").xpos - [0.55, 0, 0.2]) < 0.002
    assert data.site("tip").xpos[2] < 0.165
    assert peak < 30


def test_the_seed_draws_a_bodys_offset_and_leaves_the_controllers_model_alone():
    keys = {"cost": WIPE, "plant.bodies.table.offset": [0, 0, {"uniform": [0.001, 0.002]}]}
    task = made(GANTRY, keys)
    heights = [task.start(seed)[0].body("table").pos[2] for seed in (0, 0, 1)]
    assert 0.001 < min(heights) <= max(heights) < 0.002
    assert heights[0] == heights[1] != heights[2]
    assert task.problem.system.model.body("table").pos[2] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plant.bodies.tabel.payload": 1}, 'plant.bodies: no body named "tabel"'),
        ({"plant.bodies.table.payload": 1}, "does not move"),
        ({"plant.bodies.pad.offset": [1, 2]}, "three entries"),
    ],
)
def test_a_faulty_change_to_a_body_names_its_key(keys, message):
    with pytest.raises(sac_mj.InputError, match=message):
        made(GANTRY, {"cost": WIPE, **keys})
