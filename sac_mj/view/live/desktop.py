"""A session in MuJoCo's desktop viewer."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mujoco
import mujoco.viewer
import numpy as np

from sac_mj.errors import InputError
from sac_mj.view.camera import Camera
from sac_mj.view.gl import works
from sac_mj.view.live.scenery import Scenery
from sac_mj.view.live.session import FRAME_SECONDS, HISTORY_SECONDS, Frame, Session
from sac_mj.view.overlay import PALETTE
from sac_mj.view.puppet import Puppet

CLOSING_SECONDS = 10
MOST_LINES, MOST_POINTS = 12, 400
# GLFW's codes. MuJoCo's viewer has its own use for every letter.
SPACE, MINUS, EQUALS, ENTER, BACKSPACE, RIGHT = 32, 45, 61, 257, 259, 262
HELP = {
    "Space, Right": "pause, step",
    "Backspace": "reset",
    "- and =": "speed",
    "Enter": "controller off or on",
    "Double-click, Ctrl right-drag": "push a body, or move a goal",
}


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


def show(session: Session) -> None:
    """Until the session ends or the window closes."""
    scenery = Scenery(session.frame)
    puppet, figures = scenery.puppet, [_figure("cost"), _figure("control")]
    with _window(puppet, session) as window:
        with window.lock():
            scenery.show(session.frame, window.user_scn)
            camera = Camera(puppet, window.cam)
        session.start()
        while window.is_running() and session.is_running:
            frame, began = session.frame, time.perf_counter()
            with window.lock():
                scenery.show(frame, window.user_scn)
                if not window.perturb.active:
                    camera.update()
                puppet.aim_lights(window.cam)
            window.sync()
            with window.lock():
                scenery.pass_on(puppet.data, window.perturb, session)
            _annotate(window, frame, figures)
            time.sleep(max(FRAME_SECONDS / 3, began + FRAME_SECONDS - time.perf_counter()))


def _annotate(window: mujoco.viewer.Handle, frame: Frame, figures: list[mujoco.MjvFigure]) -> None:
    corners = mujoco.mjtGridPos.mjGRID_TOPLEFT, mujoco.mjtGridPos.mjGRID_BOTTOMLEFT
    window.set_texts(
        [
            (
                mujoco.mjtFont.mjFONT_NORMAL,
                corner,
                "\n".join(rows),
                "\n".join(v[:60] for v in rows.values()),
            )
            for corner, rows in zip(corners, (frame.status, HELP), strict=True)
        ]
    )
    actuators, now = frame.task.problem.system.actuators, frame.history[-1].time
    moments = frame.history[:: 1 + len(frame.history) // MOST_POINTS]
    controls = [(moment.time, moment.ctrl[actuators.inputs]) for moment in moments]
    _fill(figures[0], list(frame.costs[-MOST_POINTS:]), frame.task.problem.cost.names, now)
    _fill(figures[1], controls, [actuators.names[i] for i in actuators.inputs], now)
    if (screen := window.viewport) is not None:
        width, height = screen.width * 3 // 10, screen.height * 3 // 10
        places = (
            mujoco.MjrRect(screen.width - width, screen.height - height * i, width, height)
            for i in (1, 2)
        )
        window.set_figures(list(zip(places, figures, strict=True)))


def _figure(title: str) -> mujoco.MjvFigure:
    figure = mujoco.MjvFigure()
    figure.title, figure.xformat, figure.yformat = title, "%.0f s", "%.3g"
    figure.figurergba, figure.panergba = (0.1, 0.12, 0.16, 0.75), (0, 0, 0, 0)
    figure.gridsize, figure.gridrgb, figure.flg_extend = (5, 3), (0.3, 0.33, 0.4), 0
    figure.range = (-HISTORY_SECONDS, 0), (0, 0)
    figure.linergb[:MOST_LINES] = [
        np.sqrt(PALETTE[i % len(PALETTE)][:3]) for i in range(MOST_LINES)
    ]
    return figure


def _fill(
    figure: mujoco.MjvFigure, rows: list[tuple[float, np.ndarray]], names: list[str], now: float
) -> None:
    times, values = (np.array(part) for part in zip(*rows, strict=True))
    figure.flg_legend = len(names) <= len(PALETTE) + 1
    for line, name in enumerate(names[:MOST_LINES]):
        figure.linename[line] = name.encode("ascii", "replace")[:16]
        figure.linepnt[line] = len(times)
        figure.linedata[line, : 2 * len(times)] = np.column_stack(
            [times - now, values[:, line]]
        ).ravel()


@contextmanager
def _window(puppet: Puppet, session: Session) -> Iterator[mujoco.viewer.Handle]:
    keys = {
        SPACE: session.toggle_pause,
        RIGHT: session.step,
        BACKSPACE: session.reset,
        MINUS: lambda: session.change_speed(-1),
        EQUALS: lambda: session.change_speed(1),
        ENTER: session.toggle_controller,
    }
    others = set(threading.enumerate())
    window = mujoco.viewer.launch_passive(
        puppet.model,
        puppet.data,
        key_callback=lambda key: keys[key]() if key in keys else None,
        show_left_ui=False,
        show_right_ui=False,
    )
    own = set(threading.enumerate()) - others
    try:
        yield window
    finally:
        session.stop(patience=0)
        window.close()
        # A process that ends while the viewer's thread still draws hangs or crashes.
        for thread in own:
            thread.join(CLOSING_SECONDS)
