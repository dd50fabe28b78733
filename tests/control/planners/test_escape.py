"""Stalls, and the iLQR planner's way out of them."""

import numpy as np
import pytest
from helpers import EXAMPLES, own_loop, reliably

import sac_mj

PENDULUM = EXAMPLES / "stalls/pendulum.toml"
SLIDER = """<mujoco><option timestep="0.005"/><worldbody><body>
  <joint name="x" type="slide" axis="1 0 0" damping="10" range="-1 {end}"/>
  <geom size="0.1" mass="1"/></body></worldbody>
  <actuator><motor joint="x" ctrlrange="-5 5"/></actuator></mujoco>"""


def spinning(goal=0.4, **keys):
    keys |= {"start.qpos.pivot": 3.0, "cost[0].target": goal, "duration": 8}
    return sac_mj.load_task(PENDULUM, keys)


@pytest.mark.parametrize("goal", [0.4, 0.2, 0.55])
def test_a_pendulum_that_spins_past_its_goal_settles_there(goal):
    run = sac_mj.simulate(spinning(goal))
    np.testing.assert_allclose(np.exp(1j * run.qpos[-50:, 0]), np.exp(1j * goal), atol=0.05)


def test_without_the_escape_that_pendulum_goes_on_spinning():
    run = sac_mj.simulate(spinning(**{"controller.escape": False}))
    assert np.ptp(run.qpos[-150:, 0]) > 2 * np.pi
    assert run.summary["stalls"] == 0


@pytest.mark.slow
def test_an_acrobot_stays_up_with_no_lqr():
    run = reliably(sac_mj.load_task(EXAMPLES / "stalls/acrobot.toml"))
    assert np.cos(run.qpos[-100:]).min() > 0.9
    assert run.summary["actions"]["lqr"] == 0


@pytest.mark.parametrize(
    "cost", ['{signal = "qpos:x", target = 300}', '{signal = "qvel:x", target = 20}']
)
def test_slow_progress_and_a_speed_that_is_out_of_reach_are_no_stalls(make_task, cost):
    run = sac_mj.simulate(make_task(SLIDER.format(end=50), f"duration = 5\ncost = [{cost}]"))
    assert run.summary["stalls"] == 0
    assert run.qvel[-1, 0] == pytest.approx(5 / 10, rel=0.02)


def test_a_robot_that_is_as_near_its_goal_as_it_can_be_stays_still(make_task):
    task = make_task(
        SLIDER.format(end=0.2), 'duration = 6\ncost = [{signal = "qpos:x", target = 1}]'
    )
    run = sac_mj.simulate(task)
    assert run.summary["stalls"] > 1
    assert np.ptp(run.qpos[100:, 0]) < 2e-3


def test_a_fresh_plan_finds_the_far_side_of_a_ridge_in_the_cost(make_task):
    text = """
        duration = 6
        controller = { probes = 0, horizon = 1 }
        cost = [{ signal = "qpos:x", target = 0.5, weight = 200, norm = "log", width = 0.1 },
                { signal = "qpos:x", weight = 300, norm = "log", width = 0.05 }]
    """
    model = SLIDER.format(end=1).replace('"-5 5"', '"-30 30"')
    stuck = sac_mj.simulate(make_task(model, text, {"controller.escape": False}))
    run = sac_mj.simulate(make_task(model, text))
    assert abs(stuck.qpos[-1, 0]) < 0.05
    assert run.qpos[-1, 0] == pytest.approx(0.5, abs=0.05)
    assert run.summary["actions"]["restart"] > 0
    alone = sac_mj.simulate(run.task, threads=1)
    np.testing.assert_array_equal(alone.qpos, sac_mj.simulate(run.task, threads=2).qpos)


def test_a_limit_that_never_binds_leaves_the_escape_on():
    run = sac_mj.simulate(spinning(constraint=[{"signal": "qvel:pivot", "max": 1000}]))
    assert np.cos(run.qpos[-50:, 0] - 0.4).min() > 0.995


def test_stalls_are_sought_only_once_the_key_points_have_ended(make_task):
    def stalls(duration, **more):
        target = {"at": [0, 3], "values": [1, 2]} | more
        keys = {"duration": duration, "cost": [{"signal": "qpos:x", "target": target}]}
        return sac_mj.simulate(make_task(SLIDER.format(end=0.2), "", keys)).summary["stalls"]

    assert [stalls(4), stalls(6) > 0, stalls(6, repeat=True)] == [0, True, 0]


@pytest.mark.parametrize(("way", "step"), [(0.5, 0.01), (1.25, 0.02 / 3), (9, 0.005)])
def test_quick_key_points_shorten_the_step_among_contacts(make_task, way, step):
    floor = '<worldbody><geom type="plane" size="1 1 1" pos="0 0 -1"/><body name="cart">'
    model = SLIDER.format(end=1).replace("<worldbody><body>", floor).replace("0.005", "0.001")
    target = {"at": [0, 1], "values": [0, [way, 0, 0]]}
    task = make_task(model, "", {"cost": [{"signal": "pos:cart", "target": target}]})
    assert task.problem.system.steps[False] == pytest.approx(step)


def test_a_robot_that_chases_a_mocap_body_has_not_stalled(make_task):
    goal = '<worldbody><body name="goal" mocap="true"/><body name="cart">'
    model = SLIDER.format(end=1).replace("<worldbody><body>", goal).replace('"-5 5"', '"-50 50"')
    paths = []
    for escapes in (True, False):
        text = 'cost = [{ signal = "pos:cart", target = "pos:goal", axes = "x", weight = 100 }]'
        task = make_task(model, text, {"controller.escape": escapes})
        controller, data = sac_mj.Controller(task), task.start()[1]
        while data.time < 4:
            data.mocap_pos[0, 0] = np.sin(12 * data.time)
            own_loop(task, controller, data, 1)
        paths.append(data.qpos[0])
    assert paths[0] == paths[1]


def test_a_weak_pendulum_that_pumps_itself_up_is_not_damped(make_task):
    xml = """<mujoco><option timestep="0.02"/><worldbody><body name="pole">
      <joint name="hinge" axis="0 1 0" damping="0.1"/><geom pos="0 0 0.5" size="0.05" mass="1"/>
      </body></worldbody><actuator><motor joint="hinge" ctrlrange="-1 1"/></actuator></mujoco>"""
    costs = '{signal = "zaxis:pole", target = [0, 0, 1], weight = 10},'
    costs += '{signal = "qvel:*", weight = 0.1}'
    task = make_task(xml, f"duration = 10\nstart.qpos.hinge.uniform = [2.6, 3.7]\ncost = [{costs}]")
    assert all(np.cos(sac_mj.simulate(task, seed).qpos[-1]) > 0.99 for seed in range(6))


def test_a_robot_in_a_liquid_looks_farther_ahead_than_in_air(make_task):
    xml = """<mujoco><option gravity="0 0 0" density="{}"/><worldbody><body><freejoint/>
      <geom size="0.1"/><body pos="0.2 0 0"><joint name="fin"/><geom size="0.05" pos="0.1 0 0"/>
      </body></body></worldbody>
      <actuator><motor joint="fin" ctrlrange="-1 1"/></actuator></mujoco>"""
    tasks = [make_task(xml.format(each), 'cost = [{signal = "qpos:fin"}]') for each in (1.2, 1000)]
    assert [task.source.file.controller.horizon for task in tasks] == [0.5, 1.5]
