"""The iLQR planner's step and gains, against SciPy and whole rollouts, and on the plant."""

import mujoco
import numpy as np
import pytest
from helpers import EXAMPLES, SLIDER, relative_error, reliably
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_discrete_are
from scipy.optimize import lsq_linear

import sac_mj
from sac_mj.control.planners.ilqr.backward_pass import BackwardPass
from sac_mj.predict.plan import Feedback, Plan, Plans
from sac_mj.predict.selection import predictor_for

SMALL = EXAMPLES / "small"
SPRUNG = """
<mujoco>
  <option timestep="0.01" integrator="implicitfast" gravity="0 0 0"/>
  <default><joint type="slide" axis="1 0 0"/><geom size="0.1" contype="0"/></default>
  <worldbody>
    <body><joint name="a" damping="0.3"/><geom mass="1"/>
      <body><joint name="b" stiffness="20"/><geom mass="0.5"/></body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="a" ctrlrange="-50 50"/><motor joint="b" ctrlrange="-50 50"/>
  </actuator>
</mujoco>
"""
REGULATE = """
start.qpos = { a = 0.1, b = -0.05 }
controller = { horizon = 4, probes = 0, iterations = 5 }
predictor.step = 0.01
cost = [
    { signal = "qpos:*", weight = [10, 3] },
    { signal = "qvel:*", weight = 0.2 },
    { signal = "ctrl:*", weight = [0.01, 0.05] },
]
"""
HOLD = """
duration = 2
cost = [{ signal = "qpos:x", weight = 100 }, { signal = "ctrl:*", weight = 0.01 }]
"""


@pytest.mark.parametrize("steps", [1, 2])
def test_the_gains_are_scipys_on_a_linear_plant(steps, make_task):
    """With two steps, each control is held for a period."""
    task = make_task(SPRUNG, REGULATE)
    controller, (model, data) = sac_mj.Controller(task), task.start()
    for _ in range(30):  # The regularization fades as the plan settles.
        controller._loop.plan(data, 0, task.period, is_held=steps == 2)
        controller.apply(data)
    step = np.empty((4, 4)), np.empty((4, 2))
    mujoco.mjd_transitionFD(model, data, 1e-6, True, *step, None, None)

    once, whole = np.block([[*step], [np.zeros((2, 4)), np.eye(2)]]), np.eye(6)
    weights = np.zeros((6, 6))
    for _ in range(steps):
        weights, whole = weights + whole.T * [10, 3, 0.2, 0.2, 0.01, 0.05] @ whole, once @ whole
    a, b, q, r, n = whole[:4, :4], whole[:4, 4:], weights[:4, :4], weights[4:, 4:], weights[:4, 4:]
    p = solve_discrete_are(a, b, (q + q.T) / 2, (r + r.T) / 2, s=n)
    gain = -np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a + n.T)
    np.testing.assert_allclose(controller._loop.committed.feedback.gains[0, :, 1:], gain, rtol=1e-4)


def test_the_plan_settles_on_the_optimum_of_a_linear_problem_with_limits(make_task):
    toml = """
    controller = { probes = 0, iterations = 30, tail = 0 }
    predictor.step = 0.002
    cost = [{ signal = "qpos:x", target = 1, weight = 10 }, { signal = "ctrl:*", weight = 0.001 }]
    """
    controller = sac_mj.Controller(make_task(SLIDER, toml))
    controller.control(0, [0], [0])

    waits = np.linspace(0.001, 0.499, 250)[:, None] - 0.02 * np.arange(25)
    effects = (waits.clip(0) ** 2 - (waits - 0.02).clip(0) ** 2) / 2
    matrix = np.vstack([np.sqrt(10 * 0.002) * effects, np.sqrt(0.001 * 0.02) * np.eye(25)])
    wanted = np.r_[np.full(250, np.sqrt(10 * 0.002)), np.zeros(25)]
    best = lsq_linear(matrix, wanted, (-10, 10), method="bvls").x
    plan = controller._loop.intended
    least, found = (np.square(matrix @ u - wanted).sum() for u in (best, plan.values[:, 0]))
    assert found == pytest.approx(least, rel=3e-4)
    assert (best[:5] == 10).all() and not plan.feedback.gains[:5].any()
    assert (np.abs(best[-5:]) < 10).all() and plan.feedback.gains[-5:].any()


@pytest.mark.parametrize(("adjoint", "is_right"), [("hybrid", True), ("smooth", False)])
def test_the_step_and_the_gains_cross_a_bounce(adjoint, is_right):
    keys = {"controller.nominal": "plan", "controller.horizon": 0.5, "start.qpos": {"z": 0.3}}
    task = sac_mj.load_task("ball-up", keys)
    system, cost, data = task.problem.system, task.problem.cost, task.start()[1]
    predictor = predictor_for(system, cost, adjoint == "hybrid", 1)
    times, values = np.linspace(0, 0.5, 51), np.tile([0.5, -2.0], (1, 50, 1))

    def roll(state, values, feedback):
        predictor.begin(state, 0.5, data)
        (total,) = predictor.evaluate(Plans(times[None, 1:-1], values, feedback))
        return total, predictor.trajectory(0)

    start, perturbation = system.space.of(data), 1e-3 * np.eye(5)[2]
    moved = roll(start + perturbation, values, Feedback.none())[1].knots.states[-1]
    before, trajectory = roll(start, values, Feedback.none())
    assert len(trajectory.events) == 2
    linearization, carried = predictor.linearize(0), perturbation
    for each in linearization.all_jacobians():
        carried = carried @ each[:5]
    assert (relative_error(carried, moved - trajectory.knots.states[-1]) < 0.05) == is_right

    backward_pass = BackwardPass(system, cost, task.problem.settings)
    only_down = np.tile([False, True], (50, 1))  # Sideways, the bounce changes nothing.
    step = backward_pass.step(linearization, times, values[0], only_down, regularization=1e3)
    states = trajectory.knots.states[trajectory.knots.states[:, 0].searchsorted(times - 1e-9)]
    after = roll(start, values + step.k, Feedback(states, step.K))[0]
    # A heavily damped step saves twice what the model expects, which counts the damping as a cost.
    assert (before - after == pytest.approx(2 * step.decrease, rel=0.05)) == is_right


@pytest.mark.parametrize("name", ["ball-up", "ball-down"])
@pytest.mark.slow
def test_the_balls_reach_their_goals_on_the_gains(name):
    keys = {"controller.nominal": "plan", "controller.probes": 0, "controller.rate": 25}
    assert sac_mj.simulate(sac_mj.load_task(name, keys)).success


@pytest.mark.parametrize("engine", ["batch", "serial"])
def test_the_gains_answer_a_push_before_the_next_plan(engine, make_task):
    keys = {"controller.rate": 4, "controller.horizon": 1, "predictor.engine": engine}
    push = {"body": "cart", "time": 0.26, "duration": 0.02, "force": [10, 0, 0]}
    run = sac_mj.simulate(make_task(SLIDER, HOLD, keys | {"push": [push], "duration": 0.5}))
    # Left alone until 0.5 s, it would drift at 0.2 m/s to 46 mm.
    assert abs(run.qpos[-1, 0]) < 0.015


def test_a_late_plan_keeps_the_law_that_was_promised(make_task):
    task = make_task(SLIDER, HOLD, {"start.qpos.x": 0.02})
    controller, (model, data) = sac_mj.Controller(task), task.start()
    controller.plan(data)
    controller.apply(data)
    mujoco.mj_step(model, data, 10)
    data.qvel[0] += 0.1

    def commands():
        for data.time in (0.02, 0.04, 0.05):
            controller.apply(data)
            yield data.ctrl[0]
        data.time = 0.02

    promised = list(commands())
    controller._loop.plan(data, delay=0.04, span=0.04)
    assert list(commands()) == pytest.approx(promised, abs=1e-6)


def test_the_gains_read_the_state_that_is_measured(make_task):
    keys = {"plant.delay": 0.3, "duration": 0.3, "start.qvel.x": 0.0}
    push = {"body": "cart", "time": 0.02, "force": [10, 0, 0]}
    run = sac_mj.simulate(make_task(SLIDER, HOLD, keys | {"push": [push]}))
    assert run.qpos[-1, 0] > 0.1
    assert np.abs(run.step_ctrl).max() < 1e-6


@pytest.mark.parametrize("keys", [{}, {"controller.delay": 0.033}, {"predictor.step": 0.013}])
def test_a_lagging_actuator_and_an_odd_grid_still_settle(keys, make_task):
    xml = SLIDER.replace("<motor ", '<motor delay="0.05" nsample="30" ')
    run = sac_mj.simulate(make_task(xml, HOLD, keys | {"start.qpos.x": 0.5}))
    assert np.abs(run.qpos[-20:]).max() < 2e-3


@pytest.mark.parametrize("horizon", [0.5, 1.2])
def test_a_stiff_servo_that_saturates_is_driven_as_well_as_a_motor(make_task, horizon):
    xml = SLIDER.replace("<motor ", '<position kp="500" kv="20" forcerange="-5 5" ')
    toml = 'duration = 1.5\ncontroller.probes = 0\ncost = [{ signal = "qpos:x", target = 1 }]'
    run = sac_mj.simulate(make_task(xml, toml, {"controller.horizon": horizon}))
    # At full force each way, the least of ½∫ e² dt is 23/60·√(1/5).
    assert run.cost < 1.03 * 23 / 60 * 5**-0.5
    assert run.qpos[-1, 0] == pytest.approx(1, abs=0.01)


def test_keys_lie_on_both_sides_of_each_change_of_contact():
    task = sac_mj.load_task("quadruped", {"predictor.stride": 1000, "duration": 0.4})
    controller, (model, data) = sac_mj.Controller(task), task.start()
    system, predictor = task.problem.system, controller._loop.predictor
    controller.plan(data)
    predictor.evaluate(Plans.of(controller._loop.intended))
    job, seen = predictor.differentiate(0, np.inf), []
    for state in predictor.trajectory(0).knots.states:
        data.qpos = state[system.space.qpos]
        seen.append(system.locate(model, data).contacts)
    changes = [k for k in range(len(seen) - 1) if seen[k] != seen[k + 1]]
    assert len(changes) >= 2
    assert set(job.keys[: job.key_count]) == {0, len(seen) - 2, len(seen) - 1}.union(
        changes, np.add(changes, 1)
    )


def test_probes_cost_little_where_they_do_not_win():
    few, many = (
        sac_mj.simulate(sac_mj.load_task("arm-reach", {"controller.probes": n})) for n in (0, 16)
    )
    assert many.summary["predictor_steps"] < 1.15 * few.summary["predictor_steps"]


@pytest.mark.parametrize("length", [0.3, 1, 2])
@pytest.mark.slow
def test_a_pole_of_any_length_swings_up_with_no_settings(length):
    xml = (SMALL / "cartpole.xml").read_text().replace('0 0 0 0 0 1"', f'0 0 0 0 0 {length}"')
    task = sac_mj.load_task(SMALL / "cartpole.toml", {"model": mujoco.MjSpec.from_string(xml)})
    run = sac_mj.simulate(task)
    assert np.cos(run.qpos[0, 1]) < -0.99
    assert np.cos(run.qpos[run.time > 6, 1]).min() > 0.99


@pytest.mark.parametrize("name", ["finger", "planar-walker"])
@pytest.mark.slow
def test_a_small_task_works_with_no_settings(name):
    task = sac_mj.load_task(SMALL / f"{name}.toml")
    assert not task.source.given.controller.model_fields_set
    reliably(task)


@pytest.mark.slow
def test_a_robot_with_one_leg_brakes_in_time_with_no_settings():
    cost = [
        {"signal": "comvel:torso", "axes": "x", "target": 1.3, "weight": 2},
        {"signal": "qpos:rootz", "target": 1.15, "side": "below", "weight": 100},
        {"signal": "qpos:rooty", "weight": 20},
        {"signal": "ctrl:*", "weight": 0.1},
    ]
    task = sac_mj.load_task(
        SMALL.parent / "gymnasium/hopper.toml", {"controller": {}, "cost": cost}
    )
    reliably(task, lambda run: 4 < run.qpos[-1, 0] < 7.5 and run.qpos[:, 1].min() > 0.9)


@given(seed=st.integers(0, 2**32))
def test_resampling_a_plan_keeps_its_impulse(seed):
    random = np.random.default_rng(seed)
    plan = Plan(np.sort(random.random(6)), random.normal(size=(7, 2)))
    times = np.r_[0, np.sort(random.random(4)), 1]
    impulse = np.diff(np.r_[0, plan.breakpoints, 1]) @ plan.values
    np.testing.assert_allclose(np.diff(times) @ plan.means(times), impulse, atol=1e-7)
