"""`Controller.assist`."""

import mujoco
import numpy as np
import pytest
from helpers import EXAMPLES

import sac_mj

UPRIGHT = {"start.qpos.hinge": 0.02}


def driven(task, driver, seconds, seed=0, applies=False):
    """For each period: whether the command came back unchanged, and then `qpos`."""
    (model, data), controller, rows = task.start(seed), sac_mj.Controller(task, seed=seed), []
    while data.time < seconds:
        wanted, before = driver(data), np.r_[data.qpos, data.qvel, data.ctrl]
        ctrl = controller.assist(data, wanted)
        np.testing.assert_array_equal(np.r_[data.qpos, data.qvel, data.ctrl], before)
        rows.append([np.array_equal(ctrl, wanted), *data.qpos])
        assert rows[-1][0] != controller.is_overriding
        data.ctrl = ctrl
        for _ in range(task.steps_per_period):
            if applies:
                controller.apply(data)
            mujoco.mj_step(model, data)
    return np.array(rows).T


@pytest.mark.parametrize("applies", [False, True])
@pytest.mark.parametrize("kind", ["random", "absent", "stubborn"])
def test_a_cart_pole_stays_up_under_a_driver_who_would_drop_it(kind, applies):
    random = np.random.default_rng(1)
    drivers = {"random": lambda: random.uniform(-15, 15, 1), "absent": lambda: [0.0]}
    driver = drivers.get(kind, lambda: [5.0])
    task = sac_mj.load_task(EXAMPLES / "small/cartpole.toml", UPRIGHT)
    passed, place, lean = driven(task, lambda _: driver(), 6, applies=applies)
    assert np.abs(lean).max() < 0.5 and np.abs(place).max() < 2
    assert 0.25 * (kind == "random") < passed.mean() < 1


def test_a_driver_who_balances_the_pole_is_left_alone():
    def driver(data):
        state = np.r_[data.qpos - [0.8 * np.sin(0.6 * data.time), 0], data.qvel]
        return np.array([state @ [4.1, -66.7, 7.1, -30.2]]).clip(-4.8, 4.8)

    passed, place, _ = driven(sac_mj.load_task("cartpole-assist"), driver, 8)
    assert passed.mean() > 0.9 and np.ptp(place) > 1


@pytest.mark.slow
def test_the_hopper_keeps_hopping_under_random_commands():
    random, most = np.random.default_rng(0), np.array([5, 5, 30, 0])
    task = sac_mj.load_task("slip-assist")
    passed, _, _, height, *_ = driven(task, lambda _: random.uniform(-most, most), 8, applies=True)
    assert passed.mean() > 0.25 and height.min() > 0.2 and height[-200:].max() > 1.1


def test_a_constraint_holds_against_a_command_that_any_leeway_would_pass():
    keys = {"cost": [{"signal": "qvel:*", "weight": 1e-3}], "controller.leeway": 1e9, "success": []}
    keys |= {"constraint": [{"signal": "qpos:x", "max": 0.9}]}
    task = sac_mj.load_task(EXAMPLES / "small/puck-cover.toml", keys)
    passed, x, _ = driven(task, lambda _: [2.0, 0.0], 3, applies=True)
    assert passed[0] and 0.85 < x.max() < 0.91


def test_with_a_compute_delay_a_command_acts_that_much_later():
    keys = {"cost": [{"signal": "qvel:*", "weight": 1e-3}], "controller.leeway": 1e9, "success": []}
    task = sac_mj.load_task(EXAMPLES / "small/puck-cover.toml", keys)
    task = task.rebuilt({"controller.delay": 2 * task.period})
    (model, data), controller = task.start(), sac_mj.Controller(task)
    wanted, given = np.outer(np.arange(1, 9), [0.1, -0.1]), []
    for command in wanted:
        given.append(controller.assist(data, command))
        data.ctrl = given[-1]
        mujoco.mj_step(model, data, task.steps_per_period)
    np.testing.assert_allclose(given[2:], wanted[:-2], atol=1e-9)


@pytest.mark.parametrize("wanted", [[1, 2], [np.nan], "left", None])
def test_a_faulty_command_is_refused_by_name(wanted):
    task = sac_mj.load_task("cartpole-assist")
    with pytest.raises(sac_mj.InputError, match="wanted: should be 1 "):
        sac_mj.Controller(task).assist(task.start()[1], wanted)
