"""The browser's panels: controls and sliders on the left, plots on the right, and the picker."""

import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mujoco.studio.dear_imgui import dear_imgui as imgui

from sac_mj.control.planners.catalog import PLANNERS, find_planner
from sac_mj.errors import InputError
from sac_mj.task.task import Task
from sac_mj.view.legends import shortened
from sac_mj.view.live.driving import MOST_TURN, Drive
from sac_mj.view.live.files import TaskFiles
from sac_mj.view.live.graphs import Graphs
from sac_mj.view.live.keys import Key, press
from sac_mj.view.live.picker import Picker
from sac_mj.view.live.session import Frame, Session
from sac_mj.view.live.sliders import Slider, follow, sliders_of

WIDTH, PICKER_WIDTH, SLIDER_WIDTH, NUMBER_WIDTH, COLUMNS = 330, 660, 110, 58, 44
LONGEST_LABEL, MOST_UNFOLDED = 22, 6
STATUS_BAR = 32  # pixels: Studio's own, along the bottom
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
    "F8": imgui.Key.F8,
}


class Cockpit:
    """Attributes:
    files: of the task that is running; None for a record.
    """

    def __init__(self, session: Session, files: TaskFiles | None, picker: Picker | None) -> None:
        self._session, self.files, self._picker = session, files, picker
        self.begin(session.frame)

    def begin(self, frame: Frame) -> None:
        """With a task that has just been loaded."""
        self._task, self._sliders = frame.task, sliders_of(frame.task)
        self._graphs, self._saved = Graphs(), ""

    def build(self, frame: Frame) -> None:
        screen = imgui.GetIO().DisplaySize
        for key, code in KEYS.items():
            if imgui.IsKeyPressed(code, False):
                press(key, self._session, self._picker)
        if frame.task is not self._task and not imgui.IsAnyItemActive():
            if _planner_name(frame.task) != _planner_name(self._task):
                self._sliders = sliders_of(frame.task)
            self._task = frame.task
            follow(self._sliders, frame.task)
        with _panel(f"{frame.task.name}###controls", 0, WIDTH, screen.y):
            self._buttons()
            if self.files is not None:
                self._messages(self.files)
                if (drive := self._session.drive) is not None:
                    _driving(drive)
                self._tuning(frame)
        if self._picker is not None and self._picker.is_open:
            _picking(self._picker, screen)
            return
        with _panel("plots", screen.x - WIDTH, WIDTH, screen.y):
            for name, value in frame.status.items():
                imgui.TextUnformatted(shortened(f"{name}: {value}", COLUMNS))
            self._graphs.draw(frame)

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
            switch = f"Turn controller {'off' if session.live.is_on else 'on'}###switch"
            rows.append({switch: session.toggle_controller, "Save as new": self._save})
        if self._picker is not None:
            rows.append({"Other tasks...": self._picker.toggle})
        for row in rows:
            width = (imgui.GetContentRegionAvail().x + 8) / len(row) - 8
            for i, (label, command) in enumerate(row.items()):
                if i:
                    imgui.SameLine(0, 8)
                if imgui.Button(label, imgui.Vec2(width, 24)):
                    command()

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
        drive = self._session.drive
        changes = self._session.changes | (drive.changes() if drive else {})
        try:
            self._saved = f"wrote {self.files.save(changes)}"
        except InputError as error:
            self._saved = f"not saved: {error}"
        print(self._saved, file=sys.stderr, flush=True)


def _planner_name(task: Task) -> str:
    return find_planner(task.source.file.controller.planner).name


def _driving(drive: Drive) -> None:
    imgui.SeparatorText("drive, also with the arrow keys")
    speed = Slider("speed", "speed (m/s)", *drive.speeds, drive.speed, "linear")
    if (place := _slid(speed)) is not None:
        drive.speed = speed.moved_to(place)
    if drive.can_turn:
        turn = Slider("turn", "turn left (rad/s)", MOST_TURN, -MOST_TURN, drive.turn, "linear")
        if (place := _slid(turn)) is not None:
            drive.turn = round(turn.moved_to(place), 1)  # so that straight on can be found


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


@contextmanager
def _panel(title: str, left: float, width: float, height: float) -> Iterator[None]:
    imgui.SetNextWindowPos(imgui.Vec2(left, 0), imgui.Cond.Always)
    imgui.SetNextWindowSize(imgui.Vec2(width, height - STATUS_BAR), imgui.Cond.Always)
    # The arrow keys drive, and so must not also move from one button to the next.
    imgui.Begin(title, None, int(imgui.WindowFlags.NoResize) | int(imgui.WindowFlags.NoNav))
    try:
        yield
    finally:
        imgui.End()
