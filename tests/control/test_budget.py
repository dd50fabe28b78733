"""`controller.budget`, against a clock that counts the predictor's steps and so never varies."""

from types import SimpleNamespace

import numpy as np
import pytest

import sac_mj
from sac_mj.control import deadline

STEP_SECONDS = 1e-5


def plan_seconds(task, monkeypatch, periods=40):
    controller, (_, data), found = sac_mj.Controller(task, threads=1), task.start(), []
    predictor = controller._loop.predictor
    clock = SimpleNamespace(perf_counter=lambda: STEP_SECONDS * predictor.calls)
    monkeypatch.setattr(deadline, "time", clock)
    for _ in range(periods):
        began = clock.perf_counter()
        controller.plan(data)
        found.append(clock.perf_counter() - began)
        for _ in range(task.steps_per_period):
            controller.apply(data)
            task.step(data)
    return np.array(found)


@pytest.mark.parametrize(
    ("name", "keys", "budget"),
    [
        ("arm-reach", {"controller.iterations": 5}, 0.012),
        ("push-block", {"controller.planner": "mppi"}, 0.004),
        ("push-block", {"controller.planner": "sac", "controller.probes": 64}, 0.015),
    ],
)
def test_plans_that_would_be_late_keep_to_their_budget(name, keys, budget, monkeypatch):
    free = plan_seconds(sac_mj.load_task(name, keys), monkeypatch)
    held = plan_seconds(sac_mj.load_task(name, keys | {"controller.budget": budget}), monkeypatch)
    assert free.max() > 2 * budget
    assert 0.5 * budget < held.max() <= 1.2 * budget


def test_a_budget_that_is_never_reached_changes_nothing():
    keys = {"duration": 0.5, "controller.probes": 0}
    free = sac_mj.simulate(sac_mj.load_task("arm-reach", keys))
    held = sac_mj.simulate(sac_mj.load_task("arm-reach", keys | {"controller.budget": 1000}))
    np.testing.assert_array_equal(free.qpos, held.qpos)
    assert held.summary["fallbacks"]["late_plans"] == 0


def test_a_budget_that_no_plan_can_keep_is_reported_and_the_robot_still_reaches(monkeypatch):
    task = sac_mj.load_task("arm-reach", {"controller.budget": 1e-7})
    run = sac_mj.simulate(task)
    assert run.success and run.summary["fallbacks"]["late_plans"] == len(run.time) - 1
    with pytest.warns(RuntimeWarning, match="controller.budget: is too short"):
        plan_seconds(task, monkeypatch, periods=15)


def test_a_planner_of_ones_own_is_told_the_time_that_is_left():
    seen = []

    class Watching(sac_mj.Planner):
        def plan(self, context):
            seen.append(context.seconds_left)
            return context.previous

    for keys in ({}, {"controller.budget": 100}):
        task = sac_mj.load_task("arm-reach", keys)
        sac_mj.Controller(task, planner=Watching).plan(task.start()[1])
    assert seen[0] == np.inf and 50 < seen[1] < 100
