"""A session in MuJoCo's desktop viewer."""

import itertools
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import mujoco
import mujoco.viewer

from sac_mj.errors import InputError
from sac_mj.shutdown import deferred_shutdown
from sac_mj.task.loading import load_task
from sac_mj.task.task import Task
from sac_mj.view.camera import Camera
from sac_mj.view.display_model import DisplayModel
from sac_mj.view.gl import works
from sac_mj.view.legends import shortened
from sac_mj.view.live.figures import Figures
from sac_mj.view.live.keys import Key, described, press
from sac_mj.view.live.picker import Picker
from sac_mj.view.live.pointer import Pointer
from sac_mj.view.live.scenery import Scenery
from sac_mj.view.live.session import FRAME_SECONDS, Session
from sac_mj.view.live.timeline import Timeline

CLOSING_SECONDS = 10
# GLFW's codes. MuJoCo's viewer has its own use for every letter.
KEYS: dict[int, Key] = {
    **{32: "space", 45: "-", 61: "=", 257: "enter", 259: "backspace"},
    **{262: "right", 263: "left", 264: "down", 265: "up", 269: "end", 297: "F8", 298: "F9"},
}
PUSHING = {"Double-click, Ctrl right-drag": "push a body, or move a goal"}


def prepare() -> None:
    """Refuse now if no window can open. On macOS, start again under `mjpython`."""
    if sys.platform == "darwin" and getattr(mujoco.viewer, "_MJPYTHON", None) is None:
        found = shutil.which("mjpython", path=Path(sys.executable).parent) or shutil.which(
            "mjpython"
        )
        if found is None or os.environ.get("MJPYTHON_BIN"):
            raise InputError("on macOS, start the viewer as `mjpython -m sac_mj view ...`.")
        os.execv(found, [found, "-m", "sac_mj", *sys.argv[1:]])
    # `launch_passive` would wait for ever for a window that cannot open.
    elif sys.platform != "darwin" and not works("glfw"):
        raise InputError(
            "cannot open a window: there is no display, or it has no OpenGL. `sac-mj view --web` "
            "shows it in a browser, and `sac-mj render` writes a video."
        )


def show(session: Session, picker: Picker | None) -> None:
    """Until the session ends or the window closes. Another task gets a new window."""
    try:
        while (task := _show_task(session, picker)) is not None:
            session.replace(task, in_place=False)
            while session.is_running and session.frame.task.source.model is not task.source.model:
                time.sleep(FRAME_SECONDS)
            print(f"running {task.name}", file=sys.stderr, flush=True)
    finally:
        session.stop(patience=0)


def _show_task(session: Session, picker: Picker | None) -> Task | None:
    """Gives the task that is chosen next, if any."""
    scenery = Scenery(session.frame)
    timeline = None if session.replay is None else Timeline(session, session.replay.length)
    display, figures = scenery.display, Figures(timeline)
    pointer = None if timeline is None else Pointer(timeline.drag)
    with _window(display, session, picker, pointer) as window:
        with window.lock():
            scenery.show(session.frame, window.user_scn)
            camera = Camera(display, window.cam)
        session.start()
        while window.is_running() and session.is_running:
            frame, began = session.frame, time.perf_counter()
            with window.lock():
                scenery.show(frame, window.user_scn)
                if not window.perturb.active:
                    camera.update()
                display.aim_lights(window.cam)
            window.sync()
            with window.lock():
                scenery.pass_on(display.data, window.perturb, session)
            if picker is not None and picker.is_open:
                window.clear_figures()
                window.clear_images()
                _write(window, _choices(picker), {"Up, Down, Enter": "choose", "F8": "close"})
            else:
                _write(
                    window,
                    frame.status,
                    described(session, picker) | (PUSHING if session.live else {}),
                )
                figures.draw(window, frame)
            if picker is not None and (name := picker.take()):
                return load_task(name)
            time.sleep(max(FRAME_SECONDS / 3, began + FRAME_SECONDS - time.perf_counter()))
    return None


def _choices(picker: Picker) -> dict[str, str]:
    """The names, two to a row, and then what the marked one is."""
    names = [f"[ {name} ]" if name == picker.marked else f"  {name}" for name in picker.tasks]
    half = (len(names) + 1) // 2
    rows = dict(itertools.zip_longest(names[:half], names[half:], fillvalue=""))
    return {"Choose a task": "", **rows, " ": picker.tasks[picker.marked]}


def _write(window: mujoco.viewer.Handle, top: dict[str, str], bottom: dict[str, str]) -> None:
    corners = mujoco.mjtGridPos.mjGRID_TOPLEFT, mujoco.mjtGridPos.mjGRID_BOTTOMLEFT
    texts = []
    for corner, rows in zip(corners, (top, bottom), strict=True):
        # MuJoCo's font has ASCII alone.
        right = "\n".join(shortened(value, 80) for value in rows.values()).replace("±", "+-")
        right = right.replace("°", " degrees")
        texts.append((mujoco.mjtFont.mjFONT_NORMAL, corner, "\n".join(rows), right))
    window.set_texts(texts)


@contextmanager
def _window(
    display: DisplayModel, session: Session, picker: Picker | None, pointer: Pointer | None
) -> Iterator[mujoco.viewer.Handle]:
    """A process that ends while the viewer's thread still draws hangs or crashes.

    So Ctrl-C must wait while the window opens or closes.
    """
    others = set(threading.enumerate())
    with ExitStack() as stack:
        with _uninterrupted(), pointer.listening() if pointer else nullcontext():
            window = mujoco.viewer.launch_passive(
                display.model,
                display.data,
                key_callback=lambda key: press(KEYS[key], session, picker) if key in KEYS else None,
                show_left_ui=False,
                show_right_ui=False,
            )
            stack.callback(_close, window, set(threading.enumerate()) - others)
        yield window


def _close(window: mujoco.viewer.Handle, threads: set[threading.Thread]) -> None:
    with _uninterrupted():
        window.close()
        for thread in threads:
            thread.join(CLOSING_SECONDS)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    with deferred_shutdown() as ended:
        yield
    if ended.is_set():
        raise KeyboardInterrupt
