"""Algorithm 1, on a double integrator whose adjoint is known."""

import copy

import mujoco
import numpy as np
import pytest
from helpers import CRAWL, CRAWLER, REACH, SLIDER, own_loop
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

import sac_mj
from sac_mj.control.planners.sac.schedule import optimal_change
from sac_mj.predict.kernels.predictor import CompiledPredictor

PAPER = {"controller.carry": False, "controller.probes": 0, "predictor.step": 0.002}


def first_action(task):
    return sac_mj.Controller(task).plan(task.start()[1])


@given(seed=st.integers(0, 2**32), size=st.integers(1, 4), rate=st.floats(-50, -0.1))
def test_the_closed_form_minimizes_the_papers_objective(seed, size, rate):
    random = np.random.default_rng(seed)
    gradient, nominal, root = (random.normal(size=shape) for shape in (size, size, (size, size)))
    metric = root @ root.T + 0.1 * np.eye(size)

    def objective(u):
        return 0.5 * (gradient @ (u - nominal) - rate) ** 2 + 0.5 * (u - nominal) @ metric @ (
            u - nominal
        )

    found = nominal + optimal_change(gradient[None], rate, np.linalg.inv(metric))[0]
    np.testing.assert_allclose(found, minimize(objective, nominal).x, rtol=1e-3, atol=1e-3)


# At rest at 0, J = ½·10·T and Γ(t) = −½·10·(T − t)², with T = 0.5.
@pytest.mark.parametrize(
    ("setting", "rate"), [({"controller.gamma": -2}, -5.0), ({"controller.alpha": -3}, -3.0)]
)
@pytest.mark.parametrize("delay", [0, 0.1])
def test_the_action_is_the_analytic_one(setting, rate, delay, make_task):
    overrides = {**PAPER, **setting, "controller.R": 0.3, "controller.delay": delay}
    action = first_action(make_task(SLIDER, REACH, overrides))
    gradient = -5 * (0.5 - delay) ** 2
    assert action.ctrl[0] == pytest.approx(gradient * rate / (gradient**2 + 0.3), rel=0.01)
    assert (action.start, action.duration) == pytest.approx((delay, 0.01))
    assert action.source == "closed_form"


def test_the_action_saturates(make_task):
    assert first_action(make_task(SLIDER, REACH, {**PAPER, "controller.alpha": -1e3})).ctrl == 10


def test_a_cost_on_the_control_enters_the_gradient(make_task):
    toml = REACH + '[[cost]]\nsignal = "ctrl:push"\ntarget = 2\nweight = 0.5'
    action = first_action(make_task(SLIDER, toml, {**PAPER, "controller.alpha": -3}))
    gradient = -1.25 + 0.5 * (0 - 2)
    assert action.ctrl[0] == pytest.approx(gradient * -3 / (gradient**2 + 1), rel=0.01)


def test_the_line_search_shortens_an_action_that_would_overshoot(make_task):
    # To reach 0.01 m/s at 10 m/s² takes 1 ms, so only pulses under 2 ms lower the cost.
    toml = 'cost = [{ signal = "qvel:x", target = 0.01 }]'
    overrides = {**PAPER, "controller.alpha": -1e6, "controller.backtrack_factor": 0.25}
    assert first_action(make_task(SLIDER, toml, overrides)).duration == pytest.approx(0.02 / 16)
    idle = first_action(make_task(SLIDER, toml, {**overrides, "controller.backtracks": 1}))
    assert (idle.source, idle.duration) == ("nominal", 0)


def test_the_search_waits_for_the_stance_in_which_an_input_works(make_task):
    xml = SLIDER.replace('type="slide"', 'type="slide" range="-1 0.2" solreflimit="1000 1"')
    toml = """
    start.qvel.x = 1
    modes.near = { touching = "limit:x" }
    actuators.push = { mode = "near" }
    controller = { rate = 4, alpha = -100, R = 100 }
    cost = [{ signal = "qpos:x", target = 10, weight = 100 }]
    """
    assert first_action(make_task(xml, toml, PAPER)).source == "nominal"
    action = first_action(
        make_task(
            xml, toml, {**PAPER, "controller.search": True, "controller.action_duration": 0.02}
        )
    )
    assert action.start + action.duration / 2 == pytest.approx(0.2, abs=0.005)


def test_nothing_reaches_the_plant_before_the_delay_is_over(make_task):
    run = sac_mj.simulate(make_task(SLIDER, REACH, {"controller.delay": 0.03}))
    assert not run.step_ctrl[:15].any()
    assert run.step_ctrl[15:40].all()


def test_probes_move_what_has_no_gradient_and_can_be_switched_off(make_task):
    # Dry friction holds the cart against any small force.
    xml = SLIDER.replace(
        'type="slide"', 'type="slide" frictionloss="2" solimpfriction="0.9999 0.9999 0.001"'
    )
    runs = [
        sac_mj.simulate(make_task(xml, REACH, {"controller.probes": probes})) for probes in (0, 2)
    ]
    assert runs[0].summary["actions"]["probe"] == 0
    assert runs[1].summary["actions"]["probe"] > 0
    assert runs[0].qpos[-1, 0] < 1e-3
    assert runs[1].qpos[-1, 0] > 0.1


def test_the_carried_action_can_be_switched_off():
    for carry in (False, True):
        task = sac_mj.load_task("slip-flat", {"duration": 1.0, "controller.carry": carry})
        assert (sac_mj.simulate(task).summary["actions"]["carried"] > 0) == carry


def test_planning_leaves_the_plant_as_it_was(make_task):
    task = make_task(CRAWLER, CRAWL)
    model, data = task.start()
    before = copy.copy(data)
    sac_mj.Controller(task).plan(data)
    states = np.empty((2, mujoco.mj_stateSize(model, mujoco.mjtState.mjSTATE_INTEGRATION)))
    for state, each in zip(states, (before, data), strict=True):
        mujoco.mj_getState(model, each, state, mujoco.mjtState.mjSTATE_INTEGRATION)
    np.testing.assert_array_equal(*states)


def test_your_own_loop_is_the_same_as_simulate():
    task = sac_mj.load_task("slip-stairs", {"duration": 1.0})
    controller, data = sac_mj.Controller(task, seed=4), task.start(4)[1]
    own_loop(task, controller, data, periods=100)
    np.testing.assert_array_equal(data.qpos, sac_mj.simulate(task, 4).qpos[-1])


def test_no_duration_is_rolled_out_that_could_not_gain_the_least_decrease(make_task):
    def first(least):
        task = make_task(SLIDER, REACH, PAPER | {"controller.min_decrease": least})
        controller = sac_mj.Controller(task)
        return controller.plan(task.start()[1]), controller._loop.predictor.calls

    # J is 2.5, and a push of 10 N for 0.02 s takes 0.2 · 10 · 0.5² / 2 = 0.25 from it at most.
    (free, _), (small, _), (large, fewer) = map(first, (0, 0.1, 0.3))
    assert small.source == free.source == "closed_form" and small.duration == free.duration
    assert large.source == "nominal" and fewer < first(0)[1]


@pytest.mark.parametrize(("reuse", "gradients"), [(0, 12), (3, 3)])
def test_a_gradient_that_gives_no_action_is_followed_by_cycles_without_one(
    reuse, gradients, make_task, monkeypatch
):
    keys = {"controller.min_decrease": 100, "predictor.reuse": reuse, "duration": 0.12}
    gradient, taken = CompiledPredictor.gradient, []
    monkeypatch.setattr(CompiledPredictor, "gradient", lambda *a: taken.append(1) or gradient(*a))
    sac_mj.simulate(make_task(SLIDER, REACH, keys))
    assert len(taken) == gradients
