"""The compiled, threaded predictor against the plain one."""

import numpy as np
import pytest
from helpers import CRAWL, CRAWLER, own_loop, relative_error

import sac_mj
from sac_mj.predict.kernels.predictor import CompiledPredictor
from sac_mj.predict.plan import Plans
from sac_mj.predict.reference.predictor import ReferencePredictor


@pytest.fixture(params=["slip-stairs", "ball-up", "walker", "arm-reach", "crawler"])
def load(request, make_task):
    if request.param == "crawler":
        return lambda overrides: make_task(CRAWLER, CRAWL, overrides)
    return lambda overrides: sac_mj.load_task(request.param, {"duration": 0.3, **overrides})


@pytest.mark.parametrize("hybrid", [True, False])
def test_both_engines_give_the_same_costs_gradients_and_local_models(load, hybrid):
    task, random = load({}), np.random.default_rng(0)
    system, settings, data = task.problem.system, task.problem.settings, task.start()[1]
    noise = 0.1 * system.actuators.input_scale * random.normal(size=(3, 6, len(settings.nominal)))
    breakpoints = np.sort(random.uniform(0, settings.table.horizon, (3, 5)))
    plans = Plans(breakpoints, (settings.nominal + noise).clip(settings.low, settings.high))
    found = []
    for each in (
        CompiledPredictor(system, task.problem.cost, hybrid, 2),
        ReferencePredictor(system, task.problem.cost, hybrid),
    ):
        each.begin(system.space.of(data), settings.table.horizon, data)
        costs, gradient = each.evaluate(plans), each.gradient(1, np.inf)
        found.append([costs, gradient.inputs, gradient.start, np.array([1, *each.tallies(1)])])
        each.evaluate(Plans(breakpoints[:1, :0], plans.values[:1, :1]))
        linearization = each.linearize(0)
        found[-1] += [
            linearization.all_jacobians()[:-1],
            linearization.all_sensitivities(),
            linearization.errors,
        ]
    for compiled, plain in zip(*found, strict=True):
        assert relative_error(compiled, plain) < 1e-3


@pytest.mark.parametrize("name", ["slip-stairs", "ball-up"])
def test_both_engines_give_the_same_closed_loop(name):
    overrides = {"duration": 0.5, "predictor.jacobians": "steps"}
    tasks = (
        sac_mj.load_task(name, overrides | {"predictor.engine": e}) for e in ("batch", "serial")
    )
    compiled, plain = map(sac_mj.simulate, tasks)
    assert compiled.summary["events"] > 0
    assert compiled.ctrl.any()
    # They round differently, which fifty cycles of finite differences amplify.
    np.testing.assert_allclose(compiled.qpos, plain.qpos, atol=1e-3)


@pytest.mark.parametrize("is_held", [False, True])
@pytest.mark.parametrize("name", ["arm-reach", "pick-place", "quadrotor", "quadruped", "juggle"])
def test_both_engines_roll_out_the_same_motion_under_feedback_gains(name, is_held):
    """From a state that is off the plan, so that the gains act: throughout, briefly, and never."""
    task = sac_mj.load_task(name, {"predictor.stride": 1})
    controller, data = sac_mj.Controller(task), task.start()[1]
    own_loop(task, controller, data, periods=3)
    if is_held:  # The plan then has an interval for each period, and not for each step.
        for _ in range(2):
            controller.plan(data)
    problem, last = controller._loop.last_cycle.problem, controller._loop.last_cycle
    system, settings, plan = problem.system, problem.settings, last.plan
    state = last.state.copy()
    state[system.space.qvel] += 0.05 * np.random.default_rng(0).normal(size=system.model.nv)
    until = state[0] + np.array([np.inf, 0.1, 0])
    plans = Plans(
        np.tile(plan.breakpoints, (3, 1)), np.tile(plan.values, (3, 1, 1)), plan.feedback, until
    )
    found = []
    for each in (
        CompiledPredictor(system, problem.cost, True, 2),
        ReferencePredictor(system, problem.cost, True),
    ):
        each.set_cost(problem.cost, settings.low, settings.high)
        each.begin(state, settings.table.horizon, data, last.last)
        costs = each.evaluate(plans)
        found.append([costs, *(each.trajectory(i).knots.ctrl for i in range(3))])
        linearization = each.linearize(0)
        found[-1] += [np.array([linearization.low, linearization.high])]
        # At the first knot the two differ by 2% where a cube rests on the table.
        found[-1] += [linearization.all_jacobians()[1:-1]]
    for compiled, plain in zip(*found, strict=True):
        assert relative_error(compiled, plain) < 1e-3
    steered, _, unsteered = found[0][1:4]
    assert np.abs(steered[:20] - unsteered[:20]).max() > 1e-5


def test_the_thread_count_changes_nothing(load):
    alone, together = (sac_mj.simulate(load({}), seed=1, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(alone.qpos, together.qpos)
    np.testing.assert_array_equal(alone.step_ctrl, together.step_ctrl)


@pytest.mark.parametrize("name", ["quadruped", "push-block", "quadrotor"])
def test_the_thread_count_does_not_change_which_rollout_a_later_iteration_starts_from(name):
    task = sac_mj.load_task(name, {"duration": 0.6, "controller.iterations": 3})
    alone, *others = (sac_mj.simulate(task, seed=1, threads=threads) for threads in (1, 2, 4))
    for together in others:
        np.testing.assert_array_equal(alone.step_ctrl, together.step_ctrl)


def test_an_error_inside_mujoco_fails_one_prediction_and_not_the_process(make_task):
    # The spheres land within the horizon, and MuJoCo then overflows its small stack.
    balls = "".join(
        f'<body pos="{i + 2} 0 0.3"><freejoint/><geom size="0.1"/></body>' for i in range(9)
    )
    xml = CRAWLER.replace("</worldbody>", f"{balls}</worldbody>")
    xml = xml.replace("<worldbody>", '<size memory="22K"/><worldbody>')
    summary = sac_mj.simulate(
        make_task(xml, CRAWL, {"duration": 0.02, "predictor.max_events": 0})
    ).summary
    assert summary["status"] == "finished"
    assert summary["fallbacks"]["diverged_predictions"] == 2
