"""`optimize`, against independent solvers and plain MuJoCo."""

import json

import mujoco
import mujoco.rollout
import numpy as np
import pytest
from helpers import EXAMPLES, in_one_process, replayed
from scipy.optimize import least_squares

import sac_mj

CARTPOLE = EXAMPLES / "small/cartpole.toml"
MASS = """<mujoco><option timestep="0.002" gravity="0 0 0"/><worldbody><body>
  <joint name="x" type="slide" axis="1 0 0"/><geom size="0.1" mass="1"/></body></worldbody>
  <actuator><motor name="push" joint="x"/></actuator></mujoco>"""
REGULATE = """
    duration = 8
    start.qpos.x = 1
    controller.horizon = 0.2
    cost = [{ signal = "qpos:x", weight = 4 }, { signal = "ctrl:push", weight = 1 }]
"""


def test_a_double_integrator_gets_the_cost_and_the_gains_of_its_riccati_equation(make_task):
    run = sac_mj.optimize(make_task(MASS, REGULATE))
    # With q = 4 and r = 1, P = [[4, 2], [2, 2]], and so K = [2, 2].
    assert run.cost == pytest.approx(4 / 2, rel=0.01)
    np.testing.assert_allclose(run.gains[0], [[-2, -2]], rtol=0.05)
    report = run.summary["optimization"]
    assert report["outcome"] == "converged"
    assert report["closed_loop_cost"] > 2 * run.cost


@pytest.mark.slow
def test_the_cart_poles_swing_up_is_within_a_hundredth_of_scipys_optimum():
    """SciPy gets plain MuJoCo's rollouts, from the closed loop's controls."""
    task = sac_mj.load_task(CARTPOLE, {"duration": 1.6})
    model, data = task.start(0)
    start, steps = np.r_[0, data.qpos, data.qvel], 4

    def residuals(plans):
        ctrl = np.atleast_2d(plans).repeat(steps, axis=1)[:, :, None]
        states = mujoco.rollout.rollout(model, data, start, ctrl)[0]
        states = np.concatenate([np.tile(start, (len(ctrl), 1, 1)), states], axis=1)[:, :, 1:]
        states[:, :, 1] = (states[:, :, 1] + np.pi) % (2 * np.pi) - np.pi
        states[:, [0, -1]] *= np.sqrt(0.5)
        weighted = (states * np.sqrt([1, 10, 0.1, 0.1])).reshape(len(ctrl), -1)
        return np.hstack([weighted, 0.1 * ctrl[:, :, 0]]) * np.sqrt(model.opt.timestep)

    def jacobian(plan):
        return (residuals(plan + 1e-6 * np.eye(len(plan))) - residuals(plan)).T / 1e-6

    first = sac_mj.simulate(task).step_ctrl.reshape(-1, steps).mean(axis=1).clip(-14.9, 14.9)
    best = least_squares(lambda plan: residuals(plan)[0], first, jacobian, (-15, 15), max_nfev=60)
    assert sac_mj.optimize(task).cost == pytest.approx(best.cost, rel=0.01)


def test_a_limit_holds_in_plain_mujoco_and_is_used_in_full(make_task):
    run = sac_mj.optimize(
        make_task(MASS, REGULATE, {"constraint": [{"signal": "qvel:x", "min": -0.3}]})
    )
    assert min(data.qvel[0] for data in replayed(run)) == pytest.approx(-0.3, abs=0.005)
    assert run.success


def test_a_periodic_motion_ends_as_it_begins(make_task):
    wave = {"at": [0, 0.5, 1], "values": [0, 1, 0], "repeat": True}
    keys = {"cost[0].target": wave, "cost[0].weight": 1000, "duration": 5}
    run = sac_mj.optimize(make_task(MASS, REGULATE, keys), periodic=1.0)
    assert run.time[-1] == pytest.approx(1)
    assert np.ptp(run.qpos) > 0.2
    np.testing.assert_allclose([run.qpos[-1], run.qvel[-1]], [run.qpos[0], run.qvel[0]], atol=0.02)


def test_stages_begin_when_they_did_in_the_closed_loop(make_task):
    stages = [{"name": "go", "until": {"signal": "qpos:x", "below": 0.8}}, {"name": "stay"}]
    task = make_task(MASS, REGULATE, {"stage": stages, "duration": 4})
    times = [
        run.summary["stages"][1]["time"] for run in (sac_mj.simulate(task), sac_mj.optimize(task))
    ]
    assert times[1] == pytest.approx(times[0], abs=0.011)


@pytest.mark.slow
def test_a_flip_gets_cheaper_and_plain_mujoco_repeats_it():
    run = sac_mj.optimize(sac_mj.load_task("backflip", {"duration": 2}), iterations=15)
    report = run.summary["optimization"]
    assert run.cost < 0.9 * report["closed_loop_cost"]
    assert run.cost == pytest.approx(min(report["costs"]), rel=0.05)
    assert min(data.body("trunk").xmat[8] for data in replayed(run)) < -0.9


def test_the_result_is_the_same_on_any_number_of_threads():
    task = sac_mj.load_task(CARTPOLE, {"duration": 1})
    one, two = (sac_mj.optimize(task, iterations=5, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.qpos, two.qpos)


def test_its_record_exports_and_serves_as_a_reference_and_a_guess(write_task, tmp_path):
    path = str(write_task(MASS, REGULATE))
    tracking = ["--set", "reference.file=best", "--set", "cost[0].target=reference"]
    commands = [
        ["optimize", path, "--out", "best", "--json"],
        ["export", "best", "-o", "best.csv"],
        ["run", path, "--set", "controller.guess=best", "--out", "guessed"],
        ["run", path, *tracking, "--set", "cost[0].weight=1e5", "--out", "tracked"],
    ]
    assert [status for status, _ in in_one_process(commands, tmp_path)] == [0] * 4
    best, guessed, tracked = (sac_mj.load_run(tmp_path / n) for n in ("best", "guessed", "tracked"))
    assert best.gains.shape == (len(best.time), 1, 2)
    assert guessed.cost < 0.6 * best.summary["optimization"]["closed_loop_cost"]
    assert np.abs(tracked.qpos - best.qpos[::2]).max() < 0.02
    assert json.loads((tmp_path / "best/summary.json").read_text())["planner"] == "optimize"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"iterations": 0}, "iterations: should be from 1"),
        ({"periodic": 5.0}, "a third of the duration"),
        ({"periodic": float("nan")}, "periodic: should be from"),
        ({"periodic": 0.333}, "a multiple of the model's step"),
    ],
)
def test_bad_arguments_are_refused(make_task, arguments, words):
    with pytest.raises(sac_mj.InputError, match=words):
        sac_mj.optimize(make_task(MASS, REGULATE), **arguments)
