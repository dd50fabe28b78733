"""One run, framed: as a film or as a time-lapse."""

import itertools
import math
from collections.abc import Generator
from contextlib import closing

import mujoco
import numpy as np
import PIL.Image

from sac_mj.arrays import Array
from sac_mj.errors import located
from sac_mj.run.monitor import status_at
from sac_mj.run.record import Run
from sac_mj.view.camera import Camera
from sac_mj.view.canvas import Canvas
from sac_mj.view.caption import LONGEST_TEXT, captioned
from sac_mj.view.display_model import DisplayModel
from sac_mj.view.overlay import draw_ghost, draw_goals
from sac_mj.view.playback import Playback

LAPSE_SECONDS = 0.5
MOST_POSES = 100  # in a time-lapse; a longer run gets a multiple of the interval
TRACE_WIDTH = 1 / 220  # of the picture's height
WIRE = mujoco.mjtGeom.mjGEOM_BOX  # in a film, where a coil's is too thin to look square


class Shot:
    def __init__(self, run: Run, size: tuple[int, int], camera: str | None) -> None:
        self._run, self._size = run, size
        self._display = DisplayModel(run.task)
        self._playback = Playback(run, self._display)
        self._camera = Camera(self._display, mujoco.MjvCamera())
        if camera is not None:
            with located("camera"):
                self._camera.use(camera)

    def film(self, step: float) -> Generator[PIL.Image.Image, None, None]:
        """A frame every so many seconds, for ever: the last pose stays."""
        playback, camera = self._playback, self._camera
        self._camera.frame_run(self._extent(), self._size[0] / self._size[1])
        self._display.lighten()
        self._display.wire = WIRE
        with closing(Canvas(self._display, camera.camera, self._size)) as canvas:
            for frame in itertools.count():
                playback.seek(time := min(frame * step, playback.duration))
                camera.update()
                canvas.begin()
                canvas.add_robot()
                draw_ghost(canvas.scene, self._display)
                text = f"{time:05.2f} s   {playback.stage[:LONGEST_TEXT]}".rstrip()
                violations = status_at(self._run.summary.get("violations", []), time)
                if "VIOLATED" in violations:
                    text += (
                        f"   violated {violations['VIOLATED'][:LONGEST_TEXT]} by {violations['by']}"
                    )
                yield self._finished(canvas, text, [playback.mode])

    def time_lapse(self, speed: float) -> PIL.Image.Image:
        playback, display = self._playback, self._display
        interval = speed * LAPSE_SECONDS
        interval *= max(1, math.ceil(playback.duration / interval / MOST_POSES))
        times = np.arange(0, playback.duration + 1e-6, interval)
        self._camera.fit(self._extent(), self._size[0] / self._size[1])
        poses = []
        for time in times:
            playback.seek(time)
            poses.append(display.data.qpos.copy())
        playback.seek(playback.duration)
        with closing(Canvas(display, self._camera.camera, self._size, len(poses))) as canvas:
            canvas.begin()
            for qpos in poses:
                display.pose(playback.duration, qpos)
                canvas.add_robot()
            modes = list(dict.fromkeys(self._run.mode.tolist()))[:3]
            return self._finished(canvas, f"every {interval:g} s", modes)

    def _extent(self) -> Array:
        """Points that span all that the robot and its goals cover, shape (n, 3)."""
        display, run = self._display, self._run
        points = [*display.paths]
        for row in np.unique(np.linspace(0, len(run.time) - 1, 2 * MOST_POSES).astype(int))[::-1]:
            display.pose(run.time.item(row), run.qpos[row])
            points.append(np.array(list(itertools.product(*display.corners().T))))
            points += [
                goal.at(run.time[[row]], display.point(goal.point)) for goal in display.goals
            ]
        return np.concatenate(points)

    def _finished(self, canvas: Canvas, text: str, modes: list[str]) -> PIL.Image.Image:
        playback, pixels = self._playback, TRACE_WIDTH * self._size[1]
        playback.trace.draw(canvas.scene, pixels)
        draw_goals(canvas.scene, self._display, pixels)
        keys = [(mode, playback.palette(mode)) for mode in modes]
        return captioned(canvas.finish(), self._run.task.name, text, keys)
