"""The browser's two panels: controls and sliders on the left, plots on the right."""

import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from mujoco.studio.dear_imgui import dear_imgui as imgui
from mujoco.studio.implot import implot

from sac_mj.errors import InputError
from sac_mj.view.live.files import TaskFiles
from sac_mj.view.live.session import HISTORY_SECONDS, Frame, Session
from sac_mj.view.live.sliders import sliders_of

WIDTH, SLIDER_WIDTH, LEAST_PLOT_HEIGHT, COLUMNS = 330, 180, 150, 48
HINT = "To push a body or move a goal, drag it with Ctrl and the right mouse button."
MOST_POINTS, MOST_IN_A_LEGEND, MOST_MODES = 400, 6, 6
RED = imgui.Vec4(0.95, 0.25, 0.2, 1)


class Cockpit:
    def __init__(self, session: Session, files: TaskFiles | None) -> None:
        self._session, self._files, self._saved = session, files, ""
        self._modes: dict[str, None] = {}
        self.sliders = sliders_of(session.frame.task)

    def build(self, frame: Frame) -> None:
        screen = imgui.GetIO().DisplaySize
        if not imgui.GetIO().WantCaptureKeyboard:
            self._read_keys()
        with _panel(frame.task.name, 0, screen.y):
            self._buttons()
            if self._files is not None:
                self._tuning(self._files)
        with _panel("plots", screen.x - WIDTH, screen.y):
            for name, value in frame.status.items():
                imgui.TextUnformatted(f"{name}: {value[:48]}")
            self._plots(frame, max((screen.y - 20 * len(frame.status) - 44) / 4, LEAST_PLOT_HEIGHT))

    def _read_keys(self) -> None:
        session, key = self._session, imgui.Key
        commands = {key.Space: session.toggle_pause, key.RightArrow: session.step}
        commands |= {key.Backspace: session.reset, key.Enter: session.toggle_controller}
        commands |= {
            key.Minus: lambda: session.change_speed(-1),
            key.Equal: lambda: session.change_speed(1),
        }
        for pressed, command in commands.items():
            if imgui.IsKeyChordPressed(pressed):
                command()

    def _buttons(self) -> None:
        session = self._session
        rows: list[dict[str, Callable[[], object]]] = [
            {
                "Run###pause" if session.is_paused else "Pause###pause": session.toggle_pause,
                "Step": session.step,
                "Reset": session.reset,
            },
            {
                "Slower": lambda: session.change_speed(-1),
                "Faster": lambda: session.change_speed(1),
                "Quit": lambda: session.stop(patience=0),
            },
        ]
        if session.live is not None:
            switch = "Turn off###switch" if session.live.is_on else "Turn on###switch"
            rows.append(
                {
                    switch: session.toggle_controller,
                    "Save as new": self._save,
                }
            )
        for row in rows:
            for i, (label, command) in enumerate(row.items()):
                if i:
                    imgui.SameLine()
                if imgui.Button(label, imgui.Vec2(98, 24)):
                    command()

    def _tuning(self, files: TaskFiles) -> None:
        imgui.PushStyleColor(imgui.Col.Text, RED)
        for error in filter(None, (files.error, self._session.error)):
            imgui.TextUnformatted(
                textwrap.fill(f"{error} The last good version is running.", COLUMNS)
            )
        imgui.PopStyleColor()
        imgui.TextUnformatted(textwrap.fill(self._saved or HINT, COLUMNS))
        imgui.PushItemWidth(SLIDER_WIDTH)
        for heading, sliders in self.sliders.items():
            imgui.SeparatorText(heading)
            for each in sliders:
                flags = (
                    int(imgui.SliderFlags.NoRoundToFormat)
                    | int(imgui.SliderFlags.Logarithmic) * each.is_logarithmic
                )
                label = f"{each.label}##{each.key}{each.component}"
                moved, number = imgui.SliderFloat(
                    label, each.number, each.low, each.high, "%.3g", flags
                )
                if moved:
                    self._session.change(each.key, each.moved(number))
        imgui.PopItemWidth()

    def _save(self) -> None:
        assert self._files is not None
        try:
            self._saved = f"wrote {self._files.save(self._session.changes)}"
        except InputError as error:
            self._saved = f"not saved: {error}"
        print(self._saved, file=sys.stderr, flush=True)

    def _plots(self, frame: Frame, height: float) -> None:
        actuators, now = frame.task.problem.system.actuators, frame.history[-1].time
        names = [actuators.names[i] for i in actuators.inputs]
        moments = frame.history[:: 1 + len(frame.history) // MOST_POINTS]
        past, times = (-HISTORY_SECONDS, 0.0), [moment.time - now for moment in moments]
        costs = np.array([terms for _, terms in frame.costs])
        _lines(
            "cost terms",
            past,
            height,
            [time - now for time, _ in frame.costs],
            costs,
            frame.task.problem.cost.names,
        )
        _lines(
            "control",
            past,
            height,
            times,
            np.array([m.ctrl[actuators.inputs] for m in moments]),
            names,
        )
        if (plan := frame.outlook.plan) is not None:
            horizon = frame.task.problem.settings.table.horizon
            ahead = np.r_[0, (plan.edges - now).clip(0, horizon), horizon]
            _lines(
                "action schedule",
                (0, horizon),
                height,
                ahead.tolist(),
                plan.at(now + ahead + 1e-9)[:, actuators.inputs],
                names,
            )

        held = [moment.mode.split(", ") for moment in moments]
        recent = dict.fromkeys(name for each in held for name in each)
        self._modes = {name: None for name in self._modes | recent if name in recent}
        modes = list(self._modes)[:MOST_MODES]
        if implot.BeginPlot(
            "modes", imgui.Vec2(-1, height), int(implot.Flags.NoLegend) | int(implot.Flags.NoInputs)
        ):
            implot.SetupAxisLimits(implot.Axis.X1, *past, implot.Cond.Always)
            implot.SetupAxisLimits(implot.Axis.Y1, -0.7, len(modes) - 0.3, implot.Cond.Always)
            implot.SetupAxisTicks(
                implot.Axis.Y1, list(range(len(modes))), [name[:14] for name in modes]
            )
            for row, name in enumerate(modes):
                when = [time for time, each in zip(times, held, strict=True) if name in each]
                implot.PlotScatter(name, when, [row] * len(when))
            implot.EndPlot()


@contextmanager
def _panel(title: str, left: float, height: float) -> Iterator[None]:
    imgui.SetNextWindowPos(imgui.Vec2(left, 0), imgui.Cond.Always)
    imgui.SetNextWindowSize(imgui.Vec2(WIDTH, height), imgui.Cond.Always)
    imgui.Begin(f"{title}###{left > 0}", None, imgui.WindowFlags.NoResize)
    try:
        yield
    finally:
        imgui.End()


def _lines(
    title: str,
    span: tuple[float, float],
    height: float,
    times: list[float],
    values: np.ndarray,
    names: list[str],
) -> None:
    flags = int(implot.Flags.NoMouseText) | int(implot.Flags.NoLegend) * (
        len(names) > MOST_IN_A_LEGEND
    )
    if implot.BeginPlot(title, imgui.Vec2(-1, height), flags):
        implot.SetupAxes("", "", 0, implot.AxisFlags.AutoFit)
        implot.SetupLegend(implot.Location.NorthWest, implot.LegendFlags.Horizontal)
        implot.SetupAxisLimits(implot.Axis.X1, *span, implot.Cond.Always)
        for i, (name, line) in enumerate(zip(names, values.T.tolist(), strict=True)):
            implot.PlotStairs(f"{name[:16]}##{i}", times, line)
        implot.EndPlot()
