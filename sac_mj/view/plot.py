"""A run's signals, controls, costs, modes and planning time, on one page."""

import os
import textwrap
from collections.abc import Callable, Collection, Sequence
from functools import cache, partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from sac_mj.arrays import Array, Mask
from sac_mj.cost.motion_terms import CoverTerm
from sac_mj.cost.terms import SignalTerm
from sac_mj.errors import InputError, unknown_name
from sac_mj.files import check_writable
from sac_mj.run.record import Run
from sac_mj.run.summary import samples_of, timetable_of
from sac_mj.scene.parts import joint_names
from sac_mj.signals.signal import Samples
from sac_mj.view import charts
from sac_mj.view.charts import GREY, guides, save
from sac_mj.view.legends import component_names, line_colours, shortened, value_range
from sac_mj.view.limits import Limit, limits_of
from sac_mj.view.overlay import Palette
from sac_mj.view.units import actuator_units, joint_units, unit_of, with_unit

Panel = Callable[[Axes], None]

SUFFIXES = (".png", ".svg", ".pdf")
USUAL = "stages", "limits", "signals", "qpos", "control", "cost", "modes", "planning"
MOST_PANELS, MOST_SIGNALS, MOST_LIMITS, MOST_MODES, MOST_IN_A_LEGEND = 40, 8, 8, 7, 100
LONGEST_NAME = 40
MOST_STAGE_LINES = 50
MOST_ROWS = 20_000  # A longer run is thinned.


def plot(
    run: Run,
    path: str | os.PathLike[str],
    *,
    panels: str | Sequence[str] | None = None,
    overwrite: bool = False,
) -> None:
    """Write the page as `.png`, `.svg` or `.pdf`.

    Args:
        run: from `simulate` or `load_run`.
        path: its suffix chooses the format.
        panels: only these, in this order. Each is "stages", "limits", "signals", "qpos", "qvel",
            "control", "cost", "modes" or "planning", or the name of a cost term or a limit.
        overwrite: whether an existing file may be replaced.
    """
    path = Path(path)
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: should end in .png, .svg or .pdf.")
    check_writable(path, overwrite)
    known = _panels_of(run)
    drawers = [draw for name in _chosen(panels, known) for draw in known[name]]
    if not drawers:
        raise InputError("panels: this run has nothing to show in those.")
    if len(drawers) > MOST_PANELS:
        raise InputError(f"panels: those come to {len(drawers)}, and the limit is {MOST_PANELS}.")
    figure, grid = charts.panels(f"{run.task.name}, seed {run.summary.get('seed')}", len(drawers))
    figure.set_figwidth(10)
    for draw, axes in zip(drawers, grid, strict=True):
        draw(axes)
        for stage in run.summary.get("stages", [])[1:MOST_STAGE_LINES]:
            axes.axvline(stage["time"], color=GREY, linestyle=":", linewidth=0.9)
    save(figure, path)


def _chosen(panels: str | Sequence[str] | None, known: Collection[str]) -> Sequence[str]:
    """A text is split at its commas, but for those within a name such as `distance:a,b`."""
    if panels is None:
        return USUAL
    names = list(panels) if not isinstance(panels, str) else []
    parts = panels.split(",") if isinstance(panels, str) else []
    while parts:
        ends = (n for n in range(len(parts), 0, -1) if ",".join(parts[:n]).strip() in known)
        count = next(ends, 1)
        names.append(",".join(parts[:count]).strip())
        del parts[:count]
    for name in (name for name in names if name not in known):
        raise InputError(f"panels: {unknown_name('panel', name, known)}")
    return names


def _panels_of(run: Run) -> dict[str, list[Panel]]:
    """All that can be drawn, by name."""
    rows, model = slice(None, None, 1 + len(run.time) // MOST_ROWS), run.task.model
    time, samples = run.time[rows], cache(lambda: samples_of(run, rows))
    cost = run.task.problem.judge.cost.over(timetable_of(run))
    terms = [term for term in cost.signal_terms if not term.is_effort and term.key != "joints"]

    def signal(term: SignalTerm, axes: Axes) -> None:
        is_counted = np.isin(run.stage[rows], term.table.stage or run.stage[rows])
        names = component_names(run.task, term) if term.deviation.size > 1 else [""]
        title = with_unit(
            term.name + " error" * term.deviation.signal.is_rotation, _unit(run, term)
        )
        _against_target(axes, title, time, samples(), term, names, is_counted)

    def limit(own: Limit, axes: Axes) -> None:
        own.draw(axes, run)
        _label(axes, with_unit(own.name, own.unit))

    def joints(kind: str, axes: Axes) -> None:
        title = with_unit(kind, joint_units(model, range(model.njnt), kind == "qvel"))
        _lines(axes, title, time, getattr(run, kind)[rows], joint_names(model, kind))

    def costs(axes: Axes) -> None:
        _lines(axes, "running cost", time, run.cost_terms[rows], run.cost_names.tolist())

    def covering(term: CoverTerm, axes: Axes) -> None:
        names = [*(term.table.axes or "xyz")[: term.signal.size]]
        _lines(axes, term.name, time, term.signal.read(samples()), names)
        guides(axes, *term.density.low, *term.density.high)

    signals = [(t.name, partial(covering, t)) for t in cost.terms if isinstance(t, CoverTerm)]
    signals += [(term.name, partial(signal, term)) for term in terms]
    limits = [(each.name, partial(limit, each)) for each in limits_of(run)]
    known: dict[str, list[Panel]] = {
        "stages": [partial(_stages, run)] if run.stage[0] else [],
        "limits": [draw for _, draw in limits[:MOST_LIMITS]],
        "signals": [draw for _, draw in signals[:MOST_SIGNALS]],
        "qpos": [partial(joints, "qpos")],
        "qvel": [partial(joints, "qvel")],
        "control": [partial(_controls, run, rows)],
        "cost": [costs],
        "modes": [partial(_timeline, run)],
        "planning": [partial(_planning, run, rows)],
    }
    named: dict[str, list[Panel]] = {}
    for name, draw in (*signals, *limits):
        named.setdefault(name, []).append(draw)
    return known | {name: own for name, own in named.items() if name not in known}


def _unit(run: Run, term: SignalTerm) -> str:
    return "rad" if term.deviation.signal.is_rotation else unit_of(run.task.model, term.table)


def _controls(run: Run, rows: slice, axes: Axes) -> None:
    model, actuators = run.task.model, run.task.problem.system.actuators
    inputs = actuators.inputs
    owners = np.repeat(np.arange(model.nactuator), model.actuator_ctrlnum)[inputs]
    title = with_unit("control", actuator_units(model, owners, is_ctrl=True))
    names = [actuators.names[i] for i in inputs]
    _lines(axes, title, run.time[rows], run.ctrl[rows][:, inputs], names, "steps-post")
    ends = np.r_[actuators.low[inputs], actuators.high[inputs]]
    guides(axes, *np.unique(ends[np.isfinite(ends)]))


def _planning(run: Run, rows: slice, axes: Axes) -> None:
    _lines(
        axes, "planning (ms)", run.time[rows][:-1], 1e3 * run.plan_seconds[rows][:-1, None], [""]
    )
    axes.axhline(1e3 * run.task.period, color=GREY, linestyle="--", label="control period")
    axes.set_ylim(bottom=0)


def _against_target(
    axes: Axes,
    title: str,
    time: Array,
    samples: Samples,
    term: SignalTerm,
    names: list[str],
    is_counted: Mask,
) -> None:
    """The target is drawn only in the stages in which the term counts."""
    signal, error = term.deviation.signal, term.deviation(samples)
    targets = np.broadcast_to(
        0 if signal.is_rotation else term.deviation.target(samples), error.shape
    )
    values = targets + error if signal.error is not np.subtract else signal.read(samples)
    lines = _lines(axes, title, time, values, names)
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
    _label(axes, title)
    return lines


def _label(axes: Axes, title: str) -> None:
    axes.set_ylabel(_literal(textwrap.fill(shortened(title, 54), 18)))


def _stages(run: Run, axes: Axes) -> None:
    """A row for each stage."""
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


def _timeline(run: Run, axes: Axes) -> None:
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
