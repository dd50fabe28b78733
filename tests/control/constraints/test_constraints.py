"""Hard constraints, judged by replaying the recorded controls in plain MuJoCo."""

import json

import mujoco
import numpy as np
import pytest
from helpers import EXAMPLES, SLIDER, reliably, replayed, sac_mj_command
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import sac_mj
from sac_mj.cli.report import describe
from sac_mj.control.constraints.filter import FIRMNESS, least_change, stopping_distance
from sac_mj.signals.corners import CORNERS, corner_distances
from sac_mj.signals.sensors import SensorRack
from sac_mj.signals.signal import Samples
from sac_mj.view.limits import limits_of
from sac_mj.view.live.source import Live, Replay

LIMITS = EXAMPLES / "limits"
REACH = [{"signal": "qpos:x", "target": 1, "weight": 100}, {"signal": "qvel:x"}]
WALL = {"name": "wall", "signal": "qpos:x", "max": 0.5}
SHOVE = {"body": "cart", "time": 1.0, "duration": 0.1, "force": [40, 0, 0]}
ARM = """<mujoco><default><joint damping="0.5" armature="0.05" axis="0 1 0"/>
  <geom type="capsule" size="0.03" contype="0" conaffinity="0"/></default><worldbody>
  <geom name="table" type="box" pos="0.6 0 0.05" size="0.3 0.4 0.05" conaffinity="1"/>
  <body pos="0 0 0.4"><joint name="a"/><geom fromto="0 0 0 .4 0 0"/>
    <body pos=".4 0 0"><joint name="b"/><geom fromto="0 0 0 .3 0 0"/>
      <geom name="tool" type="sphere" pos=".33 0 0" contype="1"/></body></body></worldbody>
  <actuator><motor joint="a" ctrlrange="-60 60"/><motor joint="b" ctrlrange="-30 30"/></actuator>
</mujoco>"""


def slider(*constraints, **keys):
    keys = {"duration": 2, "cost": REACH, "constraint": list(constraints), **keys}
    return sac_mj.make_task(mujoco.MjSpec.from_string(SLIDER), keys)


def motion(run):
    return np.array([(data.time, data.qpos[0], data.qvel[0]) for data in replayed(run)]).T


def normal_force(data):
    wrench, total = np.empty(6), 0.0
    for i in range(data.ncon):
        mujoco.mj_contactForce(data.model, data, i, wrench)
        total += wrench[0]
    return total


@pytest.mark.parametrize("planner", ["ilqr", "sac", "mppi"])
@pytest.mark.slow
def test_a_cart_whose_goal_is_beyond_a_bound_stops_at_it(planner):
    speed = {"signal": "qvel:x", "min": -0.6, "max": 0.6}
    run = sac_mj.simulate(slider(WALL, speed, controller={"planner": planner}))
    _, x, v = motion(run)
    assert run.success
    assert x.max() < 0.505
    assert np.abs(v).max() < 0.606
    assert x[-1] > (0.49 if planner == "ilqr" else 0.4)


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_a_constraint_needs_no_weight_whatever_the_size_of_the_cost(scale):
    cost = [each | {"weight": scale * each.get("weight", 1)} for each in REACH]
    _, x, v = motion(sac_mj.simulate(slider(WALL, cost=cost)))
    assert 0.49 < x[-1] <= x.max() < 0.5
    assert abs(v[-1]) < 0.01


def test_the_multipliers_keep_the_plan_itself_within_the_bound():
    task = slider(WALL | {"tolerance": 0.001})
    controller, (model, data) = sac_mj.Controller(task), task.start()
    for _ in range(75):
        controller.plan(data)
        for _ in range(task.steps_per_period):
            controller.apply(data)
            mujoco.mj_step(model, data)
    assert controller.prediction.qpos.max() == pytest.approx(0.499, abs=0.001)


def test_the_filter_alone_holds_a_bound_against_a_planner_that_ignores_it():
    class Reckless(sac_mj.Planner):
        def plan(self, context):
            return context.previous * 0 + 10

    _, x, _ = motion(sac_mj.simulate(slider(WALL), planner=Reckless))
    assert 0.495 < x.max() < 0.505


def test_a_bound_holds_for_a_caller_that_keeps_each_command_for_a_period():
    task, places = slider(WALL), []
    controller, (model, data) = sac_mj.Controller(task), task.start()
    for _ in range(75):
        data.ctrl = controller.control(data.time, data.qpos, data.qvel)
        mujoco.mj_step(model, data, task.steps_per_period)
        places.append(data.qpos[0])
    assert 0.48 < places[-1] <= max(places) < 0.505


@pytest.mark.parametrize("is_staged", [False, True])
def test_during_counts_from_the_start_of_the_run_or_of_the_stage(is_staged):
    stages = [{"name": "go", "until": {"seconds": 1}}, {"name": "back"}]
    when = {"stage": "back", "during": [0.7, 1.2]} if is_staged else {"during": [1.7, 2.2]}
    run = sac_mj.simulate(slider(WALL | when, stage=stages, duration=3.5))
    t, x, _ = motion(run)
    assert run.success
    assert x[(t > 1.7) & (t < 2.2)].max() < 0.505
    assert min(x[t < 1.1].max(), x[-1]) > 0.9


def test_a_stages_during_counts_from_a_first_time_that_is_not_zero():
    task = slider(WALL | {"stage": "a", "during": [0, 5]}, stage=[{"name": "a"}])
    assert sac_mj.Controller(task).control(100, [0.49], [0.3]) < 0


def test_a_revised_weight_gives_the_run_that_a_fresh_load_does():
    revised = slider(WALL, duration=0.3).revised({"cost[0].weight": 0.5})
    fresh = slider(WALL, duration=0.3, cost=[REACH[0] | {"weight": 0.5}, REACH[1]])
    np.testing.assert_allclose(
        *(sac_mj.simulate(each).qpos for each in (revised, fresh)), atol=1e-5
    )


def test_of_two_constraints_with_one_name_only_the_violated_one_is_blamed():
    task = slider({"signal": "qpos:x", "min": 0.1}, {"signal": "qpos:x", "max": 2}, duration=0.1)
    text = describe(sac_mj.simulate(task))
    assert (text.count("VIOLATED"), text.count("held")) == (1, 1)


def test_an_update_moves_a_bound():
    task = slider(WALL)
    controller, (model, data) = sac_mj.Controller(task), task.start()
    controller.update({"constraint[0].max": 0.2})
    for _ in range(60):
        data.ctrl = controller.control(data.time, data.qpos, data.qvel)
        mujoco.mj_step(model, data, task.steps_per_period)
    assert data.qpos[0] == pytest.approx(0.198, abs=0.003)


@pytest.mark.slow
def test_a_violation_fails_the_run_and_is_told_everywhere_with_its_time_and_size(tmp_path):
    run = sac_mj.simulate(slider(WALL, push=[SHOVE], duration=4))
    (violation,), row = run.summary["violations"], run.qpos[:, 0].argmax()
    assert not run.success
    assert violation["excess"] == pytest.approx(run.qpos[row, 0] - 0.5, abs=1e-3)
    assert violation["time"] == pytest.approx(run.time[row], abs=0.02)
    assert 1 < violation["start"] < violation["time"] < violation["end"] < 4
    assert f"by {violation['excess']:.3g} at {violation['time']:g} s" in describe(run)

    run.save(tmp_path / "run")
    loaded = sac_mj.load_run(tmp_path / "run")
    (panel,) = limits_of(loaded)
    assert panel.extremes.max() == pytest.approx(0.5 + violation["excess"])
    assert panel.violations == [violation]
    sac_mj.plot(loaded, tmp_path / "plot.svg")
    for source in (Replay(loaded), Live(run.task, 0, 1, None, False)):
        assert "VIOLATED" not in source.status()
        for _ in range(100):
            source.advance(1.0)
        assert source.status()["VIOLATED"] == "wall"
        assert source.status()["by"].startswith(f"{violation['excess']:.3g} at")


@pytest.mark.slow
def test_the_command_line_exits_with_1_on_a_violation(write_task):
    toml = 'duration = 0.1\ncost = [{ signal = "qpos:x" }]\n'
    toml += 'constraint = [{ signal = "qpos:x", min = 1 }]'
    done = sac_mj_command("run", write_task(SLIDER, toml), "--json")
    assert done.returncode == 1
    assert json.loads(done.stdout)["violations"][0]["cause"] == "start"
    assert "the start violates" in done.stderr


def test_a_start_beyond_a_bound_is_named_and_left_gently():
    task = slider(WALL, start={"qpos": {"x": 0.9}})
    assert 'the start violates "wall" by 0.4' in task.warnings[0]
    _, x, v = motion(run := sac_mj.simulate(task))
    assert "The start violates it" in describe(run)
    assert x.max() <= 0.9 + 1e-6
    assert 0.49 < x[-1] < 0.5
    assert np.abs(v).max() < 0.8
    with pytest.warns(RuntimeWarning, match='"wall" is violated at 0 s'):
        sac_mj.Controller(task).control(0, [0.9], [0])


def test_a_bound_out_of_reach_is_said_to_be_so_and_the_arm_rests_as_near_as_it_can():
    keys = {"duration": 3, "cost": [{"signal": "qvel:*"}, {"signal": "qpos:*"}]}
    keys["constraint"] = [{"signal": "pos:tool", "axes": "z", "min": 2}]
    run = sac_mj.simulate(sac_mj.make_task(mujoco.MjSpec.from_string(ARM), keys))
    assert "cannot be met" in describe(run)
    *_, last = replayed(run)
    assert last.geom("tool").xpos[2] > 1.1
    assert np.abs(run.qvel[-10:]).max() < 0.1
    assert np.abs(run.qvel).max() < 4


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ([{"signal": "qpos:x"}], r"constraint\[0\]: give a min, a max, or both"),
        ([WALL | {"min": 1}], "its min is above its max"),
        ([WALL, {"signal": "qpos:x", "min": 0.6}], r"together with constraint\[0\]"),
        ([{"signal": "zaxis:cart", "min": 2}], r"stays within \[-1, 1\]"),
        ([{"signal": "pos:cart", "max": [1, 2]}], r"constraint\[0\].max: has 2 numbers"),
        ([{"signal": "qpos:y", "max": 1}], r"constraint\[0\].signal: no joint"),
        ([WALL | {"stage": "a"}], r"constraint\[0\].stage"),
    ],
)
def test_a_faulty_constraint_names_its_key(tables, message):
    with pytest.raises(sac_mj.InputError, match=message):
        slider(*tables)


def test_the_thread_count_changes_nothing_under_constraints():
    task = sac_mj.load_task(LIMITS / "force-cap.toml", {"duration": 0.7})
    one, two = (sac_mj.simulate(task, 1, threads=count) for count in (1, 2))
    np.testing.assert_array_equal(one.step_ctrl, two.step_ctrl)


def arm_over_a_table(rate):
    keys = {"duration": 3, "start.qpos": {"a": -0.7, "b": 1.2}}
    keys["cost"] = [
        {"signal": "pos:tool", "target": [0.55, 0, 0], "weight": 100},
        {"signal": "qvel:*", "weight": 0.1},
    ]
    keys["constraint"] = [{"signal": "contact_force:tool,table", "max": 15}]
    keys |= {"actuators.*.max_rate": rate} if rate else {}
    return sac_mj.make_task(mujoco.MjSpec.from_string(ARM), keys)


@pytest.mark.slow
def test_a_predicted_impact_does_not_drive_an_arm_away_from_its_table():
    task = arm_over_a_table(100)
    table = [task.model.geom("table").id]
    heights = [gaps(sac_mj.simulate(task, seed), "tool", table)[-1000:].max() for seed in range(6)]
    assert max(heights) < 0.03


@pytest.mark.parametrize("rate", [None, 100])
@pytest.mark.slow
def test_a_torque_arm_meets_a_hard_table_under_a_cap_and_stays_on_it(rate):
    run = sac_mj.simulate(arm_over_a_table(rate))
    forces = np.array([normal_force(data) for data in replayed(run)])
    assert forces.max() < 16.5
    assert forces[-200:].min() > 0
    assert np.abs(run.qvel[-10:]).max() < 0.05


def gaps(run, first, others):
    model = run.task.model
    pairs = [(model.geom(first).id, other) for other in others]
    return np.array(
        [min(mujoco.mj_geomDistance(model, d, *p, 1, None) for p in pairs) for d in replayed(run)]
    )


@pytest.mark.slow
def test_a_cart_pole_swings_up_on_a_short_track():
    run = reliably(sac_mj.load_task(LIMITS / "short-track.toml"))
    _, x, v = motion(run)
    assert 0.5 < np.abs(x).max() < 0.606
    assert np.abs(v).max() < 2.525
    assert np.cos(run.qpos[-1, 1]) > 0.995


@pytest.mark.slow
def test_an_arm_comes_to_rest_on_the_edge_of_a_keep_out_zone():
    run = reliably(sac_mj.load_task(LIMITS / "keep-out.toml", {"duration": 2}))
    found = gaps(run, "tool", [run.task.model.geom("zone").id])
    assert 0.019 < found.min() <= found[-1] < 0.025


@pytest.mark.slow
def test_a_quadruped_ducks_under_a_ceiling():
    run = reliably(sac_mj.load_task(LIMITS / "low-ceiling.toml"))
    model = run.task.model
    ceiling = np.flatnonzero(model.geom_bodyid == model.body("ceiling").id)
    assert -0.001 < gaps(run, "trunk", ceiling).min() < 0.02
    assert run.qpos[-1, 0] > 2


@given(st.integers(0, 10**6))
def test_a_boxs_corners_are_as_far_from_a_ceiling_as_geometry_says(seed):
    spec = mujoco.MjSpec.from_string("""<mujoco><worldbody>
      <geom type="box" size="9 9 1" pos="0 0 2" contype="0" conaffinity="0"/>
      <body><freejoint/><geom type="box" size=".3 .2 .1"/></body>
      <body><geom type="box" size=".1 .1 .2" pos="3 0 0"/><geom type="plane" size="0 0 1"/></body>
    </worldbody></mujoco>""")
    rack, random = SensorRack(spec), np.random.default_rng(seed)
    read = corner_distances(rack, ((1, 0), (1, 3), (2, 0)), 100.0)
    data = mujoco.MjData(rack.compile())
    data.qpos[2:] = random.uniform(0.5, 1), *random.normal(size=4)
    mujoco.mj_forward(data.model, data)
    heights = data.geom_xpos[1, 2] + CORNERS * [0.3, 0.2, 0.1] @ data.geom_xmat[1, 6:]
    found = read(Samples(None, data.sensordata[None], None))
    np.testing.assert_allclose(found[0, 0], np.minimum(1 - heights, heights), atol=1e-5)
    np.testing.assert_allclose(found[0, 1], 1 - 0.2 * CORNERS[:, 2], atol=1e-5)


@given(st.floats(-2, 2), st.floats(-20, 20), st.floats(10, 1000))
def test_the_stopping_distance_is_the_farthest_point_of_the_motion(speed, acceleration, jerk):
    t = np.linspace(0, 5, 500_001)
    farthest = (speed * t + acceleration * t**2 / 2 - jerk * t**3 / 6).max()
    found = stopping_distance(*np.array([[speed], [acceleration], [jerk]]))
    assert found.item() == pytest.approx(farthest, abs=1e-6)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_no_change_of_a_command_is_cheaper_than_the_filters(seed):
    random = np.random.default_rng(seed)
    root, jacobian, demand = (
        random.normal(size=(3, 3)),
        random.normal(size=(4, 3)),
        random.normal(size=4),
    )
    metric = root @ root.T + np.eye(3)

    def cost(change):
        return change @ metric @ change / FIRMNESS + np.sum(
            (demand + jacobian @ change).clip(0) ** 2
        )

    found = least_change(metric, jacobian, demand, -np.ones(3), np.ones(3))
    best = minimize(cost, np.zeros(3), bounds=[(-1, 1)] * 3, tol=1e-15)
    assert np.abs(found).max() <= 1 + 1e-9
    assert cost(found) <= best.fun * (1 + 1e-6) + 1e-12


@pytest.mark.parametrize("most", [0.2, 0.4, 0.7])
def test_a_tool_that_starts_briskly_keeps_its_speed_between_trials(most):
    keys = {"duration": 0.15, "start.qpos": {"a": -0.7, "b": 1.2}}
    keys["cost"] = [{"signal": "pos:tool", "target": [0.3, 0, 0.9], "weight": 100}]
    keys["constraint"] = [{"signal": "speed:tool", "max": most}]
    run = sac_mj.simulate(sac_mj.make_task(mujoco.MjSpec.from_string(ARM), keys))
    speeds, twist = [], np.empty(6)
    for data in replayed(run):
        mujoco.mj_objectVelocity(data.model, data, mujoco.mjtObj.mjOBJ_GEOM, 3, twist, 0)
        speeds.append(np.linalg.norm(twist[3:]))
    assert 0.5 * most < max(speeds) < 1.01 * most
