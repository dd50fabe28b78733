"""MuJoCo's passive viewer, showing a live closed loop or a record in real time."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

import mujoco
import mujoco.viewer

from sac_mj.errors import InputError
from sac_mj.run.loop import ClosedLoop
from sac_mj.view.camera import Camera
from sac_mj.view.gl import works
from sac_mj.view.overlay import Palette, Trace, draw_coils, draw_goals
from sac_mj.view.stage import Stage

FRAME_SECONDS = 1 / 60
SLICE_SECONDS = 0.01  # of motion, between looks at the clock
LONGEST_DRAWING = 0.1
PAUSE_SECONDS = 1.0  # before starting again
CLOSING_SECONDS = 10
TRACE_PIXELS = 3


class Motion(Protocol):
    """`Live` or `Playback`."""

    trace: Trace
    mode: str
    duration: float

    def seek(self, time: float) -> None: ...


class Diverged(Exception):
    """The plant of a live loop has diverged. The message is MuJoCo's."""


class Live:
    """Runs a closed loop as far as it is asked to, and poses the stage to match."""

    def __init__(self, loop: ClosedLoop, stage: Stage) -> None:
        self.trace = Trace(stage)
        self.mode = ""
        self.duration = loop.task.duration
        self._loop, self._stage = loop, stage
        self._palette = Palette(list(loop.task._file.modes))
        self._show()

    def seek(self, time: float) -> None:
        while self._loop.data.time < time - 1e-9 and not self._loop.finished:
            self._loop.step()
            if self._loop.fault is not None:
                raise Diverged(f"the plant diverged: {self._loop.fault}")
            self._show()

    def _show(self) -> None:
        self._stage.pose(self._loop.data.time, self._loop.data.qpos)
        self.mode = self._loop.location.label
        self.trace.extend(self._palette(self.mode))


def show(stage: Stage, new_motion: Callable[[], Motion], seconds: float | None) -> None:
    """Play a motion for so many of its seconds, or else over and over until the window closes."""
    motion = new_motion()
    stage.lighten()
    with _window(stage) as window:
        with window.lock():
            camera = Camera(stage, window.cam)
        while window.is_running():
            for speed in _paced(motion, min(motion.duration, seconds or math.inf)):
                if not window.is_running():
                    return
                _draw(window, stage, camera, motion, speed)
            if seconds is not None:
                return
            time.sleep(PAUSE_SECONDS)
            motion = new_motion()


def _paced(motion: Motion, end: float) -> Iterator[float]:
    """Keep the motion up with the wall clock; yield its recent speed whenever a frame is due."""
    shown, speed, drawing = 0.0, 1.0, 0.0
    last = time.perf_counter()
    while shown < end:
        time.sleep(max(0, last + FRAME_SECONDS - time.perf_counter()))
        now = time.perf_counter()
        before, due = shown, min(shown + now - last, end)
        # Slow planning slows the motion, not the window; slow drawing drops frames.
        while shown < due and time.perf_counter() < now + FRAME_SECONDS + 4 * drawing:
            shown = min(shown + SLICE_SECONDS, due)
            motion.seek(shown)
        speed += min(1, now - last) * ((shown - before) / (now - last) - speed)
        last, began = now, time.perf_counter()
        yield speed
        drawing = min(time.perf_counter() - began, LONGEST_DRAWING)


def _draw(
    window: mujoco.viewer.Handle, stage: Stage, camera: Camera, motion: Motion, speed: float
) -> None:
    with window.lock():
        camera.update()
        stage.aim_lights(window.cam)
        window.user_scn.ngeom = 0
        draw_coils(window.user_scn, stage)
        draw_goals(window.user_scn, stage, TRACE_PIXELS)
        motion.trace.draw(window.user_scn, TRACE_PIXELS)
    values = f"{stage.data.time:.2f} s\n{motion.mode}\n{speed:.1f} x real time"
    window.set_texts((None, None, "time\nmode\nspeed", values))
    window.sync()


@contextmanager
def _window(stage: Stage) -> Iterator[mujoco.viewer.Handle]:
    # `launch_passive` would wait for ever for a window that cannot open.
    if sys.platform != "darwin" and not works("glfw"):
        raise InputError(
            "cannot open a window: there is no display, or it has no OpenGL. "
            "`sac-mj render` writes a video without one."
        )
    others = set(threading.enumerate())
    try:
        window = mujoco.viewer.launch_passive(
            stage.model, stage.data, show_left_ui=False, show_right_ui=False
        )
    except RuntimeError:
        if sys.platform != "darwin":
            raise
        raise InputError("on macOS, start the viewer as `mjpython -m sac_mj view ...`.") from None
    try:
        yield window
    finally:
        window.close()
        # A process that ends while the viewer's thread still draws hangs or crashes.
        for thread in set(threading.enumerate()) - others:
            thread.join(CLOSING_SECONDS)
