"""A loop on hardware: planning that stops, clocks that jump, and measurements that are wild."""

import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache

import mujoco
import numpy as np
import pytest
from helpers import CRAWLER, SLIDER
from hypothesis import given, settings
from hypothesis import strategies as st

import sac_mj
from sac_mj.control.constraints.trial import CommandTrial

FAR = [{"signal": "qpos:x", "target": 50, "weight": 100}]
BOOM = """<mujoco><option integrator="implicitfast"/><worldbody><body>
  <joint name="x" axis="0 1 0"/><geom type="capsule" fromto="0 0 0 .4 0 0" size=".03"/>
</body></worldbody></mujoco>"""
STAGES = [{"name": "open", "until": {"seconds": 0.1}}, {"name": "carry"}]


def made(xml, keys):
    return sac_mj.make_task(mujoco.MjSpec.from_string(xml), keys)


@pytest.mark.parametrize(
    ("xml", "keys"),
    [
        (SLIDER, {}),
        (SLIDER, {"controller.planner": "sac"}),
        (SLIDER, {"actuators.*.max_rate": 20}),
        (BOOM, {"motors.x": 5, "plant.mass": 1.1}),
        (BOOM, {"servos.x": {"kp": 100, "force": 10}}),
    ],
)
@pytest.mark.slow
def test_once_planning_stops_the_robot_is_brought_to_rest_with_one_warning(xml, keys):
    task = made(xml, {"cost": FAR, **keys})
    controller, (model, data) = sac_mj.Controller(task), task.start()
    with pytest.warns(RuntimeWarning, match="has run out") as caught:
        for step in range(4000):
            plans = step < 100 and step % task.steps_per_period == 0
            ask = controller.control if plans else controller.feedback
            data.ctrl = ask(data.time, data.qpos, data.qvel)
            assert not (controller.is_stale and step < 200)
            mujoco.mj_step(model, data)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    assert controller.is_stale
    assert abs(data.qvel[0]) < 0.01
    controller.control(data.time, data.qpos, data.qvel)
    assert not controller.is_stale


@pytest.mark.parametrize("stray", [0.299, 0.1, 0.35, 0.75, 5000.0])
def test_one_stray_time_neither_restarts_the_job_nor_breaks_the_rate(stray):
    task = made(SLIDER, {"cost": FAR, "actuators.*.max_rate": 10, "stage": STAGES})
    controller = sac_mj.Controller(task)
    times = [*(0.02 * np.arange(16)), stray, 0.32, 0.34, 0.36]
    sent, stages = np.transpose(
        [(controller.control(t, [0], [0])[0], controller.stage == "carry") for t in times]
    )
    assert stages[6:].all()
    assert np.abs(np.diff(sent)).max() < 0.2 + 1e-6
    assert sent[-1] > sent[15]


@pytest.mark.parametrize("leap", [0.45, 1000])
@pytest.mark.parametrize("step", [40, 43])
def test_a_time_that_leaps_ahead_does_not_blind_the_filter(leap, step):
    keys = {
        "cost": FAR,
        "actuators.*.max_rate": 200,
        "constraint": [{"signal": "qpos:x", "max": 0.3}],
    }
    controller, (model, data) = sac_mj.Controller(task := made(SLIDER, keys)), task.start()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for k in range(500):
            ask = controller.feedback if k % task.steps_per_period else controller.control
            data.ctrl = ask(data.time + leap * (k == step), data.qpos, data.qvel)
            mujoco.mj_step(model, data)
            assert data.qpos[0] < 0.303
    assert data.qpos[0] > 0.28


def test_a_plan_is_stale_for_a_clock_that_is_far_behind_it():
    controller = sac_mj.Controller(made(SLIDER, {"cost": FAR}))
    assert controller.control(100, [0], [1]) > 0
    with pytest.warns(RuntimeWarning, match="has run out"):
        assert controller.feedback(0, [0], [1]) < 0


def test_a_plan_runs_out_on_a_clock_that_stands_still():
    controller, (model, data) = sac_mj.Controller(task := made(SLIDER, {"cost": FAR})), task.start()
    controller.control(0, data.qpos, data.qvel)
    with pytest.warns(RuntimeWarning, match="has run out"):
        for _ in range(1500):
            data.ctrl = controller.feedback(0, data.qpos, data.qvel)
            mujoco.mj_step(model, data)
    assert abs(data.qvel[0]) < 0.01


@pytest.mark.parametrize("drive", [{"motors.x": 20}, {"servos.x": {"kp": 50}}])
@pytest.mark.slow
def test_the_brake_bears_a_payload_that_has_been_learnt(drive):
    keys = {"cost": [{"signal": "qpos:x", "target": 0.5}, {"signal": "qvel:x", "weight": 0.01}]}
    task = made(BOOM, keys | drive | {"controller.adapt": True, "plant.mass": 2})
    controller, (model, data) = sac_mj.Controller(task), task.start()
    with pytest.warns(RuntimeWarning, match="has run out"):
        for step in range(2500):
            plans = step < 1500 and step % task.steps_per_period == 0
            data.ctrl = (controller.control if plans else controller.feedback)(
                data.time, data.qpos, data.qvel
            )
            mujoco.mj_step(model, data)
    assert data.qpos[0] == pytest.approx(0.5, abs=0.005)


def test_a_refused_measurement_changes_nothing():
    task = made(SLIDER, {"cost": FAR, "stage": STAGES})
    controller = sac_mj.Controller(task)
    with pytest.raises(sac_mj.InputError):
        controller.control(4e9, [np.nan], [0])
    last = commands(controller, task, 0)[-1]
    with pytest.raises(sac_mj.InputError):
        controller.control(0, [np.nan], [0])
    assert controller.stage == "carry"
    assert controller.feedback(0.38, [0], [0]) == pytest.approx(last)


def test_feedback_on_another_thread_never_shares_the_filters_model_with_control(monkeypatch):
    task = made(SLIDER, {"cost": FAR, "constraint": [{"signal": "qpos:x", "max": 0.3}]})
    controller, inside, counts, run = sac_mj.Controller(task), [], [], CommandTrial.run

    def slow_run(*arguments):
        inside.append(1)
        time.sleep(0.001)
        counts.append(len(inside))
        inside.pop()
        return run(*arguments)

    monkeypatch.setattr(CommandTrial, "run", slow_run)
    with ThreadPoolExecutor(1) as pool:
        fed = pool.submit(lambda: [controller.feedback(0.01, [0.29], [0.5]) for _ in range(100)])
        for _ in range(20):
            controller.control(0.01, [0.29], [0.5])
        fed.result()
    assert set(counts) == {1}


def commands(controller, task, start_time):
    return [controller.control(start_time + k * task.period, [0], [0])[0] for k in range(20)]


def test_start_time_puts_the_tasks_clock_on_the_callers():
    cost = [
        {"signal": "qpos:x", "target": 0.01, "during": [0, 0.3]},
        {"signal": "ctrl:*", "weight": 1e-4},
    ]
    task = made(SLIDER, {"cost": cost})
    truth = commands(sac_mj.Controller(task), task, 0)
    controller = sac_mj.Controller(task, start_time=12345)
    np.testing.assert_allclose(commands(controller, task, 12345), truth, atol=0.01)
    assert max(truth) > 0.05
    assert controller.prediction.time[0] == pytest.approx(12345 + 19 * task.period)
    controller.reset()
    np.testing.assert_allclose(commands(controller, task, 777), truth, atol=0.01)
    with pytest.warns(RuntimeWarning, match="start_time"):
        commands(sac_mj.Controller(task), task, 12345)


@pytest.mark.parametrize("planner", ["sac", "ilqr"])
def test_unix_time_gives_the_commands_that_a_clock_from_zero_does(planner):
    cost = [{"signal": "qpos:x", "target": 0.1}, {"signal": "ctrl:*", "weight": 0.01}]
    task = made(SLIDER, {"cost": cost, "controller": {"planner": planner, "probes": 0}})
    first, later = (commands(sac_mj.Controller(task), task, t) for t in (0, 1.8e9))
    np.testing.assert_allclose(later, first, rtol=0.05)
    assert max(first) > 0.01

    controller, (_, data) = sac_mj.Controller(task), task.start()
    data.time = 1.8e9
    assert controller.plan(data).start == pytest.approx(1.8e9, abs=1)
    controller.apply(data)
    assert (data.time, controller.is_stale) == (1.8e9, False)


def test_after_reset_a_controller_acts_as_a_new_one():
    keys = {"cost": FAR, "actuators.*.max_rate": 10, "stage": STAGES, "controller.adapt": True}
    controller = sac_mj.Controller(task := made(SLIDER, keys))
    first = commands(controller, task, 0)
    controller.reset()
    assert (controller.stage, controller.prediction) == ("open", None)
    assert commands(controller, task, 0) == first


@cache
def crawler(planner):
    keys = {"cost": [{"signal": "vel:trunk", "axes": "x", "target": 1}], "actuators.*.max_rate": 5}
    keys["controller"] = {"planner": planner, "horizon": 0.1, "rate": 50, "adapt": True}
    keys["constraint"] = [{"signal": "pos:hand", "axes": "z", "max": 0.5}]
    return made(CRAWLER, keys)


def test_a_quaternion_that_is_all_zero_is_refused():
    controller, (_, data) = sac_mj.Controller(crawler("ilqr")), crawler("ilqr").start()
    data.qpos[3:7] = 0
    for ask in (controller.control, controller.feedback):
        with pytest.raises(sac_mj.InputError, match="all zero"):
            ask(0, data.qpos, data.qvel)
    with pytest.raises(sac_mj.InputError, match="all zero"):
        controller.plan(data)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.sampled_from(["ilqr", "sac", "mppi"]))
def test_no_measurement_takes_a_command_beyond_its_range_or_its_rate(seed, planner):
    task, random = crawler(planner), np.random.default_rng(seed)
    controller, (model, data) = sac_mj.Controller(task, threads=1), task.start()
    last, last_time, count, doubted = np.array(task.problem.settings.table.rest), 0.0, 0, 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        for step in range(150):
            time, qpos, qvel = data.time, data.qpos.copy(), data.qvel.copy()
            fault = random.integers(25) if step > 10 else -1
            size = random.choice([1e2, 1e5, 1e9, 1e300, np.inf, np.nan]) * random.choice([-1, 1])
            if fault == 0:
                time -= random.choice([0.001, 0.002, 0.05, 3])
            elif fault == 1:
                time += size
            elif fault in (2, 3):
                (qpos if fault == 2 else qvel)[random.integers(len(qvel))] = size
            ask = controller.feedback if step % task.steps_per_period else controller.control
            for _ in range({4: 0, 5: 2}.get(fault, 1)):  # missing, or repeated
                with suppress(sac_mj.InputError):
                    data.ctrl, count = ask(time, qpos, qvel), count + 1
                    assert (np.abs(data.ctrl) <= [2, 1]).all()
                    # Next to a false time, the usual interval stands in for the true one.
                    doubted = 2 if fault in (0, 1) else doubted - 1
                    allowed = 5 * (data.time - last_time + 2 * model.opt.timestep * (doubted > 0))
                    assert np.abs(data.ctrl - last).max() <= allowed + 1e-7
                    last, last_time = data.ctrl.copy(), data.time
            mujoco.mj_step(model, data)
    assert count > 100
