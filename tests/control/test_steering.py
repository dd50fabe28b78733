"""Telling a running controller things, and giving it late measurements."""

import mujoco
import numpy as np
import pytest
from helpers import SLIDER
from hypothesis import given
from hypothesis import strategies as st

import sac_mj

ARM = """<mujoco><worldbody><body name="arm"><joint name="j" axis="0 1 0" damping=".05"/>
  <geom type="capsule" fromto="0 0 0 0 0 -.5" size=".02" mass="1"/><site name="tip" pos="0 0 -.5"/>
  </body><body name="goal" mocap="true" pos="0 0 -.5"/></worldbody>
  <actuator><motor name="m" joint="j" ctrlrange="-12 12"/></actuator></mujoco>"""
HOLD = [{"signal": "qpos:j", "target": 1, "weight": 100}, {"signal": "qvel:j"}]


def arm(xml=ARM, **keys):
    return sac_mj.make_task(mujoco.MjSpec.from_string(xml), {"cost": HOLD, "duration": 2, **keys})


def run(task, controller, data, seconds):
    for _ in range(round(seconds / task.period)):
        controller.plan(data)
        for _ in range(task.steps_per_period):
            controller.apply(data)
            task.step(data)


def started(task):
    return task, sac_mj.Controller(task), task.start()[1]


@pytest.mark.parametrize("nominal", ["plan", "rest"])
def test_a_new_target_acts_in_the_next_cycle_and_leaves_the_task_alone(nominal):
    keys = {"controller": {"nominal": nominal}, "cost": [{"signal": "qpos:x", "weight": 100}]}
    task, controller, data = started(sac_mj.make_task(mujoco.MjSpec.from_string(SLIDER), keys))
    run(task, controller, data, 0.2)
    controller.update({"cost[0].target": np.float64(-0.4)})
    assert controller.plan(data).ctrl[0] < -1
    run(task, controller, data, 3)
    assert data.qpos[0] == pytest.approx(-0.4, abs=0.02)
    assert sac_mj.Controller(task).plan(task.start()[1]).ctrl[0] == 0


CHANGES = {
    "cost[0].target": [0.3, [-1.0], "start", "qvel:j", lambda t: t],
    "cost[0].weight": [0, [7.0]],
    "cost[1].offset": [0.5],
    "cost[1].terminal": [2],
    "cost[2].target[1]": [0.2],
    "controller.tail": [0.4],
    "controller.horizon": [0.3],
    "controller.R": [3],
    "controller.iterations": [8],
    "bodies.arm.mass": [2],
    "joints.j.damping": [1],
}


@given(st.lists(st.sampled_from([(k, v) for k, each in CHANGES.items() for v in each]), max_size=3))
@pytest.mark.slow
def test_an_update_plans_as_a_task_loaded_with_those_keys_does(changes):
    cost = [*HOLD, {"signal": "pos:tip", "axes": "xz", "target": [0, 0]}]
    keys = {"cost": cost, "controller": {"probes": 0, "horizon": 0.4, "tail": 0.1, "rest": 0}}
    _, controller, data = started(arm(**keys))
    for key, value in changes:
        controller.update({key: value})
    fresh = sac_mj.Controller(arm(**keys | dict(changes)))
    np.testing.assert_allclose(controller.plan(data).ctrl, fresh.plan(data).ctrl, rtol=1e-9)
    np.testing.assert_allclose(controller.prediction.qpos, fresh.prediction.qpos, rtol=1e-9)


def test_the_plan_and_any_function_outlast_a_new_horizon():
    cost = [{"residual": lambda x: x.qpos - 1, "weight": 100}, HOLD[1]]
    task, controller, data = started(arm(cost=cost))
    run(task, controller, data, 0.1)
    before = controller.prediction
    controller.update(
        {"controller.horizon": 0.8, "controller.closed_form": False, "controller.probes": 0}
    )
    controller.plan(data)
    after = controller.prediction
    assert after.time[-1] - after.time[0] == pytest.approx(0.8)
    kept = np.interp(before.time[3:], after.time, after.qpos[:, 0])
    np.testing.assert_allclose(kept, before.qpos[3:, 0], atol=0.01)


@pytest.mark.parametrize("way", ["bodies", "object", "model"])
def test_told_of_a_payload_it_no_longer_sags(way):
    heavy = ARM.replace('mass="1"', 'mass="3"')
    task, controller, data = started(arm(plant=mujoco.MjSpec.from_string(heavy)))
    run(task, controller, data, 1.5)
    sag = abs(data.qpos[0] - 1)
    load = {"name": "load", "sphere": 0.02, "mass": 2, "parent": "arm", "pos": [0, 0, -0.25]}
    ways = {
        "bodies": {"bodies.arm.mass": 3},
        "object": {"scene.object": [load]},
        "model": {"model": mujoco.MjModel.from_xml_string(heavy)},
    }
    controller.update(ways[way])
    run(task, controller, data, 1.5)
    assert abs(data.qpos[0] - 1) < min(sag / 10, 1e-3)


def test_friction_is_set_by_body():
    task = arm(bodies={"*": {"friction": 0.2}, "arm": {"friction": 0.4, "com": [0, 0, -0.1]}})
    assert (task.model.geom_friction[0, 0], task.model.body_ipos[1, 2]) == (0.4, -0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost[0].weight": -1}, r"cost\[0\].weight: should not be negative"),
        ({"cost[0].target": 0, "cost[1].target": [1, 2]}, r"cost\[1\].target: has 2 numbers"),
        ({"cost[0].target": np.nan}, r"cost\[0\].target: should be a finite"),
        ({"cost[5].weight": 1}, "a list of 2"),
        ({"controller.prbes": 1}, 'Did you mean "probes"'),
        ({"plant.mass": 2}, "is not the controller's"),
        ({"model": mujoco.MjSpec.from_string(SLIDER.replace('"x"', '"j"'))}, "another robot"),
    ],
)
def test_a_bad_update_is_named_and_changes_nothing(changes, message):
    task, controller, data = started(arm())
    with pytest.raises(sac_mj.InputError, match=message):
        controller.update(changes)
    assert controller.plan(data).ctrl == sac_mj.Controller(task).plan(data).ctrl


def test_the_prediction_is_what_the_plant_does_and_its_gains_are_what_feedback_applies():
    task, controller, data = started(arm(predictor={"step": 0.002}, modes={"any": {}}))
    assert controller.prediction is None
    controller.control(0, data.qpos, data.qvel)
    controller.feedback(0, data.qpos, data.qvel)
    controller.control(0, data.qpos, data.qvel)
    plan = controller.prediction
    assert (plan.gains.shape, set(plan.modes)) == ((len(plan.time), 1, 2), {"any"})
    row, perturbation = 100, np.array([1e-3, -2e-3])
    perturbed = plan.qpos[row] + perturbation[0], plan.qvel[row] + perturbation[1]
    expected = plan.ctrl[row] + plan.gains[row] @ perturbation
    assert controller.feedback(plan.time[row], *perturbed) == pytest.approx(expected, abs=1e-6)
    assert np.abs(plan.gains[row]).min() > 0.1
    for ctrl in plan.ctrl[:-1]:
        data.ctrl = ctrl
        task.step(data)
    assert data.qpos == pytest.approx(plan.qpos[-1], abs=1e-3)


def test_the_prediction_has_the_modes_of_a_hop():
    _, controller, data = started(sac_mj.load_task("slip-flat"))
    controller.plan(data)
    assert list(dict.fromkeys(controller.prediction.modes))[:2] == ["flight", "stance"]


@pytest.mark.parametrize("has_inner_loop", [False, True])
def test_now_makes_up_for_a_measurements_age(has_inner_loop):
    def error(is_told):
        task, controller, data = started(arm())
        past, errors = [(0.0, data.qpos.copy(), data.qvel.copy())] * 21, []
        for step in range(1000):
            time, *state = past[-21]
            when = {"now": data.time} if is_told else {}
            time = time if is_told else data.time
            if step % task.steps_per_period == 0:
                data.ctrl = controller.control(time, *state, **when)
            elif has_inner_loop:
                data.ctrl = controller.feedback(time, *state, **when)
            task.step(data)
            past.append((data.time, data.qpos.copy(), data.qvel.copy()))
            errors.append(abs(data.qpos[0] - 1))
        return max(errors[500:])

    assert error(is_told=True) < 0.01 < error(is_told=False)


def test_a_declared_delay_covers_the_age_of_the_state_in_a_run():
    def error(declared):
        late = arm(plant={"delay": 0.04}, controller={"delay": declared})
        return np.abs(sac_mj.simulate(late).qpos[50:] - 1).max()

    assert max(error(0.04), error(0.06)) < 0.01 < error(0.0)


def test_clocks_that_differ_are_refused():
    with pytest.raises(sac_mj.InputError, match="now: should be from 0 to 2 s after"):
        sac_mj.Controller(arm()).control(0, [0], [0], now=1.7e9)


def test_control_follows_a_mocap_pose_and_remembers_it():
    task, controller, data = started(arm(cost=[{"signal": "pos:tip", "target": "pos:goal"}]))
    poses = {"mocap_pos": [[-0.3, 0, -0.4]], "mocap_quat": [[1, 0, 0, 0]]}
    while data.time < 2:
        data.ctrl, poses = controller.control(data.time, data.qpos, data.qvel, **poses), {}
        mujoco.mj_step(data.model, data, task.steps_per_period)
    assert data.qpos[0] == pytest.approx(np.arctan2(0.3, 0.4), abs=0.01)


@pytest.mark.parametrize(
    "servo",
    ['intvelocity kp="60" kv="3" actrange="-3 3"', 'position kp="60" kv="3" timeconst="0.1"'],
)
def test_with_no_act_it_keeps_its_own_estimate(servo):
    task, controller, data = started(arm(ARM.replace("motor", servo).replace("-12 12", "-2 2")))
    for _ in range(2):  # The second run begins afresh.
        mujoco.mj_resetData(data.model, data)
        while data.time < 2:
            data.ctrl = controller.control(data.time, data.qpos, data.qvel)
            mujoco.mj_step(data.model, data, task.steps_per_period)
        assert data.qpos[0] == pytest.approx(1, abs=0.01)


def test_a_target_function_is_asked_anew_in_each_run():
    goal = [0.5]
    task = arm(cost=[HOLD[0] | {"target": lambda time: goal[0]}, HOLD[1]])
    for goal[0] in (0.5, -0.7):
        found = sac_mj.simulate(task)
        assert found.qpos[-1, 0] == pytest.approx(goal[0], abs=0.01)
        assert found.cost_terms[-1, 0] < 0.01
