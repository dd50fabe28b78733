"""A user's planner: what it is given, and how the controller keeps it."""

import numpy as np
import pytest
from helpers import SLIDER, own_loop

import sac_mj

GOAL = """
duration = 0.4
cost = [{ signal = "qpos:x", target = 1, weight = 10 }]
"""
STAGED = """
stage = [
    { name = "first", until = { seconds = 0.1 } },
    { name = "pinned", ctrl = { push = -2 }, until = { seconds = 0.1 } },
    { name = "last" },
]
"""
LAGGING = SLIDER.replace("<motor ", '<motor delay="0.04" nsample="30" ')


class Constant(sac_mj.Planner):
    """Asks for more than the motor has, and writes down its calls."""

    def __init__(self):
        self.calls = []

    def reset(self, context):
        self.calls.append("reset")

    def set_cost(self, context):
        self.calls.append("set_cost")

    def plan(self, context):
        self.calls.append("plan")
        return np.full_like(context.previous, 99)


def one_cycle(task, function):
    """What a function makes of the context of a planner's second cycle."""
    found = []

    class Probe(sac_mj.Planner):
        def plan(self, context):
            found.append(function(context))
            return context.previous + 1

    own_loop(task, sac_mj.Controller(task, planner=Probe), task.start()[1], periods=2)
    return found[-1]


def test_a_users_plan_is_applied_within_the_limits_and_the_stages_commands(make_task):
    planner = Constant()
    run = sac_mj.simulate(make_task(SLIDER, GOAL + STAGED), planner=planner)
    np.testing.assert_array_equal(run.ctrl[:, 0], np.where(run.stage == "pinned", -2, 10))
    assert run.summary["planner"] == "Constant"
    assert (planner.calls.count("reset"), planner.calls.count("plan")) == (3, 20)


def test_one_object_is_kept_through_every_kind_of_update(make_task):
    task = make_task(SLIDER, GOAL, {"controller.planner": "sac"})
    controller, data = sac_mj.Controller(task, planner=Constant), task.start()[1]
    planner = controller.planner
    for changes in (
        {},
        {"cost[0].weight": 3},
        {"controller.horizon": 0.3},
        {"controller.gamma": -3},
        {"controller": {"rate": 100}},
    ):
        controller.update(changes)
        own_loop(task, controller, data, periods=1)
    assert controller.planner is planner and controller.task.period == task.period
    assert [call for call in planner.calls if call != "plan"] == [
        "reset",
        "set_cost",
        "reset",
        "reset",
        "reset",
    ]


def test_the_previous_plan_can_be_edited_in_place(make_task):
    class InPlace(sac_mj.Planner):
        defaults = {"step": 0.25}  # A name that a user might well choose.

        def plan(self, context):
            context.previous[:] += self.defaults["step"]
            return context.previous

    run = sac_mj.simulate(make_task(SLIDER, GOAL), planner=InPlace)
    np.testing.assert_allclose(run.ctrl[:-1, 0], 0.25 * np.arange(1, 21))


def test_costs_are_those_of_a_double_integrator(make_task):
    task = make_task(SLIDER, GOAL, {"predictor.step": 0.002, "controller.tail": 0})
    forces = np.array([-3.0, 0, 4, 50])

    def predict(context):
        return context.state, context.costs(forces[:, None, None] + 0 * context.previous)

    state, costs = one_cycle(task, predict)
    t = np.linspace(0, 0.5, 2001)
    x = state.qpos + state.qvel * t + forces.clip(max=10)[:, None] * t**2 / 2
    np.testing.assert_allclose(costs, np.trapezoid(5 * (x - 1) ** 2, t), rtol=5e-3)


@pytest.mark.parametrize("engine", ["batch", "serial"])
@pytest.mark.parametrize(
    ("xml", "delay"), [(SLIDER, 0), (SLIDER, 0.04), (LAGGING, 0)], ids=range(3)
)
def test_the_gradient_is_that_of_the_costs(xml, delay, engine, make_task):
    cost = [
        {"signal": "qpos:x", "target": 1, "weight": 10},
        {"signal": "ctrl:push", "weight": 0.02},
        {"signal": "ctrl_rate:push", "weight": 1e-5},
    ]
    keys = {"cost": cost, "controller.delay": delay, "predictor.engine": engine}

    def both(context):
        plan = context.random.uniform(-3, 3, context.previous.shape)
        changes = 1e-4 * np.eye(len(plan))[:, :, None]
        differences = (context.costs(plan + changes) - context.costs(plan - changes)) / 2e-4
        return context.gradient(plan)[:, 0], differences

    gradient, differences = one_cycle(make_task(xml, GOAL, keys), both)
    np.testing.assert_allclose(gradient, differences, atol=1e-3 * np.abs(differences).max())


def test_the_record_of_a_users_planner_replays_and_runs_again_once_the_planner_is_given(
    make_task, tmp_path
):
    run = sac_mj.simulate(make_task(SLIDER, GOAL), planner=Constant)
    run.save(tmp_path / "record")
    task = sac_mj.load_run(tmp_path / "record").task
    with pytest.raises(sac_mj.InputError, match=r"controller\.planner: was a Python object"):
        sac_mj.simulate(task)
    np.testing.assert_array_equal(sac_mj.simulate(task, planner=Constant).qpos, run.qpos)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, r"Faulty.plan should return an array of the shape \(25, 1\), not None"),
        (np.zeros(25), r"not \(25,\)"),
        (np.full((25, 1), np.nan), "finite numbers"),
    ],
)
def test_a_faulty_plan_is_named_and_never_applied(result, message, make_task):
    class Faulty(sac_mj.Planner):
        def plan(self, context):
            return result

    with pytest.raises(sac_mj.InputError, match=message):
        sac_mj.simulate(make_task(SLIDER, GOAL), planner=Faulty)


def test_a_class_that_cannot_be_made_is_refused(make_task):
    class Empty(sac_mj.Planner):
        pass

    class Needy(Constant):
        def __init__(self, size):
            pass

    for kind, message in (
        (Empty, "needs a method plan"),
        (Needy, "give an object"),
        (int, "subclass"),
    ):
        with pytest.raises(sac_mj.InputError, match=message):
            sac_mj.Controller(make_task(SLIDER, GOAL), planner=kind)
