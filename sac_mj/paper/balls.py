"""The paper's bouncing ball, with the hybrid adjoint and with the smooth one."""

from dataclasses import replace

from matplotlib.figure import Figure

from sac_mj.paper.experiment import Experiment, Findings, Outcome, Row, Scenario
from sac_mj.view.charts import guides, panels

ADJOINTS = ("hybrid", "smooth")


def _up(runs: list[Outcome]) -> Findings:
    hybrid, smooth = runs
    rows = [
        _row("Hybrid: bounces about 1 m", "Peaks at 0.9 to 1.5 m", hybrid),
        _row("Smooth: stays at 0.5 m", "Peaks below 0.9 m", smooth),
    ]
    rows[1] = replace(rows[1], holds=bool(smooth.values[1] < 0.9))
    return Findings(rows, {"": _side_by_side("Bouncing higher by pushing down", runs, 1)})


def _down(runs: list[Outcome]) -> Findings:
    hybrid, smooth = runs
    rows = [
        _row("Hybrid: comes to the floor", "Peaks below 0.1 m", hybrid),
        replace(_row("Smooth: stalls at 0.3 m", "Shown as measured", smooth), holds=None),
    ]
    return Findings(rows, {"": _side_by_side("Damping a bounce by pushing down", runs, 0)})


def _row(paper: str, needs: str, run: Outcome) -> Row:
    x, peak = run.values
    ours = f"{peak:.3f} m, at x = {x:.3f} m; cost {run.summary['cost']:.1f}"
    return Row(paper, needs, ours, run.success)


def _side_by_side(title: str, runs: list[Outcome], height: float) -> Figure:
    figure, grid = panels(title, 2, 2)
    for above, below, run, adjoint in zip(grid[:2], grid[2:], runs, ADJOINTS, strict=True):
        above.set_title(f"{adjoint} adjoint", loc="left")
        above.plot(run.time, run.qpos, label=["x (m)", "z (m)"])
        guides(above, *{1, height})
        below.plot(run.time, run.ctrl, linewidth=0.8, label=["ax (m/s²)", "az (m/s²)"])
    grid[1].sharey(grid[0])
    grid[3].sharey(grid[2])
    return figure


EXPERIMENTS = {
    name: Experiment(judge, [Scenario(name, {"controller.adjoint": each}) for each in ADJOINTS])
    for name, judge in (("ball-up", _up), ("ball-down", _down))
}
