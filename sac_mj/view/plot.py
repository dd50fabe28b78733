"""A run's signals, controls, costs, modes and planning time, on one page."""

import os
import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from sac_mj.arrays import Array, Mask
from sac_mj.cost.terms import SignalTerm
from sac_mj.errors import InputError
from sac_mj.files import check_writable
from sac_mj.run.record import Run
from sac_mj.run.summary import samples_of, timetable_of
from sac_mj.scene.parts import joint_names
from sac_mj.signals.signal import Samples
from sac_mj.view.charts import GREY, guides, panels, save
from sac_mj.view.legends import component_names, line_colours, shortened, value_range
from sac_mj.view.limits import limits_of
from sac_mj.view.overlay import Palette

SUFFIXES = (".png", ".svg", ".pdf")
MOST_SIGNALS, MOST_MODES, MOST_IN_A_LEGEND = 8, 7, 100
LONGEST_NAME = 40
MOST_STAGE_LINES = 50
MOST_ROWS = 20_000  # A longer run is thinned.


def plot(run: Run, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write the page as `.png`, `.svg` or `.pdf`."""
    path = Path(path)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: should end in .png, .svg or .pdf.")
    check_writable(path, overwrite)
    rows = slice(None, None, 1 + len(run.time) // MOST_ROWS)
    cost = run.task.problem.judge.cost.over(timetable_of(run))
    terms = [term for term in cost.signal_terms if not term.is_effort and term.key != "joints"][
        :MOST_SIGNALS
    ]
    title, has_stages = f"{run.task.name}, seed {run.summary.get('seed')}", run.stage[0] != ""
    limits = limits_of(run)
    figure, grid = panels(title, len(limits) + len(terms) + 5 + has_stages)
    figure.set_figwidth(10)
    if has_stages:
        _stages(grid.pop(0), grid, run)
    for limit in limits:
        limit.draw(axes := grid.pop(0), run)
        axes.set_ylabel(_literal(textwrap.fill(shortened(limit.name, 54), 18)))
    *signals, states, controls, costs, modes, planning = grid
    time, samples = run.time[rows], samples_of(run, rows)
    for axes, term in zip(signals, terms, strict=True):
        is_counted = np.isin(run.stage[rows], term.table.stage or run.stage[rows])
        names = component_names(run.task, term) if term.deviation.size > 1 else [""]
        _against_target(axes, time, samples, term, names, is_counted)
    _lines(states, "qpos", time, run.qpos[rows], joint_names(run.task.model, "qpos"))

    actuators = run.task.problem.system.actuators
    names = [actuators.names[i] for i in actuators.inputs]
    _lines(controls, "control", time, run.ctrl[rows][:, actuators.inputs], names, "steps-post")
    ends = np.r_[actuators.low[actuators.inputs], actuators.high[actuators.inputs]]
    guides(controls, *np.unique(ends[np.isfinite(ends)]))
    _lines(costs, "running cost", time, run.cost_terms[rows], run.cost_names.tolist())
    _timeline(modes, run)
    _lines(planning, "planning (ms)", time[:-1], 1e3 * run.plan_seconds[rows][:-1, None], [""])
    planning.axhline(1e3 * run.task.period, color=GREY, linestyle="--", label="control period")
    planning.set_ylim(bottom=0)
    save(figure, path)


def _against_target(
    axes: Axes, time: Array, samples: Samples, term: SignalTerm, names: list[str], is_counted: Mask
) -> None:
    """The target is drawn only in the stages in which the term counts."""
    signal, error = term.deviation.signal, term.deviation(samples)
    targets = np.broadcast_to(
        0 if signal.is_rotation else term.deviation.target(samples), error.shape
    )
    values = targets + error if signal.error is not np.subtract else signal.read(samples)
    lines = _lines(axes, term.name + " (error)" * signal.is_rotation, time, values, names)
    if term.table.barrier:
        guides(axes, *term.table.barrier)
        return
    for line, target in zip(lines, targets.T, strict=True):
        axes.plot(
            time, np.where(is_counted, target, np.nan), "--", color=line.get_color(), linewidth=0.9
        )


def _lines(
    axes: Axes, title: str, time: Array, values: Array, names: list[str], style: str = "default"
) -> list:
    lines = axes.plot(time, values, linewidth=1.1, drawstyle=style)
    for line, name, colour in zip(lines, names, line_colours(len(lines)), strict=True):
        line.set_color(colour)
        if len(names) <= MOST_IN_A_LEGEND:
            line.set_label(_literal(shortened(name, LONGEST_NAME)).lstrip("_"))
    low, high = value_range(values)
    axes.update_datalim([(time[0], low), (time[0], high)])
    axes.autoscale_view()
    axes.set_ylabel(_literal(textwrap.fill(shortened(title, 54), 18)))
    return lines


def _stages(axes: Axes, others: list[Axes], run: Run) -> None:
    """A row for each stage, and a line down the page wherever one begins."""
    names = [stage.name for stage in run.task.problem.stages]
    begun = run.summary["stages"]
    times = [each["time"] for each in begun]
    for each, span in zip(begun, np.diff(times, append=run.time[-1]), strict=True):
        axes.broken_barh(
            [(each["time"], span)], (names.index(each["stage"]) - 0.4, 0.8), color=GREY
        )
    axes.set_yticks(
        range(len(names)), [_literal(shortened(name, 28)) for name in names], fontsize="small"
    )
    axes.set(ylim=(len(names) - 0.5, -0.5), ylabel="stage")
    for other in others:
        for time in times[1:MOST_STAGE_LINES]:
            other.axvline(time, color=GREY, linestyle=":", linewidth=0.9)


def _timeline(axes: Axes, run: Run) -> None:
    """A row for each mode, or for each contact where the task names none."""
    palette = Palette(list(run.task.source.file.modes))
    spans = np.diff(run.event_time, append=run.time[-1])
    for label in run.mode.tolist():  # In the order in which the path gets its colours.
        palette(label)
    held = [label.split(", ") for label in run.event_mode.tolist()]
    names = list(dict.fromkeys(name for each in held for name in each))
    shares = {name: np.array([name in each for each in held]) for name in names}
    names = sorted(names, key=lambda name: -spans[shares[name]].sum())[:MOST_MODES]
    for row, name in enumerate(names):
        bars = np.column_stack([run.event_time, spans])[shares[name]].tolist()
        axes.broken_barh(bars, (row - 0.35, 0.7), color=palette(name), linewidth=0.3)
    axes.set_yticks(
        range(len(names)), [_literal(shortened(name, 28)) for name in names], fontsize="small"
    )


def _literal(text: str) -> str:
    """Matplotlib reads text between dollar signs as mathematics."""
    return text.replace("$", r"\$")
