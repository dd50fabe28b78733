"""Insertion gradients and the linear law, against whole rollouts and SciPy's integrator."""

import copy

import mujoco
import numpy as np
import pytest
from helpers import REACH, SLIDER
from scipy.integrate import solve_ivp

import sac_mj
from sac_mj.paper.theory import NEAR_UPRIGHT

BALL = sac_mj.load_task("ball-up", {"predictor.step": 0.001})
BRIEF = 0.004


def ball_cost(time, insert):
    """J of plain MuJoCo, with `insert` applied to the model and data for a moment."""
    model, data = BALL.start()
    model.opt.timestep = step = 2e-5
    gravity, total = model.opt.gravity.copy(), 0.0
    for k in range(round(0.5 / step)):
        model.opt.gravity[:], data.ctrl[:] = gravity, 0
        if 0 <= k - round(time / step) < round(BRIEF / step):
            insert(model, data)
        total += 5 * step * (data.qpos[1] - 1) ** 2
        mujoco.mj_step(model, data)
    return total + 5 * (data.qpos[0] - 1) ** 2


def push(model, data):
    data.ctrl[:] = 1, -5


def tilt(model, data):
    model.opt.gravity[:] = 1, 0, -14.81


@pytest.mark.parametrize("time", [0.1, 0.4])
def test_a_control_a_model_and_a_function_insert_as_whole_rollouts_say(time):
    nominal = ball_cost(time, lambda model, data: None)
    truth = (ball_cost(time, push) - nominal) / BRIEF
    assert (ball_cost(time, tilt) - nominal) / BRIEF == pytest.approx(truth)
    tilted = copy.copy(BALL.model)
    tilt(tilted, None)
    found = sac_mj.analyze(BALL)
    for what in ({"ctrl": [1, -5]}, {"mode": tilted}, {"mode": lambda x: [*x.qvel, 1, -14.81]}):
        gradient = np.interp(time, found.time, found.insertion_gradient(**what))
        assert gradient == pytest.approx(truth, rel=0.05)
        assert found.variation(time, **what).total == pytest.approx(gradient, rel=0.01)


def test_a_named_mode_switches_its_actuators_and_its_costs(make_task):
    xml = SLIDER.replace('type="slide"', 'type="slide" range="-5 5"')
    toml = """
    modes.pressed = { touching = "limit:x" }
    actuators.push = { mode = "pressed" }
    controller.nominal = 2
    predictor.step = 0.002
    cost = [
        { signal = "qpos:x", target = 1, weight = 10 },
        { signal = "qpos:x", target = 3, mode = "pressed" },
    ]
    """
    found = sac_mj.analyze(make_task(xml, toml))
    expected = 2 * -5 * (0.5 - found.time) ** 2 + 4.5
    np.testing.assert_allclose(found.insertion_gradient(mode="pressed"), expected, atol=0.03)


def test_the_gradient_just_before_an_impact_is_that_of_flight():
    found = sac_mj.analyze(sac_mj.load_task("bounce", {"predictor.step": 0.002}))
    row = np.searchsorted(found.time, found.events[0].time)
    gradient = found.insertion_gradient([-5])
    assert gradient[row] == pytest.approx(gradient[row - 1], rel=0.02)
    assert gradient[row] * gradient[row + 1] < 0


@pytest.mark.parametrize(
    ("what", "message"),
    [({}, "give a ctrl"), ({"ctrl": [1]}, "ax, az"), ({"mode": "fligt"}, '"flight"')],
)
def test_a_bad_insertion_is_named(what, message):
    with pytest.raises(sac_mj.InputError, match=message):
        sac_mj.analyze(BALL).insertion_gradient(**what)


def test_p_solves_the_papers_equation():
    law = sac_mj.linear_feedback(sac_mj.load_task("cartpole-basin", NEAR_UPRIGHT))
    a = np.zeros((4, 4))
    a[0, 2], a[1, 3], a[3, 1] = 1, 1, 9.81 / 2
    np.testing.assert_allclose(law.A, a, atol=1e-4)

    def backwards(_, p):
        return (np.diag([0, 1000, 0, 10]) + a.T @ p.reshape(4, 4) + p.reshape(4, 4) @ a).ravel()

    solved = solve_ivp(backwards, (0, 0.2), np.zeros(16), rtol=1e-9).y[:, -1]
    np.testing.assert_allclose(law.P(0.1).ravel(), solved, rtol=1e-4, atol=1e-6)


def test_the_running_controller_decays_at_the_laws_eigenvalues(make_task):
    overrides = {"controller": {"alpha": -20, "R": 1, "rate": 500, "carry": False, "probes": 0}}
    overrides |= {"start.qpos.x": 0.999, "predictor.step": 0.002, "duration": 0.6}
    task = make_task(SLIDER, REACH, overrides)
    law, run = sac_mj.linear_feedback(task), sac_mj.simulate(task)
    np.testing.assert_allclose(law.gain, [[20 * 10 * 0.5**2 / 2, 20 * 10 * 0.5**3 / 3]], rtol=1e-5)
    states = np.c_[run.qpos - 1, run.qvel]
    step = np.linalg.lstsq(states[:-1], states[1:])[0]
    measured = np.sort_complex(np.log(np.linalg.eigvals(step)) / task.period)[::-1]
    np.testing.assert_allclose(measured, law.eigenvalues, rtol=0.05)


def test_the_linear_law_needs_a_fixed_rate():
    with pytest.raises(sac_mj.InputError, match=r"controller\.alpha"):
        sac_mj.linear_feedback(sac_mj.load_task("cartpole-basin"))
