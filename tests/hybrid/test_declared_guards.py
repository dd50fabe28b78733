"""Guards and resets that are not contacts."""

import numpy as np
import pytest
from helpers import EXAMPLES, SLIDER, relative_error

import sac_mj
from sac_mj.predict.kernels.predictor import CompiledPredictor
from sac_mj.predict.plan import Plan, Plans
from sac_mj.predict.reference.predictor import ReferencePredictor
from sac_mj.predict.selection import predictor_for

WALL = """
duration = 0.5
start.qvel.x = 1
predictor.step = 0.002
cost = [{ signal = "qpos:x", target = 1, weight = 10 }]
guards.wall = { signal = "qpos:x", above = 0.2, reset = { qvel = { x = { scale = -0.5 } } } }
"""


def rebound(state):
    state.qvel[0] *= -0.5


FUNCTIONS = {"guards.wall": {"function": lambda state: 0.2 - state.qpos[0], "reset": rebound}}


def exact_cost(x, v):
    hit = (0.2 - x) / v
    end = 0.2 - 0.5 * v * (0.5 - hit)
    return 5 / 3 * (((0.2 - 1) ** 3 - (x - 1) ** 3) / v + ((0.2 - 1) ** 3 - (end - 1) ** 3) * 2 / v)


@pytest.mark.parametrize("overrides", [{}, FUNCTIONS])
def test_the_adjoint_passes_through_a_declared_reset(overrides, make_task):
    found = sac_mj.analyze(make_task(SLIDER, WALL, overrides))
    slopes = [(exact_cost(x, 1 + v) - exact_cost(-x, 1 - v)) / 2e-6 for x, v in 1e-6 * np.eye(2)]
    assert found.cost == pytest.approx(exact_cost(0, 1), rel=1e-3)
    np.testing.assert_allclose(found.adjoint[0], slopes, rtol=0.02)
    np.testing.assert_allclose(found.events[0].saltation, -0.5 * np.eye(2), atol=0.01)


def test_the_plant_takes_the_reset_too(make_task):
    task = make_task(SLIDER, WALL)
    _, data = task.start()
    for _ in range(250):
        task.step(data)
    np.testing.assert_allclose([*data.qpos, *data.qvel], [0.05, -0.5], atol=0.005)


@pytest.mark.slow
def test_a_record_never_holds_code(make_task, tmp_path):
    task = make_task(SLIDER, WALL, FUNCTIONS | {"duration": 0.1})
    sac_mj.simulate(task).save(tmp_path / "record")
    stored = sac_mj.load_run(tmp_path / "record")
    with pytest.raises(sac_mj.InputError, match="was a Python function"):
        sac_mj.simulate(stored.task)


ROVER = """
<mujoco><option gravity="0 0 0"/><worldbody>
  <geom type="box" pos="0 0 -1" size="3 3 0.1" euler="0 -20 0"/>
  <body name="cart">
    <joint name="x" type="slide" axis="1 0 0"/><joint name="yaw"/><geom size="0.1" mass="1"/>
    <site name="nose" pos="0.2 0.1 0"/>
  </body>
  <geom name="post" pos="1 0.5 0" size="0.1"/>
</worldbody><actuator><motor joint="x" ctrlrange="-10 10"/></actuator></mujoco>
"""


@pytest.mark.parametrize("hybrid", [True, False])
@pytest.mark.parametrize(
    "guard",
    [
        {"signal": "qpos:x", "above": 0.2},
        {"signal": "vel:nose", "axes": "y", "below": 0.3},
        {"signal": "height:nose", "below": 0.75},
        {"signal": "distance:cart,post", "below": 0.7},
        {"signal": {"angle:yaw": 0.5, "pos:nose": 1}, "axes": "x", "above": 0.7},
        {"signal": "pos:post", "frame": "cart", "axes": "y", "below": 0.1},
    ],
)
def test_a_signal_guard_is_compiled_and_agrees_with_the_plain_engine(make_task, guard, hybrid):
    reset = {"qvel": {"x": {"scale": -0.5}, "yaw": {"add": -3}}}
    keys = {"guards.wall": guard | {"reset": reset}, "start.qvel.yaw": 2, "predictor.step": 0.01}
    task = make_task(ROVER, WALL, keys)
    system, cost, data = task.problem.system, task.problem.cost, task.start()[1]
    compiled, found = predictor_for(system, cost, hybrid, 2), []
    assert isinstance(compiled, CompiledPredictor)
    for each in (compiled, ReferencePredictor(system, cost, hybrid)):
        each.begin(system.space.of(data), 0.5, data)
        total = each.evaluate(Plans.of(Plan.constant(np.ones(1))))
        gradient = each.gradient(0, np.inf)
        assert each.tallies(0)[0] > 0
        states, jacobians = each.trajectory(0).knots.states, each.linearize(0).all_jacobians()[:-1]
        found.append([total, gradient.start, gradient.inputs, states, jacobians])
    for ours, plain in zip(*found, strict=True):
        assert relative_error(ours, plain) < 1e-3


def test_the_ilqr_planner_makes_use_of_a_reset():
    keys = {"controller.nominal": "plan", "duration": 3}
    assert sac_mj.simulate(sac_mj.load_task(EXAMPLES / "rimless-wheel/roll.toml", keys)).success
