"""The browser's plots. Their legends are text beneath them, which wraps."""

import math

import numpy as np
from mujoco.studio.dear_imgui import dear_imgui as imgui
from mujoco.studio.implot import implot

from sac_mj.arrays import Array
from sac_mj.view.legends import shortened, value_range
from sac_mj.view.live.session import HISTORY_SECONDS, Frame
from sac_mj.view.live.source import Moment
from sac_mj.view.overlay import Colour, Palette

HEIGHT, MOST_POINTS, MOST_MODES, LONGEST_NAME = 140, 200, 6, 36
PAST = -HISTORY_SECONDS, 0.0
# ImPlot gives these to a plot's lines in turn, and its bindings cannot change them.
COLOURS = [
    "4c72b0",
    "dd8452",
    "55a868",
    "c44e52",
    "8172b3",
    "937860",
    "da8bc3",
    "8c8c8c",
    "ccb974",
    "64b5cd",
]


class Graphs:
    def __init__(self) -> None:
        self._modes: dict[str, None] = {}

    def draw(self, frame: Frame, palette: Palette) -> None:
        """The palette is that of the path."""
        problem, now = frame.task.problem, frame.history[-1].time
        actuators, horizon = problem.system.actuators, problem.settings.table.horizon
        moments = frame.history[:: 1 + len(frame.history) // MOST_POINTS]
        times = [moment.time - now for moment in moments]
        costs = np.array([terms for _, terms in frame.costs])
        for group in _groups(len(problem.cost.names)):
            names = [problem.cost.names[i] for i in group]
            _lines("cost terms", PAST, [t - now for t, _ in frame.costs], costs[:, group], names)
            _legend(names)
        self._draw_modes(moments, times, palette)

        title = "action schedule" if problem.settings.table.planner == "sac" else "plan"
        controls = np.array([moment.ctrl for moment in moments])
        for group in _groups(len(actuators.inputs)):
            inputs = actuators.inputs[group]
            names = [actuators.names[i] for i in inputs]
            _lines("control", PAST, times, controls[:, inputs], names)
            _legend(names)
            if (plan := frame.preview.plan) is not None:
                ahead = np.r_[0, (plan.breakpoints - now).clip(0, horizon), horizon]
                planned = plan.at(now + ahead + 1e-9)[:, inputs]
                _lines(title, (0, horizon), ahead.tolist(), planned, names)

    def _draw_modes(
        self, moments: tuple[Moment, ...], times: list[float], palette: Palette
    ) -> None:
        held = [moment.mode.split(", ") for moment in moments]
        recent = dict.fromkeys(name for each in held for name in each)
        self._modes = {name: None for name in self._modes | recent if name in recent}
        modes = list(self._modes)[:MOST_MODES]
        flags = int(implot.Flags.NoLegend) | int(implot.Flags.NoInputs)
        if implot.BeginPlot("modes", imgui.Vec2(-1, HEIGHT), flags):
            implot.SetupAxisLimits(implot.Axis.X1, *PAST, implot.Cond.Always)
            implot.SetupAxisLimits(implot.Axis.Y1, -0.7, len(modes) - 0.3, implot.Cond.Always)
            labels = [shortened(name, 18) for name in modes]
            implot.SetupAxisTicks(implot.Axis.Y1, list(range(len(modes))), labels)
            implot.SetupFinish()
            for row, name in enumerate(modes):
                _bars(row, times, [name in each for each in held], palette(name))
            implot.EndPlot()


def _bars(row: int, times: list[float], is_held: list[bool], colour: Colour) -> None:
    """Drawn by hand, since ImPlot's bindings cannot choose a colour."""
    edges = np.flatnonzero(np.diff(is_held, prepend=False, append=False)).reshape(-1, 2)
    paint = imgui.ColorConvertFloat4ToU32(imgui.Vec4(*colour))
    for first, after in edges.tolist():
        corner = implot.PlotToPixels(max(times[max(first - 1, 0)], PAST[0]), row + 0.25)
        other = implot.PlotToPixels(times[after - 1], row - 0.25)
        imgui.GetWindowDrawList().AddRectFilled(corner, imgui.Vec2(other.x + 1, other.y), paint)


def _groups(count: int) -> list[np.ndarray]:
    """So that no plot has more lines than there are colours."""
    return np.array_split(np.arange(count), math.ceil(count / len(COLOURS))) if count else []


def _lines(
    title: str, span: tuple[float, float], times: list[float], values: Array, names: list[str]
) -> None:
    # Other names make it another plot, whose colours begin again.
    flags = int(implot.Flags.NoLegend) | int(implot.Flags.NoInputs)
    if implot.BeginPlot(f"{title}##{hash(tuple(names))}", imgui.Vec2(-1, HEIGHT), flags):
        implot.SetupAxisLimits(implot.Axis.Y1, *value_range(values), implot.Cond.Always)
        implot.SetupAxisLimits(implot.Axis.X1, *span, implot.Cond.Always)
        for i, line in enumerate(values.T.tolist()):
            implot.PlotStairs(f"##{i}", times, line)
        implot.EndPlot()


def _legend(names: list[str]) -> None:
    room, used, gap = imgui.GetContentRegionAvail().x, math.inf, 12
    for name, colour in zip(names, COLOURS, strict=False):
        width = imgui.CalcTextSize(text := shortened(name, LONGEST_NAME)).x
        if used + gap + width <= room:
            imgui.SameLine(0, gap)
            used += gap + width
        else:
            used = width
        red, green, blue = (part / 255 for part in bytes.fromhex(colour))
        imgui.PushStyleColor(imgui.Col.Text, imgui.Vec4(red, green, blue, 1))
        imgui.TextUnformatted(text)
        imgui.PopStyleColor()
