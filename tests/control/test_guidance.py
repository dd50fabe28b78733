"""`controller.route` and `controller.guess`."""

import sys

import mujoco
import numpy as np
import pytest
from helpers import EXAMPLES, own_loop, replayed
from hypothesis import given
from hypothesis import strategies as st

import sac_mj
from sac_mj.control.guidance.route import RAMP_SECONDS, timed

TRAP = EXAMPLES / "routes/trap.toml"
GOAL = 1.5, 0
WAY_ROUND = "t,x,y\n0,0,0\n0.7,-0.8,0.1\n1.4,-0.7,1\n2.4,0.9,1\n3.2,1.5,0\n"


def trap(**keys):
    return sac_mj.load_task(TRAP, {f"controller.{key}": value for key, value in keys.items()})


def test_a_route_leads_out_of_a_pen_without_touching_it():
    run = sac_mj.simulate(trap())
    assert not any(data.ncon for data in replayed(run))
    np.testing.assert_allclose(run.qpos[-1], GOAL, atol=0.02)
    assert [route["time"] for route in run.summary["routes"]] == [0]
    np.testing.assert_array_equal(sac_mj.simulate(run.task, threads=1).qpos, run.qpos)


def test_with_no_route_the_disc_stays_in_the_pen():
    assert sac_mj.simulate(trap(route=False)).qpos[-1, 0] < 0.5


@pytest.mark.slow
def test_an_arm_goes_over_a_wall_and_keeps_its_distance():
    run = sac_mj.simulate(sac_mj.load_task(EXAMPLES / "routes/wall.toml"))
    model = run.task.model
    pair = model.geom("tool").id, model.geom("wall").id
    gaps = [mujoco.mj_geomDistance(model, data, *pair, 1, None) for data in replayed(run)]
    assert min(gaps) > 0.019
    assert run.success


def test_a_goal_with_no_way_to_it_is_reported():
    gate = {"name": "gate", "box": [0.08, 1.3, 0.2], "pos": [-0.48, 0, 0.1], "fixed": True}
    run = sac_mj.simulate(sac_mj.load_task(TRAP, {"scene.object": [gate], "duration": 0.1}))
    assert run.summary["routes"] == [{"time": 0, "seconds": None}]


def test_a_route_with_no_ompl_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "ompl.base", None)
    with pytest.raises(sac_mj.InputError, match=r"\[route\]"):
        sac_mj.simulate(trap())


@given(st.integers(0, 10**6), st.integers(2, 6))
def test_a_timed_path_joins_its_ends_within_its_speed(seed, count):
    corners = np.random.default_rng(seed).uniform(-2, 2, (count, 3))
    times, points = timed(corners)
    speeds = np.linalg.norm(np.diff(points, axis=0), axis=1) / np.diff(times)
    np.testing.assert_allclose(points[[0, -1]], corners[[0, -1]], atol=1e-9)
    assert speeds.max() <= 1 + 1e-9
    assert speeds[0] <= times[1] / RAMP_SECONDS


def test_a_guess_leads_out_of_the_pen_and_stays_in_the_record(tmp_path):
    (tmp_path / "way.csv").write_text(WAY_ROUND)
    run = sac_mj.simulate(trap(route=False, guess=str(tmp_path / "way.csv")))
    np.testing.assert_allclose(run.qpos[-1], GOAL, atol=0.02)
    run.save(tmp_path / "run")
    (tmp_path / "way.csv").unlink()
    np.testing.assert_array_equal(
        sac_mj.simulate(sac_mj.load_run(tmp_path / "run").task).qpos, run.qpos
    )


def test_a_guess_and_a_route_together_are_refused(tmp_path):
    (tmp_path / "way.csv").write_text(WAY_ROUND)
    with pytest.raises(sac_mj.InputError, match="a guess or a route, not both"):
        trap(guess=str(tmp_path / "way.csv"))


def test_a_guess_goes_on_after_an_update_of_the_horizon(tmp_path):
    (tmp_path / "way.csv").write_text(WAY_ROUND)
    task = trap(route=False, guess=str(tmp_path / "way.csv"))
    controller, data = sac_mj.Controller(task), task.start()[1]
    own_loop(task, controller, data, 5)
    controller.update({"controller.horizon": 0.6})
    own_loop(task, controller, data, 250)
    np.testing.assert_allclose(data.qpos, GOAL, atol=0.05)


def test_a_guess_that_begins_far_from_the_start_gets_a_warning(tmp_path):
    (tmp_path / "way.csv").write_text("t,x,y\n0,-0.9,0\n1,0,1\n")
    (warning,) = trap(route=False, guess=str(tmp_path / "way.csv")).warnings
    assert "begins 0.9 m or rad from" in warning


def test_a_floating_robots_exported_run_is_read_back_whole(tmp_path):
    run = sac_mj.simulate(sac_mj.load_task("quadrotor", {"duration": 0.2}))
    run.to_csv(tmp_path / "run.csv")
    task = sac_mj.load_task("quadrotor", {"controller.guess": str(tmp_path / "run.csv")})
    np.testing.assert_allclose(task.source.guess.motion.qpos, run.qpos, atol=1e-6)
