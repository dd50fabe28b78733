"""A plot's panels for the constraints, and for the tests on peaks: as read at every step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sac_mj.arrays import Array
from sac_mj.run.record import Run
from sac_mj.view.charts import RED, guides
from sac_mj.view.legends import line_colours
from sac_mj.view.units import unit_of

MOST_PERIODS = 5000  # A longer run's periods are merged.


@dataclass(frozen=True)
class Limit:
    name: str
    unit: str
    extremes: Array  # (n, 2, components): the least and the greatest in each period
    bounds: Array
    violations: list[dict[str, Any]] = field(default_factory=list)
    verdict: str = ""

    def draw(self, axes: Axes, run: Run) -> None:
        """A band between the extremes. Violations are shaded, and the worst is labelled."""
        firsts = np.arange(0, len(self.extremes), 1 + len(self.extremes) // MOST_PERIODS)
        times, ends = np.r_[run.time[firsts], run.time[-1]], np.r_[: len(firsts), -1]
        lows = np.fmin.reduceat(self.extremes[:, 0], firsts)[ends]
        highs = np.fmax.reduceat(self.extremes[:, 1], firsts)[ends]
        for low, high, tint in zip(lows.T, highs.T, line_colours(lows.shape[1]), strict=True):
            axes.fill_between(times, low, high, step="post", color=tint, linewidth=1, alpha=0.7)
        guides(axes, *np.unique(self.bounds[np.isfinite(self.bounds)]))
        for each in self.violations:
            axes.axvspan(each["start"], each["end"], color=RED, alpha=0.2)
        text, colour = self.verdict, "black"
        if self.violations:
            worst = max(self.violations, key=lambda each: each["excess"] or np.inf)
            text, colour = (
                f"violated by {worst['excess'] or np.inf:.3g} at {worst['time']:g} s",
                RED,
            )
        axes.set_title(text, loc="right", fontsize="small", color=colour, parse_math=False)


def limits_of(run: Run) -> list[Limit]:
    """Violated constraints come first. A record from an older release has none."""
    judge, found = run.task.problem.judge, []
    for each in judge.constraints:
        extremes = run.extremes[:, :, run.extreme_names == each.key][:, :, :-1]
        violations = [v for v in run.summary.get("violations", []) if v["key"] == each.key]
        unit = unit_of(run.task.model, each.table)
        found.append(Limit(each.name, unit, extremes, np.r_[each.low, each.high], violations))
    found.sort(key=lambda each: not each.violations)
    for test, verdict in zip(judge.tests, run.summary.get("tests", []), strict=False):
        extremes, table = run.extremes[:, :, run.extreme_names == test.key], test.table
        extremes = extremes[:, :, -1:] if table.measure == "farthest" else extremes[:, :, :-1]
        bounds = np.array([table.min, table.max], float)
        bounds = np.r_[bounds, -bounds] if table.measure == "peak" else bounds
        values = np.array(verdict["value"], float)
        value = values.min() if table.measure == "min" else values.max()
        unit, words = unit_of(run.task.model, table), f"{table.measure}: {value:.4g}"
        found.append(Limit(test.name, unit, extremes, bounds, verdict=words))
    return [each for each in found if each.extremes.size]
