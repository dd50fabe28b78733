"""The extended Kalman filter."""

import mujoco
import numpy as np
import pytest
import scipy.linalg
from helpers import EXAMPLES, reliably

import sac_mj

SPRING = """<mujoco><option timestep="0.01" gravity="0 0 0"/><worldbody><body>
  <joint name="x" type="slide" stiffness="8"/><geom size=".1" mass="2"/></body></worldbody>
  <actuator><motor joint="x" ctrlrange="-9 9"/></actuator>
  <sensor><jointpos name="place" joint="x"/></sensor></mujoco>"""


def spring(sensors=None, **keys):
    keys |= {"estimator.sensors": sensors or {"place": {"noise": 0.01}}}
    return sac_mj.make_task(
        mujoco.MjSpec.from_string(SPRING), {"cost": [{"signal": "qpos:x"}]} | keys
    )


def test_on_a_linear_plant_it_settles_to_the_kalman_filters_covariance():
    estimator, step = sac_mj.Estimator(spring()), 0.01
    for i in range(300):
        estimator.update(i * step, {"place": 0}, [0])
    a = np.array([[1 - 4 * step**2, step], [-4 * step, 1]])  # semi-implicit Euler
    c, noise = np.array([[1.0, 0]]), 0.01**2
    before = scipy.linalg.solve_discrete_are(a.T, c.T, np.diag([0, step]), noise)
    after = before - before @ c.T @ c @ before / (before[0, 0] + noise)
    np.testing.assert_allclose(estimator.covariance, after, rtol=1e-3)


def test_the_estimator_finds_a_speed_that_no_sensor_reads_though_readings_are_missing():
    task, random = spring(**{"estimator.disturbance": 0.05}), np.random.default_rng(0)
    estimator, (model, data) = sac_mj.Estimator(task), task.start()
    data.qpos, data.qvel = 0.03, 0.1
    for i in range(400):
        readings = {"place": random.normal(data.qpos, 0.01)} if i % 3 else {}
        state = estimator.update(data.time, readings, data.ctrl)
        truth = data.qvel.copy()
        data.ctrl = 3 * np.sin(5 * data.time)
        mujoco.mj_step(model, data)
    assert abs(truth) > 0.2
    assert state.qvel == pytest.approx(truth, abs=0.04)


def test_the_controller_is_told_nothing_that_the_sensors_do_not_say():
    push = [{"body": "body1", "time": 0.1, "force": [0, 0, 20]}]
    seen, unseen = (
        sac_mj.simulate(spring({"place": {"resolution": size}}, push=push, duration=1))
        for size in (1e-4, 100)
    )
    assert abs(unseen.qpos).max() > 0.3
    assert abs(unseen.ctrl).max() < 1e-6 < 1 < abs(seen.ctrl).max()


@pytest.mark.slow
def test_the_cart_swings_its_pole_up_from_two_encoders():
    assert sac_mj.simulate(sac_mj.load_task(EXAMPLES / "estimation/cartpole.toml")).success


@pytest.mark.slow
def test_the_quadruped_trots_from_its_own_sensors_whatever_the_threads():
    task = sac_mj.load_task(EXAMPLES / "estimation/quadruped.toml", {"duration": 2})
    run = reliably(task, lambda r: r.qpos[-1, 0] - r.qpos[0, 0] > 0.8 and r.qpos[:, 2].min() > 0.28)
    for threads in (1, 2):
        other = sac_mj.simulate(task, run.summary["seed"], threads=threads)
        np.testing.assert_array_equal(run.qpos, other.qpos)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: spring({"plaec": {}}), 'Did you mean "place"'),
        (lambda: spring({"place": {"threshold": 1}}), "no touch sensor"),
        (lambda: spring(**{"plant.delay": 0.1}), "does not go with"),
        (lambda: sac_mj.Estimator(sac_mj.load_task("bounce")), "no such table"),
        (lambda: sac_mj.Estimator(spring()).update(0, {"place": np.nan}, [0]), "finite"),
        (lambda: sac_mj.Estimator(spring()).update(0, {"speed": 1}, [0]), "no sensor named"),
    ],
)
def test_bad_input_is_named(act, message):
    with pytest.raises(sac_mj.InputError, match=message):
        act()
