"""Limits and costs on how fast a command changes, and limits on a joint's speed."""

from itertools import product

import mujoco
import numpy as np
import pytest
from helpers import EXAMPLES, SLIDER
from hypothesis import given, settings
from hypothesis import strategies as st

import sac_mj
from sac_mj.control.planners.ilqr.backward_pass import BackwardPass
from sac_mj.predict.plan import Command, Feedback, Plans
from sac_mj.predict.selection import predictor_for

ARM = """
<mujoco><option integrator="implicitfast"/><worldbody><body>
  <joint name="shoulder" axis="0 1 0"/><geom type="capsule" fromto="0 0 0 .4 0 0" size=".03"/>
  <body pos=".4 0 0">
    <joint name="elbow" axis="0 1 0"/><geom type="capsule" fromto="0 0 0 .2 0 0" size=".02"/>
  </body>
</body></worldbody></mujoco>
"""
DRIVES = {
    "motors": {"*": 30},
    "servos": {"*": {"kp": 100, "force": 30}},
}
SPEEDS = {"shoulder": {"max_speed": 1}, "elbow": {"max_speed": 2}}
SWING = {"duration": 1.5, "cost": [{"signal": "qpos:*", "target": [-1, 1], "weight": 100}]}


def arm(drives, keys):
    return sac_mj.make_task(
        mujoco.MjSpec.from_string(ARM), {drives: DRIVES[drives], **SWING, **keys}
    )


def rates(run):
    sent = np.vstack([run.task.problem.settings.table.rest, run.step_ctrl])
    return np.abs(np.diff(sent, axis=0)).max(axis=0) / run.task.model.opt.timestep


def fastest(run):
    """Over all the plant's steps, as a share of `SPEEDS`."""
    (model, data), shares = run.task.start(), []
    for data.ctrl in run.step_ctrl:
        mujoco.mj_step(model, data)
        shares.append(np.abs(data.qvel) / [1, 2])
    return np.max(shares)


@settings(max_examples=12)
@given(
    st.sampled_from(list(DRIVES)),
    st.floats(0.1, 30),
    st.sampled_from(
        [
            {},
            {"controller.nominal": "rest"},
            {"controller.delay": 0.03},
            {"plant.noise": {"qpos": 0.05, "qvel": 0.5}},
            {"joints": {"*": {"max_speed": 1}}},
            {"predictor.engine": "serial", "controller.probes": 0, "controller.rate": 10},
        ]
    ),
)
def test_no_command_changes_faster_than_its_max_rate(drives, rate, keys):
    limits = {"*": {"max_rate": rate}, "elbow": {"max_rate": rate / 2}}
    found = rates(sac_mj.simulate(arm(drives, {"actuators": limits, "duration": 0.2, **keys})))
    assert (found <= np.multiply([rate, rate / 2], 1 + 1e-9)).all()
    assert found[0] > min(rate / 2, 1)


@pytest.mark.parametrize(("drives", "rate"), [("servos", 2.0), ("motors", 10.0)])
def test_an_arm_settles_under_a_tight_limit_on_its_rate(drives, rate):
    keys = {"actuators.*.max_rate": rate, "controller.horizon": 0.8}
    keys |= {"cost": [*SWING["cost"], {"signal": "qvel:*", "weight": 0.5}]}
    run = sac_mj.simulate(arm(drives, keys))
    np.testing.assert_allclose(run.qpos[-1], [-1, 1], atol=0.02)
    assert rates(run).max() == pytest.approx(rate)


def test_a_held_command_keeps_its_rate_too():
    task = arm("servos", {"actuators.*.max_rate": 2})
    for ask in (
        lambda c, data: c.control(data.time, data.qpos, data.qvel),
        lambda c, data: c.plan(data).ctrl,
    ):
        controller, (model, data), sent = sac_mj.Controller(task), task.start(), []
        for _ in range(20):
            data.ctrl = ask(controller, data)
            sent.append(data.ctrl.copy())
            mujoco.mj_step(model, data, task.steps_per_period)
        assert np.abs(np.diff(sent, axis=0)).max() == pytest.approx(2 * task.period)


def test_a_cart_pole_stays_up_under_a_limit_on_its_forces_rate():
    keys = {"actuators.*.max_rate": 60, "start.qpos": {"hinge": 0.08}, "duration": 3}
    run = sac_mj.simulate(sac_mj.load_task(EXAMPLES / "small/cartpole.toml", keys))
    assert rates(run) == pytest.approx(60)
    assert np.abs(run.qpos[-50:, 1]).max() < 0.02


def test_one_step_with_a_cost_on_the_rate_is_the_least_squares_solution(make_task):
    toml = """
    predictor.step = 0.02
    cost = [{ signal = "qpos:x", target = 0.2, weight = 30 },
            { signal = "ctrl_rate:push", weight = 1e-3 }]
    """
    task, count, h, before = make_task(SLIDER, toml), 25, 0.02, 1.5
    system, cost, data = task.problem.system, task.problem.cost, task.start()[1]
    # Semi-implicit Euler for a unit mass, and the trapezoid rule.
    positions = h * h * np.tril(np.arange(1, count + 1)[:, None] - np.arange(count))
    weights = np.sqrt(30 * h * np.r_[np.ones(count - 1), 0.5])
    changes = np.sqrt(1e-3 / h) * (np.eye(count) - np.eye(count, k=-1))
    matrix = np.vstack([weights[:, None] * positions, changes])
    wanted = np.r_[0.2 * weights, before * changes[:, 0].clip(min=0)]
    best, (left,) = np.linalg.lstsq(matrix, wanted)[:2]

    predictor, last = predictor_for(system, cost, True, 1), Command(np.array([before]), h)
    times, values = h * np.arange(count + 1), np.zeros((count, 1))
    predictor.begin(system.space.of(data), count * h, data, last)
    predictor.evaluate(Plans(times[None, 1:-1], values[None], Feedback.none()))
    states = predictor.trajectory(0).knots.states
    backward_pass = BackwardPass(system, cost, task.problem.settings)
    step = backward_pass.step(predictor.linearize(0), times, values, values == 0, 1e-12, last)
    law = Feedback(states, step.K, np.vstack([last.ctrl, values[:-1]]))
    (total,) = predictor.evaluate(Plans(times[None, 1:-1], step.k[None], law))
    np.testing.assert_allclose(predictor.trajectory(0).knots.ctrl[:-1, 0], best, atol=1e-3)
    assert total == pytest.approx(left / 2 + 30 * 0.2**2 * h / 4, rel=1e-5)


def test_a_cost_on_the_rate_smooths_the_command_and_is_recorded():
    rough, smooth = (
        sac_mj.simulate(
            arm("servos", {"cost": [*SWING["cost"], {"signal": "ctrl_rate:*", "weight": weight}]})
        )
        for weight in (0, 2)
    )
    jumps = [np.diff(run.ctrl, axis=0) / run.task.period for run in (rough, smooth)]
    assert np.abs(jumps[1]).max() < np.abs(jumps[0]).max() / 3
    np.testing.assert_allclose(smooth.qpos[-1], [-1, 1], atol=0.02)
    np.testing.assert_allclose(smooth.cost_terms[1:, 1], np.square(jumps[1]).sum(axis=1))


@pytest.mark.parametrize(
    ("drives", "keys"),
    [*product(DRIVES, [{}, {"plant.mass": 0.8}]), ("motors", {"controller": {"alpha": -1e6}})],
)
@pytest.mark.slow
def test_joints_keep_within_a_twentieth_of_their_max_speed(drives, keys):
    run = sac_mj.simulate(arm(drives, {"joints": SPEEDS, **keys}))
    assert 0.9 < fastest(run) < 1.05
    assert run.qpos[-1, 0] < -0.9 or "controller" in keys


@pytest.mark.parametrize("lag", ['dyntype="filter" dynprm="0.03"', 'delay="0.02" nsample="20"'])
def test_speed_limits_hold_behind_actuators_that_act_late(lag):
    motors = "".join(f'<general joint="{joint}" ctrlrange="-9 9" {lag}/>' for joint in SPEEDS)
    xml = ARM.replace(
        "</mujoco>", f'<option gravity="0 0 0"/><actuator>{motors}</actuator></mujoco>'
    )
    run = sac_mj.simulate(
        sac_mj.make_task(mujoco.MjSpec.from_string(xml), SWING | {"joints": SPEEDS})
    )
    assert 0.85 < fastest(run) < 1.05
    assert run.qpos[-1, 0] < -0.9


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"actuators.elbow.max_rate": 0}, "actuators.elbow.max_rate: should be greater than 0"),
        ({"cost": [{"signal": "ctrl_rate:*", "target": 1}]}, r"cost\[0\].target: does not go"),
        ({"cost": [{"signal": {"ctrl_rate:*": 1}}]}, "can only be the whole signal"),
    ],
)
def test_a_fault_names_its_key(keys, message):
    with pytest.raises(sac_mj.InputError, match=message):
        arm("servos", keys)
