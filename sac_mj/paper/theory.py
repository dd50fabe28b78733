"""The paper's claims about the method itself: the schedule, saturation and the linear law."""

from typing import get_args

import numpy as np

from sac_mj.analysis.analyze import analyze
from sac_mj.analysis.feedback import linear_feedback
from sac_mj.control.settings import Saturation
from sac_mj.paper.experiment import Experiment, Findings, Outcome, Row, Scenario
from sac_mj.task.loading import load_task
from sac_mj.view.charts import GREEN, GREY, ORANGE, PURPLE, guides, panels

# The paper does not give the state. From this one, too, the pole is level at about 1.39 s.
SCHEDULE = {
    "start": {"qpos": {"pole": 3.6}, "qvel": {"pole": -2.966}},
    "controller.alpha": -1000,
    "controller.horizon": 3,
    "predictor.step": 0.002,
}
NEAR_UPRIGHT = {
    "duration": 1.5,
    "start": {"qpos": {"pole": 1e-4}},
    "controller.alpha": -1,
    "controller.horizon": 0.3,
    "controller.rate": 500,
    "predictor.step": 0.002,
}


def _schedule(_: list[Outcome]) -> Findings:
    task = load_task("cartpole-basin", SCHEDULE)
    _, data = task.start()
    data.time = 0.4
    found = analyze(task, data)
    schedule = found.schedule()
    time, gradient = schedule.time, schedule.insertion_gradient
    best = schedule.waiting_cost.argmin()
    level = np.flatnonzero(found.qpos[:, 1] < np.pi / 2)[0]

    figure, (above, middle, below) = panels("The schedule of optimal actions", 3)
    above.plot(time, schedule.ctrl, color=ORANGE, label="u₂* (m/s²)")
    above.set_yscale("symlog")
    middle.plot(time, gradient, color=PURPLE, label="dJ/dλ⁺")
    guides(middle, -1000)
    below.plot(
        time, schedule.waiting_cost - schedule.waiting_cost[best], label=r"$J_\tau$ − its least"
    )
    below.set_yscale("symlog", linthresh=0.1)
    for axes in figure.axes:
        axes.axvline(time[best], color=GREEN, label="t*" * (axes is above))
        axes.axvline(time[level], color=GREY, linestyle=":", label="pole level" * (axes is above))
    row = Row(
        "Best to wait from 0.4 s to 0.57 s; dJ/dλ⁺ is α_d, but 0 with the pole level",
        "Waits; within 1% of α_d = −1000 then, and of 0 with the pole level",
        f"Waits to {time[best]:.2f} s; {gradient[best]:.1f}; {gradient[level]:.1f}",
        bool(best > 0 and abs(gradient[best] + 1000) < 10 and abs(gradient[level]) < 10),
    )
    return Findings([row], {"": figure})


def _saturation(runs: list[Outcome]) -> Findings:
    costs = zip(get_args(Saturation), runs, strict=True)
    row = Row(
        "Each of three saturations lowers the cost",
        "`ball-up` succeeds with each",
        "Cost " + ", ".join(f"{run.summary['cost']:.1f} ({name})" for name, run in costs),
        all(run.success for run in runs),
    )
    return Findings([row])


def _linear_law(runs: list[Outcome]) -> Findings:
    (run,) = runs
    law = linear_feedback(load_task("cartpole-basin", NEAR_UPRIGHT))
    linear = -np.column_stack([run.qpos, run.qvel]) @ law.gain[0]
    error = np.abs(run.ctrl[:-1, 0] - linear[:-1]).max() / np.abs(linear).max()
    figure, (axes,) = panels("Near upright, SAC is a linear feedback", 1)
    axes.plot(run.time, linear, color=GREY, linewidth=5, alpha=0.4, label="−K·x")
    axes.plot(run.time, run.ctrl, label="the running controller")
    axes.set_ylabel("control (m/s²)")
    row = Row(
        "Near an equilibrium, u₂* = −K·x",
        "The running controller within 2% of that",
        f"{error:.1%}",
        bool(error < 0.02),
    )
    return Findings([row], {"": figure})


EXPERIMENTS = {
    "schedule": Experiment(_schedule),
    "saturation": Experiment(
        _saturation,
        [Scenario("ball-up", {"controller.saturation": s}) for s in get_args(Saturation)],
    ),
    "linear-feedback": Experiment(_linear_law, [Scenario("cartpole-basin", NEAR_UPRIGHT)]),
}
