"""The bundled models against the equations of motion that they stand for."""

import mujoco
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sac_mj
from sac_mj.signals.terrain import Terrain

G = 9.81
NAMES = ("cartpole-swingup", "pendubot", "acrobot", "ball-up", "slip-flat", "slip-waves")
TASKS = {name: sac_mj.load_task(name) for name in NAMES}
ANGLES, RATES = st.floats(-np.pi, np.pi), st.floats(-8, 8)


def acceleration(name, qpos, qvel, ctrl):
    model, data = TASKS[name].start()
    data.qpos[:], data.qvel[:], data.ctrl[:] = qpos, qvel, ctrl
    mujoco.mj_forward(model, data)
    return data.qacc


@given(angle=ANGLES, rate=RATES, push=st.floats(-25, 25))
def test_the_cart_pendulum_is_driven_by_its_acceleration(angle, rate, push):
    found = acceleration("cartpole-swingup", [0.3, angle], [1, rate], push)
    np.testing.assert_allclose(
        found, [push, (G * np.sin(angle) + push * np.cos(angle)) / 2], 0, 1e-3
    )


@pytest.mark.parametrize(
    ("name", "driven", "masses", "length", "centres", "inertias"),
    [
        ("pendubot", 0, (1.0367, 0.5549), 0.1508, (0.1206, 0.1135), (0.0031, 0.0035)),
        ("acrobot", 1, (1, 1), 1, (0.5, 1), (0.083, 0.33)),
    ],
)
@given(q=st.tuples(ANGLES, ANGLES), v=st.tuples(RATES, RATES), torque=st.floats(-7, 7))
def test_two_links_obey_lagrange(name, driven, masses, length, centres, inertias, q, v, torque):
    (m1, m2), (c1, c2), (i1, i2) = masses, centres, inertias
    outer, coupling = i2 + m2 * c2**2, m2 * length * c2
    shared = outer + coupling * np.cos(q[1])
    inertia = [[i1 + m1 * c1**2 + m2 * length**2 + 2 * shared - outer, shared], [shared, outer]]
    forces = coupling * np.sin(q[1]) * np.array([2 * v[0] * v[1] + v[1] ** 2, -(v[0] ** 2)])
    forces += G * m2 * c2 * np.sin(q[0] + q[1])
    forces[0] += G * (m1 * c1 + m2 * length) * np.sin(q[0])
    forces[driven] += torque
    expected = np.linalg.solve(inertia, forces)
    np.testing.assert_allclose(acceleration(name, q, v, torque), expected, 1e-6, 1e-6)


def test_the_ball_flies_under_gravity_and_its_two_accelerations():
    np.testing.assert_allclose(acceleration("ball-up", [0, 1], [1, 2], [3, -4]), [3, -4 - G])


@pytest.mark.parametrize("thrust", [0, 10])
def test_the_hopper_in_stance_is_a_spring_loaded_inverted_pendulum(thrust):
    task = TASKS["slip-flat"]
    controller, (model, data) = sac_mj.Controller(task), task.start()
    data.qpos[:], data.qvel[:] = [0, 0, 1.2, 0.1, 0.05, 0], [0.6, 0.3, -1, 0, 0, 0]
    while data.qpos[5] > -0.15:
        controller.apply(data)
        mujoco.mj_step(model, data)
    data.ctrl[2] = thrust
    mujoco.mj_forward(model, data)
    leg = data.body("mass").xpos - data.geom("toe").xpos
    length = np.linalg.norm(leg)
    expected = (100 * (0.97 - length) + thrust) * leg / length - [0, 0, G]
    np.testing.assert_allclose(data.qacc[:3], expected, atol=0.1)


def test_the_hills_are_the_stated_height_field():
    x, y = np.random.default_rng(0).uniform(-1, 9, (2, 200))
    found = Terrain(TASKS["slip-waves"].model).height(np.column_stack([x, y, 0 * x]))[:, 0]
    expected = 0.5 * x + 0.3 * np.cos(4 * x - np.pi) * np.cos(4 * y - np.pi)
    np.testing.assert_allclose(found, expected, atol=0.015)


def test_the_hills_have_the_stairs_controller():
    waves, stairs = TASKS["slip-waves"].source.file, sac_mj.load_task("slip-stairs").source.file
    for table in ("controller", "predictor", "cost"):
        assert getattr(waves, table) == getattr(stairs, table)


def test_the_walker_falls_when_left_alone():
    task = sac_mj.load_task("walker")
    controller, (model, data) = sac_mj.Controller(task), task.start()
    while data.time < 3 and "fallen" not in controller.apply(data).modes:
        mujoco.mj_step(model, data)
    assert data.time < 3
