"""Costs and nominals in Python, plain arrays, and a plant that differs from the model."""

import mujoco
import numpy as np
import pytest
from helpers import REACH, SLIDER
from hypothesis import given
from hypothesis import strategies as st

import sac_mj
from sac_mj.cost.norms import shaped
from sac_mj.predict.plan import Plans

GOAL = {"cost": [{"signal": "qpos:x", "target": 1, "weight": 10}], "duration": 0.5}


def slider(**keys):
    return sac_mj.make_task(mujoco.MjSpec.from_string(SLIDER), GOAL | keys)


def test_a_function_acts_as_the_term_that_it_equals():
    def cost(x):
        return (x["pos:cart"][:, 0] - 1) ** 2 / 2

    paper = {"controller": {"nominal": 0, "probes": 0}}
    term, function = (
        sac_mj.simulate(slider(**paper, **k))
        for k in ({}, {"cost": [{"function": cost, "weight": 10}]})
    )
    assert term.ctrl.any()
    np.testing.assert_allclose(function.qpos, term.qpos, atol=5e-3)


@pytest.mark.parametrize("nominal", ["plan", "rest"])
def test_a_reward_may_make_the_cost_negative(nominal):
    task = slider(cost=[{"function": lambda x: -1 - x.qvel[:, 0]}], controller={"nominal": nominal})
    assert sac_mj.simulate(task).qvel[-1, 0] > 3


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda x: x.qpos.sum(), "one number for each row"), (lambda x: x["pos:kart"], '"cart"')],
)
def test_a_bad_function_is_named(function, message):
    with pytest.raises(sac_mj.InputError, match=rf"cost\[0\].function: .*{message}"):
        slider(cost=[{"function": function}])


def test_a_record_keeps_a_functions_costs_and_not_the_function(tmp_path):
    run = sac_mj.simulate(slider(cost=[{"function": lambda x: (x.qpos[:, 0] - 1) ** 2}]))
    run.save(tmp_path / "record")
    stored = sac_mj.load_run(tmp_path / "record")
    np.testing.assert_allclose(stored.cost_terms, (run.qpos - 1) ** 2)
    with pytest.raises(sac_mj.InputError, match="was a Python function"):
        sac_mj.simulate(stored.task)


@given(error=st.floats(-5, 5), width=st.floats(0.1, 3))
def test_each_norm_is_its_formula(error, width):
    ratio = error / width
    formulas = {
        "huber": np.hypot(1, ratio) - 1,
        "log": np.log1p(ratio**2) / 2,
        "cosh": np.cosh(ratio) - 1,
    }
    for norm, value in formulas.items():
        assert shaped(np.array(error), norm, width) ** 2 / 2 == pytest.approx(
            width**2 * value, rel=1e-9, abs=1e-9
        )


def test_actions_improve_on_a_policy():
    def policy(state):
        return 5 * (0.5 - state.qpos) - 4 * state.qvel

    keys = {"nominal": policy, "rate": 20, "probes": 0}
    alone, helped = (
        sac_mj.simulate(
            slider(duration=3, controller=keys | {"closed_form": on}, predictor={"step": 0.05})
        )
        for on in (False, True)
    )
    assert alone.qpos[-1, 0] == pytest.approx(0.5, abs=0.02)
    assert helped.cost < 0.7 * alone.cost


def test_plain_arrays_drive_a_plant_that_is_not_mujoco():
    controller, x, v = sac_mj.Controller(slider()), 0.0, 0.0
    for step in range(100):
        (force,) = controller.control(1000 + 0.02 * step, [x], [v])
        x, v = x + 0.02 * v + 0.0002 * force, v + 0.02 * force
    assert x == pytest.approx(1, abs=0.01)
    with pytest.raises(sac_mj.InputError, match="qvel: should be finite and of the shape"):
        controller.control(1003, [x], [v, v])


def test_the_plant_may_be_another_model_and_its_record_holds_both(make_task, tmp_path):
    (tmp_path / "real.xml").write_text(SLIDER.replace('mass="1"', 'mass="2"'))
    run = sac_mj.simulate(make_task(SLIDER, 'plant = "real.xml"\n' + REACH))
    np.testing.assert_allclose(np.diff(run.qvel[:, 0]), 0.01 * run.ctrl[:-1, 0] / 2, atol=1e-12)
    run.save(tmp_path / "record")
    stored = sac_mj.load_run(tmp_path / "record").task
    assert (stored.model.body_mass[1], stored.problem.system.model.body_mass[1]) == (2, 1)


def test_the_seed_draws_the_plants_mass():
    task = slider(plant={"mass": {"uniform": [0.9, 1.1]}})
    masses = [task.start(seed)[0].body_mass[1] for seed in [*range(100), 0]]
    assert (min(masses), max(masses)) == pytest.approx((0.9, 1.1), abs=0.01)
    assert masses[0] == masses[-1]


def test_the_controller_sees_the_state_late_and_with_noise(monkeypatch):
    seen = []
    monkeypatch.setattr(
        "sac_mj.control.supervised.SupervisedController.plan_with",
        lambda _, data, *others: seen.append([data.time, *data.qpos, *data.qvel]),
    )
    plant = {"delay": 0.1, "noise": {"qvel": 0.05}}
    sac_mj.simulate(slider(plant=plant, duration=8, start={"qvel": {"x": 1}}))
    time, position, speed = np.transpose(seen)
    np.testing.assert_allclose(position, (time - 0.1).clip(0), atol=1e-9)
    assert speed.std() == pytest.approx(0.05, rel=0.15)


def test_a_push_gives_its_impulse():
    push = {"body": "cart", "time": 0.1011, "duration": 0.05, "force": [6, 0, 0]}
    run = sac_mj.simulate(slider(push=[push], controller={"closed_form": False, "probes": 0}))
    assert run.qvel[[5, -1], 0] == pytest.approx([0, 0.3])


@given(seed=st.integers(0, 2**32))
def test_a_delayed_plan_is_the_plan_read_earlier(seed):
    random = np.random.default_rng(seed)
    plans = Plans(np.sort(random.random((2, 4))), random.random((2, 5, 3)))
    lags, times = random.choice([0, 0.1, 0.25], 3), random.random(20)
    expected = [plans[1].at(times - lag)[:, i] for i, lag in enumerate(lags)]
    np.testing.assert_array_equal(plans.delayed(lags)[1].at(times).T, expected)
