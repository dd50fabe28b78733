"""The hybrid adjoint against differences of whole rollouts of plain MuJoCo, at a fine step."""

import copy
from collections.abc import Callable
from dataclasses import dataclass

import mujoco
import numpy as np
import pytest
from helpers import analyse, relative_error

import sac_mj
from sac_mj.predict.kernels.predictor import CompiledPredictor
from sac_mj.predict.plan import Plan, Plans
from sac_mj.predict.reference.saltation import saltation_matrix

SAMPLE_STEP = 1e-4

LIMITED_ARM = """
<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.0002"/>
  <worldbody>
    <body>
      <joint name="shoulder" axis="0 1 0"/>
      <geom type="capsule" fromto="0 0 0 0 0 -0.5" size="0.03" contype="0" conaffinity="0"/>
      <body pos="0 0 -0.5">
        <joint name="elbow" axis="0 1 0" range="-0.5 0.5" solreflimit="0.002 1"/>
        <geom type="capsule" fromto="0 0 0 0 0 -0.5" size="0.03" contype="0" conaffinity="0"/>
      </body>
    </body>
  </worldbody>
  <actuator><motor joint="shoulder"/></actuator>
</mujoco>
"""

ROCK_ON_SLOPE = """
<mujoco>
  <option timestep="0.0002" cone="elliptic"/>
  <default><geom solref="0.002 1" solimp="0.99 0.99 0.001"/></default>
  <worldbody>
    <geom type="plane" size="0 0 1" euler="8 20 0"/>
    <body name="rock" pos="0 0 0.5">
      <freejoint name="rock"/>
      <inertial pos="0.01 0 0.02" mass="1" diaginertia="0.004 0.005 0.006"/>
      <geom size="0.1"/>
      <site name="centre"/>
    </body>
  </worldbody>
  <actuator><motor site="centre" gear="1 0 0 0 0 0"/></actuator>
</mujoco>
"""


@dataclass
class Case:
    task: sac_mj.Task
    data: mujoco.MjData
    running: Callable  # l(qpos, qvel), written out apart from the task's terms
    events: int
    terminal: Callable = lambda qpos, qvel: 0.0
    switch: Callable = lambda model, data: None
    # MuJoCo finds a contact only at a step, so a perturbation must move the impact by many of them.
    perturbation: float = 2e-3
    substeps: int = 2


def slip(keys):
    task = sac_mj.load_task("slip-flat", keys)
    _, data = task.start()
    data.qpos[:] = 0, 0, 1.3, 0.08, 0.03, 0
    data.qvel[:] = 0.6, 0.2, 0, 0, 0, 0

    def running(q, v):
        speed = 70 * ((v[0] - 0.7) ** 2 + (v[1] - 0.7) ** 2)
        return 0.5 * (speed + 50 * (q[2] - 1.75) ** 2 + 5 * (q[3] ** 2 + q[4] ** 2))

    def switch(model, data):
        mujoco.mj_fwdPosition(model, data)
        model.actuator_group[:] = 1, 1, 2, 1
        model.opt.disableactuator = 1 << (1 if data.ncon else 2)

    return Case(task, data, running, events=2, switch=switch)


def bounce(make_task):
    task = sac_mj.load_task("ball-up")
    _, data = task.start()
    data.qvel[:] = 0.5, -0.3
    return Case(
        task,
        data,
        running=lambda q, v: 5 * (q[1] - 1) ** 2,
        terminal=lambda q, v: 5 * (q[0] - 1) ** 2,
        events=2,
    )


def joint_limit(make_task):
    toml = """
    start = { qpos = { shoulder = -0.3, elbow = 0.2 }, qvel = { shoulder = -1, elbow = 6 } }
    controller = { horizon = 0.25, nominal = 0 }
    predictor = { step = 0.002 }
    cost = [
        { signal = "qpos:shoulder", target = 1, weight = 10 },
        { signal = "qpos:elbow", weight = 10 },
        { signal = "qvel:elbow", weight = 1 },
    ]
    """
    task = make_task(LIMITED_ARM, toml)
    running = lambda q, v: 5 * (q[0] - 1) ** 2 + 5 * q[1] ** 2 + 0.5 * v[1] ** 2  # noqa: E731
    return Case(task, task.start()[1], running, events=1, perturbation=3e-2, substeps=20)


def slope(make_task):
    toml = """
    start = { qvel = { rock = [0.3, 0.1, -1, 1, 2, 0.5] } }
    controller = { horizon = 0.4, nominal = 0 }
    predictor = { step = 0.002 }
    cost = [
        { signal = "pos:rock", target = [1, 0, 0.5], weight = 10 },
        { signal = "qvel:rock", weight = [1, 1, 1, 0.01, 0.01, 0.01] },
    ]
    """
    task = make_task(ROCK_ON_SLOPE, toml)

    def running(q, v):
        error = q[:3] - (1, 0, 0.5)
        return 5 * error @ error + 0.5 * v[:3] @ v[:3] + 0.005 * v[3:] @ v[3:]

    return Case(task, task.start()[1], running, events=1, perturbation=3e-2, substeps=20)


def rollout_cost(case, model, variation):
    data = mujoco.MjData(model)
    data.qpos[:] = case.data.qpos
    mujoco.mj_integratePos(model, data.qpos, variation[: model.nv], 1)
    data.qvel[:] = case.data.qvel + variation[model.nv :]
    qpos, qvel, total = data.qpos, data.qvel, 0.0
    for _ in range(round(case.task.problem.settings.table.horizon / SAMPLE_STEP)):
        case.switch(model, data)
        total += SAMPLE_STEP * case.running(qpos, qvel)
        mujoco.mj_step(model, data, case.substeps)
    return total + case.terminal(qpos, qvel)


def true_gradient(case):
    model = copy.copy(case.task.model)
    model.opt.timestep = SAMPLE_STEP / case.substeps
    perturbations = case.perturbation * np.eye(2 * model.nv)
    rises = [rollout_cost(case, model, d) - rollout_cost(case, model, -d) for d in perturbations]
    return np.array(rises) / (2 * case.perturbation)


def errors(case):
    """Of the hybrid and of the smooth adjoint."""
    truth = true_gradient(case)
    hybrid, smooth = (analyse(case.task, case.data, hybrid=flag) for flag in (True, False))
    assert len(hybrid.prediction.events) >= case.events
    found = [relative_error(each.gradient.start, truth) for each in (hybrid, smooth)]
    print(
        f"hybrid {found[0]:.1%}, smooth {found[1]:.1%}"
    )  # for benchmarks/README.md, with pytest -rP
    return found


@pytest.mark.slow
def test_hybrid_adjoint_matches_whole_rollouts_through_touchdown_and_lift_off():
    assert errors(slip({}))[0] < 0.05


@pytest.mark.parametrize("name", ["slip-stairs", "slip-terrain"])
@pytest.mark.slow
def test_the_compiled_adjoint_matches_differences_under_the_settings_of_the_climbs(name):
    file = sac_mj.load_task(name).source.file
    table = file.predictor.model_dump(exclude_none=True)
    case = slip({"predictor": table, "controller.horizon": file.controller.horizon})
    problem = case.task.problem
    predictor = CompiledPredictor(problem.system, problem.cost, hybrid=True, threads=1)
    predictor.begin(problem.system.space.of(case.data), file.controller.horizon, case.data)
    predictor.evaluate(Plans.of(Plan.constant(problem.settings.nominal)))
    error = relative_error(predictor.gradient(0, np.inf).start, true_gradient(case))
    print(f"hybrid {error:.1%}")
    assert len(predictor.trajectory(0).events) >= case.events
    assert error < 0.05


@pytest.mark.parametrize("build", [bounce, joint_limit, slope])
@pytest.mark.slow
def test_hybrid_adjoint_matches_whole_rollouts_where_the_smooth_one_fails(build, make_task):
    hybrid, smooth = errors(build(make_task))
    assert hybrid < 0.05
    assert smooth > 0.15


def bounce_saltation(push, step):
    """Ours and the paper's, in (z, ż)."""
    overrides = {"controller.nominal": [0, push], "predictor.step": step}
    task = sac_mj.load_task("ball-up", overrides)
    found = analyse(task, task.start()[1])
    saltation = saltation_matrix(found.prediction, found.jacobians, event=0)
    np.testing.assert_allclose(saltation[::2, ::2], np.eye(2), atol=0.02)
    speed = -np.sqrt(2 * (9.81 - push) * 0.5)
    papers = np.array([[-1, 0], [(-2 * 9.81 + 2 * push) / speed, -1]])
    print(saltation[1::2, 1::2].round(3).tolist(), papers.round(3).tolist())
    return saltation[1::2, 1::2], papers


@pytest.mark.parametrize("push", [0.0, -5.0])
def test_saltation_matrix_of_a_bounce_is_the_papers(push):
    assert relative_error(*bounce_saltation(push, step=0.01)) < 0.02
    np.testing.assert_allclose(*bounce_saltation(push, step=0.002), rtol=0.02, atol=1e-3)
