"""The browser's panels: controls and sliders on the left, plots on the right, and the picker."""

import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial, reduce
from operator import or_

from mujoco.studio.dear_imgui import dear_imgui as imgui

from sac_mj.control.planners.catalog import PLANNERS, find_planner
from sac_mj.errors import InputError
from sac_mj.task.task import Task
from sac_mj.view.legends import shortened
from sac_mj.view.live.driving import MOST_TURN, Drive
from sac_mj.view.live.files import TaskFiles
from sac_mj.view.live.graphs import Graphs
from sac_mj.view.live.joystick import Joystick
from sac_mj.view.live.keys import Key, press
from sac_mj.view.live.picker import Picker
from sac_mj.view.live.saving import steered
from sac_mj.view.live.session import Frame, Session
from sac_mj.view.live.sliders import Slider, follow, sliders_of
from sac_mj.view.overlay import Palette

WIDTH, PICKER_WIDTH, SLIDER_WIDTH, NUMBER_WIDTH, COLUMNS = 330, 660, 110, 58, 44
TAB_WIDTH, STRIP_HEIGHT = 130, 40
LONGEST_LABEL, MOST_UNFOLDED = 22, 6
HINT = "To push a body or move a goal, drag it with Ctrl and the right mouse button."
RED = imgui.Vec4(0.95, 0.25, 0.2, 1)
KEYS: dict[Key, imgui.Key] = {
    "space": imgui.Key.Space,
    "backspace": imgui.Key.Backspace,
    "enter": imgui.Key.Enter,
    "-": imgui.Key.Minus,
    "=": imgui.Key.Equal,
    "up": imgui.Key.UpArrow,
    "down": imgui.Key.DownArrow,
    "left": imgui.Key.LeftArrow,
    "right": imgui.Key.RightArrow,
    "end": imgui.Key.End,
    "F8": imgui.Key.F8,
    "F9": imgui.Key.F9,
}


class Cockpit:
    """Attributes:
    files: of the task that is running; None for a record.
    covered: the pixels that the open panels take from the left, and from the right.
    """

    def __init__(self, session: Session, files: TaskFiles | None, picker: Picker | None) -> None:
        self._session, self.files, self._picker = session, files, picker
        self._is_open, self.covered = {"controls": True, "plots": True}, (WIDTH, WIDTH)
        self.begin(session.frame)

    def begin(self, frame: Frame) -> None:
        """With a task that has just been loaded."""
        self._task, self._sliders = frame.task, sliders_of(frame.task)
        self._graphs, self._saved = Graphs(), ""

    def build(self, frame: Frame, screen: imgui.Vec2, palette: Palette) -> None:
        """`screen` is the size of the scene, which ends above Studio's status bar."""
        for key, code in KEYS.items():
            if imgui.IsKeyPressed(code, False):
                press(key, self._session, self._picker)
        if frame.task is not self._task and not imgui.IsAnyItemActive():
            if _planner_name(frame.task) != _planner_name(self._task):
                self._sliders = sliders_of(frame.task)
            self._task = frame.task
            follow(self._sliders, frame.task)
        if self._unfolded("controls", 0):
            with _panel(f"{frame.task.name}###controls", 0, WIDTH, screen.y):
                self._controls(frame)
        if self._picker is not None and self._picker.is_open:
            _picking(self._picker, screen)
        elif self._unfolded("plots", screen.x - TAB_WIDTH):
            with _panel("plots", screen.x - WIDTH, WIDTH, screen.y):
                _row({"Hide plots": partial(self._fold, "plots")})
                for name, value in frame.status.items():
                    imgui.TextUnformatted(shortened(f"{name}: {value}", COLUMNS))
                self._graphs.draw(frame, palette)
        self.covered = WIDTH * self._is_open["controls"], WIDTH * self._is_open["plots"]
        if self._session.replay is not None:
            self._timeline(frame, screen, self._session.replay.length)

    def _unfolded(self, name: str, left: float) -> bool:
        """A folded panel leaves a button in its corner."""
        if not self._is_open[name]:
            with _strip(f"{name} tab", left, 0, TAB_WIDTH):
                _row({f"Show {name}": partial(self._fold, name)})
        return self._is_open[name]

    def _fold(self, name: str) -> None:
        self._is_open[name] = not self._is_open[name]

    def _timeline(self, frame: Frame, screen: imgui.Vec2, length: float) -> None:
        width = max(screen.x - sum(self.covered), TAB_WIDTH)
        with _strip("timeline", self.covered[0], screen.y - STRIP_HEIGHT, width):
            imgui.SetNextItemWidth(-1)
            time, label = frame.history[-1].time, f"%.2f of {length:.3g} s"
            flags = int(imgui.SliderFlags.NoInput) | int(imgui.SliderFlags.NoRoundToFormat)
            is_moved, time = imgui.SliderFloat("##time", time, 0, length, label, flags)
            if is_moved:
                self._session.seek(time)

    def _controls(self, frame: Frame) -> None:
        session = self._session
        pause = "Play###pause" if session.is_paused else "Pause###pause"
        back = {} if session.replay is None else {"Step back": session.step_back}
        _row({pause: session.toggle_pause, **back, "Step": session.step, "Reset": session.reset})
        _row(
            {
                "Play slower": lambda: session.change_speed(-1),
                "Play faster": lambda: session.change_speed(1),
                "Quit": lambda: session.stop(patience=0),
            }
        )
        if session.live is not None:
            switch = f"Turn controller {'off' if session.live.is_on else 'on'}###switch"
            _row({switch: session.toggle_controller, "Save as new": self._save})
            assist = "Hand the actuators back" if session.joystick else "Drive the actuators"
            _row({f"{assist}###assist": session.toggle_assist})
        others = {} if self._picker is None else {"Other tasks...": self._picker.toggle}
        _row(others | {"Hide controls": partial(self._fold, "controls")})
        if self.files is not None:
            self._messages(self.files)
            if (joystick := session.joystick) is not None:
                _commanding(joystick)
            elif session.drive is not None:
                _driving(session.drive)
            self._tuning(frame)

    def _messages(self, files: TaskFiles) -> None:
        imgui.PushStyleColor(imgui.Col.Text, RED)
        for error in filter(None, (files.error, self._session.error)):
            imgui.TextUnformatted(
                textwrap.fill(f"{error} The last good version is running.", COLUMNS)
            )
        imgui.PopStyleColor()
        imgui.TextUnformatted(textwrap.fill(self._saved or HINT, COLUMNS))

    def _tuning(self, frame: Frame) -> None:
        driven = self._session.drive.keys if self._session.drive else set()
        for heading, sliders in self._sliders.items():
            imgui.SeparatorText(heading)
            if heading == "controller":
                self._choose_planner(frame.task)
            shown = [s for s in sliders if s.has_effect(frame.task) and s.key not in driven]
            parts = [each for each in shown if each.component is not None]
            is_folded = len(parts) > MOST_UNFOLDED
            for each in shown[: len(shown) - is_folded * len(parts)]:
                self._tune(each)
            if is_folded and imgui.CollapsingHeader(
                f"{len(parts)} {parts[0].key.partition('.')[2]}s##{parts[0].key}"
            ):
                for each in parts:
                    self._tune(each)

    def _choose_planner(self, task: Task) -> None:
        """One row of buttons, with the planner that runs marked."""
        for i, name in enumerate(PLANNERS):
            if i:
                imgui.SameLine(0, 6)
            is_running = name == _planner_name(task)
            if imgui.RadioButton(name, is_running) and not is_running:
                self._session.change("controller.planner", name)

    def _tune(self, slider: Slider) -> None:
        if (place := _slid(slider)) is not None:
            self._session.change(slider.key, slider.moved_to(place))

    def _save(self) -> None:
        assert self.files is not None
        try:
            self._saved = f"wrote {self.files.save(*steered(self._session))}"
        except InputError as error:
            self._saved = f"not saved: {error}"
        print(self._saved, file=sys.stderr, flush=True)


def _planner_name(task: Task) -> str:
    return find_planner(task.source.file.controller.planner).name


def _commanding(joystick: Joystick) -> None:
    imgui.SeparatorText("your commands, also with the arrow keys")
    for entry, name in joystick.names.items():
        ends, value = (joystick.low[entry], joystick.high[entry]), joystick.ctrl.item(entry)
        slider = Slider(f"ctrl{entry}", name, *ends, value, "linear")
        if (place := _slid(slider)) is not None:
            joystick.set(entry, slider.moved_to(place))
    _row({"Let go": joystick.release})


def _driving(drive: Drive) -> None:
    imgui.SeparatorText("drive, also with the arrow keys")
    speed = Slider("speed", "speed (m/s)", *drive.speeds, drive.speed, "linear")
    if (place := _slid(speed)) is not None:
        drive.speed = speed.moved_to(place)
    if drive.can_turn:
        turn = Slider("turn", "turn left (rad/s)", MOST_TURN, -MOST_TURN, drive.turn, "linear")
        if (place := _slid(turn)) is not None:
            drive.turn = round(turn.moved_to(place), 1)  # so that straight on can be found
    _row({"Stop": drive.stop})


def _row(buttons: dict[str, Callable[[], object]]) -> None:
    width = (imgui.GetContentRegionAvail().x + 8) / len(buttons) - 8
    for i, (label, command) in enumerate(buttons.items()):
        if i:
            imgui.SameLine(0, 8)
        if imgui.Button(label, imgui.Vec2(width, 24)):
            command()


def _slid(slider: Slider) -> float | None:
    """Its handle's new place, if it has been moved. The number stands beside the track."""
    imgui.PushItemWidth(SLIDER_WIDTH)
    name = f"##{slider.key}{slider.component}"
    moved, place = imgui.SliderFloat(name, slider.place, 0, 1, "", imgui.SliderFlags.NoInput)
    imgui.PopItemWidth()
    imgui.SameLine()
    imgui.TextUnformatted(f"{float(f'{slider.number:.3g}'):g}")
    imgui.SameLine(SLIDER_WIDTH + NUMBER_WIDTH + 10)
    imgui.TextUnformatted(shortened(slider.label, LONGEST_LABEL))
    if len(slider.label) > LONGEST_LABEL:
        imgui.SetItemTooltip(slider.label)
    return float(place) if moved else None


def _picking(picker: Picker, screen: imgui.Vec2) -> None:
    width = min(PICKER_WIDTH, screen.x)
    with _panel("Choose a task, or press F8", screen.x - width, width, screen.y):
        for name, description in picker.tasks.items():
            if imgui.Selectable(name, name == picker.marked):
                picker.choose(name)
            imgui.SameLine(140)
            imgui.TextUnformatted(description)


def _strip(name: str, left: float, top: float, width: float) -> AbstractContextManager[None]:
    """A window for one row, with no title."""
    return _panel(name, left, width, STRIP_HEIGHT, top, int(imgui.WindowFlags.NoDecoration))


@contextmanager
def _panel(
    title: str, left: float, width: float, height: float, top: float = 0, flags: int = 0
) -> Iterator[None]:
    imgui.SetNextWindowPos(imgui.Vec2(left, top), imgui.Cond.Always)
    imgui.SetNextWindowSize(imgui.Vec2(width, height), imgui.Cond.Always)
    # The arrow keys drive, and so must not also move from one button to the next.
    fixed = imgui.WindowFlags.NoResize, imgui.WindowFlags.NoNav, imgui.WindowFlags.NoCollapse
    imgui.Begin(title, None, reduce(or_, map(int, fixed), flags))
    try:
        yield
    finally:
        imgui.End()
