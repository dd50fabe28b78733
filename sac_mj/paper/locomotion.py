"""The systems that travel: the hopper, the walker and the differential drive."""

import math
from itertools import groupby, pairwise

import numpy as np
from matplotlib.figure import Figure

from sac_mj.paper.experiment import Experiment, Findings, Outcome, Row, Scenario, fresh_seeds
from sac_mj.task.loading import load_task
from sac_mj.view.charts import BLUE, GREY, RED, guides, panels

SHARE = 0.8  # of the seeds must succeed
SHORTEST_PHASE = 0.02  # s: a foot can chatter for a few milliseconds as it lands
LEFT, RIGHT, BOTH = "right_swing", "left_swing", "double"


def _share_row(paper: str, what: str, passed: list[bool], note: str = "") -> Row:
    needed = math.floor(SHARE * len(passed))
    ours = f"{sum(passed)} of {len(passed)}{note}"
    return Row(paper, f"{what}, on {needed} of {len(passed)} seeds", ours, sum(passed) >= needed)


def _stairs(runs: list[Outcome]) -> Findings:
    passed = [run.success for run in runs]
    row = _share_row("Climbs four 0.5 m steps", "Hops on the top landing at 10 s", passed)
    return Findings([row], {"": _hops("The hopper on the stairs", runs)})


def _waves(runs: list[Outcome]) -> Findings:
    passed = [run.success for run in runs]
    row = _share_row("Climbs with the stairs' parameters", "10 s uphill with no fall", passed)
    return Findings([row], {"": _hops("The hopper on the hills", runs)})


def _hops(title: str, runs: list[Outcome]) -> Figure:
    figure, (paths, swing, thrust) = panels(title, 3)
    for run in runs[1:]:
        paths.plot(run.time, run.qpos[:, 2], color=GREY if run.success else RED, linewidth=0.5)
    first = runs[0]
    paths.plot(first.time, first.qpos[:, 2], color=BLUE, label=f"seed {first.summary['seed']}")
    paths.plot([], color=GREY, label="other seeds")
    paths.plot([], color=RED, label="misses")
    swing.plot(first.time, first.ctrl[:, :2], linewidth=0.8, label=["about y", "about x"])
    thrust.plot(first.time, first.ctrl[:, 2], linewidth=0.8)
    paths.set_ylabel("height (m)")
    swing.set_ylabel("swing (rad/s)")
    thrust.set_ylabel("thrust (N)")
    return figure


def support_phases(run: Outcome) -> list[str]:
    """The modes in their order, without those too brief to be a phase of the gait."""
    lasting = np.diff(run.event_time, append=run.time[-1]) >= SHORTEST_PHASE
    return [mode for mode, _ in groupby(run.event_mode[lasting].tolist())]


def alternates(phases: list[str]) -> bool:
    """Whether they go left, both, right, both, and so on."""
    single = [phase for phase in phases if phase != BOTH]
    return (
        set(single) == {LEFT, RIGHT}
        and all(a != b for a, b in pairwise(single))
        and all(BOTH in pair for pair in pairwise(phases))
    )


def _walker(runs: list[Outcome]) -> Findings:
    passed = [run.success and alternates(support_phases(run)) for run in runs]
    speeds = [run.values[1] for run in runs]
    what = "10 s at 1.1 ± 0.2 m/s, single and double support in turn"
    row = _share_row("Walks", what, passed, f"; {min(speeds):.2f} to {max(speeds):.2f} m/s")

    run = runs[0]
    figure, (speed, height, feet) = panels("The two-legged walker", 3)
    speed.plot(run.time, run.qvel[:, 0])
    guides(speed, 1.1)
    height.plot(run.time, run.qpos[:, 1])
    spans = np.column_stack([run.event_time, np.diff(run.event_time, append=run.time[-1])])
    for place, alone in enumerate((LEFT, RIGHT)):
        down = spans[np.isin(run.event_mode, [alone, BOTH])].tolist()
        feet.broken_barh(down, (place - 0.35, 0.7), color=BLUE, linewidth=0)
    speed.set_ylabel("speed (m/s)")
    height.set_ylabel("height (m)")
    feet.set(yticks=[0, 1], yticklabels=["left", "right"], ylabel="on the ground")
    return Findings([row], {"": figure})


def _diff_drive(runs: list[Outcome]) -> Findings:
    (run,) = runs
    goal = load_task("diff-drive").source.moving_targets["cost[0].target"].at(run.time)
    figure, (axes,) = panels("A differential drive on a figure of eight", 1)
    axes.plot(*goal.T, color=GREY, linewidth=6, alpha=0.4, label="target")
    axes.plot(*run.qpos[:, :2].T, label="robot")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.margins(0.05)
    needs = "A 2 m figure of eight, within 0.05 m RMS after 2 s"
    row = Row("Tracks a trajectory", needs, f"{run.values[0]:.3f} m", run.success)
    return Findings([row], {"": figure})


EXPERIMENTS = {
    name: Experiment(judge, fresh_seeds(name, 20), quick=fresh_seeds(name, 2))
    for name, judge in (("slip-stairs", _stairs), ("slip-waves", _waves), ("walker", _walker))
} | {"diff-drive": Experiment(_diff_drive, [Scenario("diff-drive")])}
