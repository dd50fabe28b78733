"""The plant's steps in a kernel, against the same steps taken one at a time from Python."""

import mujoco
import numpy as np
import pytest
from helpers import CRAWL, CRAWLER, EXAMPLES, REACH, SLIDER

import sac_mj
from sac_mj.predict.kernels.plant_stepper import PlantStepper
from sac_mj.run.loop import ClosedLoop


def both_ways(task, monkeypatch):
    """The two runs, and the most steps that the kernel took at once."""
    step_plant, taken = PlantStepper.step_plant, []

    def counted(self, most):
        taken.append(step_plant(self, most))
        return taken[-1]

    monkeypatch.setattr(PlantStepper, "step_plant", counted)
    compiled = sac_mj.simulate(task, 1)
    monkeypatch.setattr(ClosedLoop, "_plant_stepper", lambda self: None)
    return compiled, sac_mj.simulate(task, 1), max(steps for steps, _, _ in taken)


@pytest.mark.parametrize("name", ["slip-stairs", "walker", "ball-up", "crawler"])
@pytest.mark.slow
def test_compiled_and_python_plant_steps_give_the_same_record(name, make_task, monkeypatch):
    task = (
        make_task(CRAWLER, CRAWL) if name == "crawler" else sac_mj.load_task(name, {"duration": 2})
    )
    compiled, stepped, most = both_ways(task, monkeypatch)
    assert most == task.steps_per_period and len(stepped.event_time) > 1
    for array in ("qpos", "qvel", "event_time", "mode"):
        np.testing.assert_array_equal(getattr(compiled, array), getattr(stepped, array))
    np.testing.assert_allclose(compiled.step_ctrl, stepped.step_ctrl, atol=1e-9)


@pytest.mark.parametrize(
    "name", ["pick-place", "humanoid-walk", "quadrotor", EXAMPLES / "robots/g1-walk.toml"]
)
def test_a_plan_with_feedback_is_followed_alike_in_a_kernel_and_in_python(name, monkeypatch):
    task, follow, calls = (
        sac_mj.load_task(name, {"duration": 1.6}),
        PlantStepper.follow,
        [],
    )
    monkeypatch.setattr(PlantStepper, "follow", lambda *given: calls.append(1) or follow(*given))
    compiled = sac_mj.simulate(task, 1)
    monkeypatch.setattr(ClosedLoop, "_plant_stepper", lambda self: None)
    stepped = sac_mj.simulate(task, 1)
    assert len(calls) > len(compiled.time) / 2
    for array in ("qpos", "step_ctrl", "event_time", "mode"):
        np.testing.assert_array_equal(getattr(compiled, array), getattr(stepped, array))
    assert compiled.summary["tests"] == stepped.summary["tests"]


def test_a_plant_that_diverges_is_stopped_at_the_same_step(make_task, monkeypatch):
    unstable = SLIDER.replace('axis="1 0 0"', 'axis="1 0 0" stiffness="1e7"')
    task = make_task(unstable, f"start.qpos.x = 0.1\n{REACH}")
    compiled, stepped, _ = both_ways(task, monkeypatch)
    assert compiled.summary["status"] == stepped.summary["status"] == "diverged"
    assert compiled.summary["fault"] == stepped.summary["fault"]
    np.testing.assert_array_equal(compiled.qpos, stepped.qpos)


def test_mujocos_timers_run_again_after_a_plan():
    task = sac_mj.load_task("slip-stairs")
    model, data = task.start()
    sac_mj.Controller(task).plan(data)
    mujoco.mj_step(model, data, 100)
    assert data.timer[mujoco.mjtTimer.mjTIMER_STEP].duration > 0
