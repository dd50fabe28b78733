"""Small models, and one pass of the controller's machinery, for several test modules."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import mujoco
import numpy as np

import sac_mj
from sac_mj.predict.kernels.predictor import CompiledPredictor
from sac_mj.predict.plan import Plan, Plans
from sac_mj.predict.predictor import Gradient
from sac_mj.predict.reference.adjoint import gradient_of
from sac_mj.predict.reference.integrator import HybridIntegrator
from sac_mj.predict.reference.jacobians import Jacobians, Linearizer
from sac_mj.predict.reference.objective import score
from sac_mj.predict.reference.trajectory import HybridTrajectory

EXAMPLES = Path(__file__).parent.parent / "examples"
COMMAND = [sys.executable, "-m", "sac_mj"]

# A free base, a ball joint with a limit, a tendon, an activation, and several contacts.
CRAWLER = """
<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.002"/>
  <worldbody>
    <geom name="floor" type="plane" size="0 0 1"/>
    <geom name="kerb" type="box" pos="0.5 0 0.02" size="0.1 1 0.02"/>
    <body name="trunk" pos="0 0 0.3">
      <freejoint name="root"/>
      <geom name="trunk" type="capsule" fromto="-0.1 0 0 0.1 0 0" size="0.05"/>
      <body name="tail" pos="-0.15 0 0">
        <joint name="tail" type="ball" range="0 0.4" damping="0.01"/>
        <geom type="capsule" fromto="0 0 0 -0.2 0 0" size="0.02"/>
      </body>
      <body name="arm" pos="0.15 0 0">
        <joint name="arm" axis="0 1 0" range="-0.6 0.6" damping="0.01"/>
        <geom name="hand" pos="0.2 0 0" size="0.04"/>
      </body>
    </body>
  </worldbody>
  <tendon>
    <fixed name="strap" range="-1 0.8"><joint joint="arm" coef="2"/></fixed>
  </tendon>
  <actuator>
    <general name="arm" joint="arm" dyntype="filter" dynprm="0.03" ctrlrange="-2 2"/>
    <motor name="wag" joint="tail" gear="0 0.3 0" ctrlrange="-1 1"/>
  </actuator>
</mujoco>
"""

CRAWL = """
duration = 0.3
controller = { horizon = 0.3, R = [0.01, 0.01], nominal = 0 }
start.qvel = { root = [0.5, 0.1, -1, 0.5, 1, 0.3], arm = { uniform = [-3, 3] }, tail = [1, 2, 0] }
cost = [
    { signal = "vel:trunk", axes = "x", target = 1 },
    { signal = "quat:trunk", weight = 3, terminal = 1 },
    { signal = "pos:hand", axes = "z", target = 0.3, weight = 20 },
]
"""

SLIDER = """
<mujoco>
  <option timestep="0.002" gravity="0 0 0"/>
  <worldbody>
    <body name="cart"><joint name="x" type="slide" axis="1 0 0"/><geom size="0.1" mass="1"/></body>
  </worldbody>
  <actuator><motor name="push" joint="x" ctrlrange="-10 10"/></actuator>
</mujoco>
"""

REACH = """
duration = 0.5
controller = { nominal = 0, R = 1 }

[[cost]]
signal = "qpos:x"
target = 1
weight = 10
"""


@dataclass
class Analysis:
    prediction: HybridTrajectory
    jacobians: Jacobians
    gradient: Gradient


def predict(task, data):
    """The compiled prediction from `data` under the nominal control, and its cost."""
    predictor = CompiledPredictor(task.problem.system, task.problem.cost, hybrid=True, threads=1)
    predictor.begin(task.problem.system.space.of(data), task.problem.settings.table.horizon, data)
    (cost,) = predictor.evaluate(Plans.of(Plan.constant(task.problem.settings.nominal)))
    return predictor.trajectory(0), cost


def analyse(task, data, hybrid=True):
    """The plain prediction from `data`, and the adjoint along it."""
    predictor = HybridIntegrator(task.problem.system)
    end = data.time + task.problem.settings.table.horizon
    prediction = predictor.predict(
        task.problem.system.space.of(data), Plan.constant(task.problem.settings.nominal), end
    )
    cost = task.problem.cost.held_at(prediction.knots)
    jacobians = Linearizer(task.problem.system, predictor.steppers).linearize(
        prediction, cost, np.inf
    )
    gradient = gradient_of(prediction, score(prediction, cost), jacobians, cost, hybrid)
    return Analysis(prediction, jacobians, gradient)


def own_loop(task, controller, data, periods):
    """The manual's loop, under plain `mj_step`."""
    for _ in range(periods):
        controller.plan(data)
        for _ in range(task.steps_per_period):
            controller.apply(data)
            mujoco.mj_step(data.model, data)


def replayed(run):
    """The plant's data after each plain `mj_step` under the recorded controls, with no pushes."""
    model, data = run.task.start(run.summary["seed"])
    for data.ctrl in run.step_ctrl:
        mujoco.mj_step(model, data)
        yield data


def relative_error(value, truth):
    return np.linalg.norm(np.asarray(value) - truth) / np.linalg.norm(truth)


def sac_mj_command(*arguments, cwd=None, env=None, timeout=120):
    """Run the command line in a process of its own."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        env=env,
        capture_output=True,
        text=True,
        timeout=timeout,
    )


_IN_TURN = """
import contextlib, io, json, sys
from sac_mj.cli.main import main
for arguments in json.loads(sys.argv[1]):
    sys.argv[1:], text = arguments, io.StringIO()
    try:
        with contextlib.redirect_stdout(text), contextlib.redirect_stderr(text):
            main()
    except SystemExit as end:
        print(json.dumps([end.code, text.getvalue()]))
"""


def in_one_process(commands, cwd):
    """Each command's status and all that it wrote. Starting a process for each takes longer."""
    command = [sys.executable, "-c", _IN_TURN, json.dumps(commands)]
    done = subprocess.run(command, cwd=cwd, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def environment(**changes):
    """This process's environment with no display and no chosen back end, then these changes."""
    chosen = ("DISPLAY", "WAYLAND_DISPLAY", "MUJOCO_GL", "PYOPENGL_PLATFORM")
    return {key: value for key, value in os.environ.items() if key not in chosen} | changes


def reliably(task, is_success=lambda run: run.success):
    """Run a task on seeds from 0, and return its first success once it has proved reliable.

    Which seeds miss depends on the processor, so some misses are allowed. It takes four successes,
    and two more for each miss; the fourth miss fails. A task that works half the time passes one
    time in eight, and one that works nine times in ten passes 98 times in 100.
    """
    successes, missed = [], []
    while len(successes) < 4 + 2 * len(missed):
        run = sac_mj.simulate(task, seed := len(successes) + len(missed))
        if is_success(run):
            successes.append(run)
        else:
            missed.append(seed)
        assert len(missed) < 4, f"of {seed + 1} seeds, these missed: {missed}"
    return successes[0]
