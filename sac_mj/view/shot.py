"""One run, framed for a film or a still."""

import itertools
from collections.abc import Generator
from contextlib import closing

import mujoco
import numpy as np
import PIL.Image

from sac_mj.arrays import Array, Image
from sac_mj.errors import located
from sac_mj.run.monitor import status_at
from sac_mj.run.record import Run
from sac_mj.view.camera import Camera
from sac_mj.view.canvas import Canvas
from sac_mj.view.caption import LONGEST_TEXT, captioned
from sac_mj.view.display_model import DisplayModel
from sac_mj.view.look import Look
from sac_mj.view.overlay import draw_ghost, draw_goals
from sac_mj.view.playback import Playback

EXTENT_ROWS = 200  # of a run, at which its extent is measured
TRACE_WIDTH = 1 / 220  # of the picture's height
WIRE = mujoco.mjtGeom.mjGEOM_BOX  # in a film, where a coil's is too thin to look square


class Shot:
    def __init__(self, run: Run, size: tuple[int, int], look: Look) -> None:
        look.check_within(run.time.item(-1))
        self.run, self.size, self.look = run, size, look
        self.display = DisplayModel(run.task, look.white)
        self.playback = Playback(run, self.display)
        self.camera = Camera(self.display, mujoco.MjvCamera())
        if look.camera is not None:
            with located("camera"):
                self.camera.use(look.camera)

    def film(self, step: float) -> Generator[PIL.Image.Image, None, None]:
        """A frame every so many seconds, for ever: the last pose stays."""
        playback, camera, pixels = self.playback, self.camera, TRACE_WIDTH * self.size[1]
        camera.frame_run(self.extent(), self.size[0] / self.size[1])
        self.display.lighten()
        self.display.wire = WIRE
        with closing(Canvas(self.display, camera.camera, self.size)) as canvas:
            for frame in itertools.count():
                playback.seek(time := min(frame * step, playback.duration))
                camera.update()
                canvas.begin()
                canvas.add_robot()
                draw_ghost(canvas.scene, self.display)
                playback.trace.draw(canvas.scene, pixels)
                draw_goals(canvas.scene, self.display, pixels)
                text = f"{time:05.2f} s   {playback.stage[:LONGEST_TEXT]}".rstrip()
                violations = status_at(self.run.summary.get("violations", []), time)
                if "VIOLATED" in violations:
                    text += (
                        f"   violated {violations['VIOLATED'][:LONGEST_TEXT]} by {violations['by']}"
                    )
                yield self.finished(canvas.finish(), text, [playback.mode])

    def observations(self, times: Array, poses: Array) -> Generator[Image, None, None]:
        """As a camera would see these poses: with no caption, and framed by the first alone."""
        display, camera = self.display, self.camera
        display.pose(times.item(0), poses[0])
        camera.frame_run(display.outline(), self.size[0] / self.size[1])
        display.lighten()
        with closing(Canvas(display, camera.camera, self.size)) as canvas:
            for time, qpos in zip(times.tolist(), poses, strict=True):
                self.playback.seek(min(time, self.playback.duration))
                display.pose(time, qpos)
                camera.update()
                canvas.begin()
                canvas.add_robot()
                yield np.array(canvas.finish())

    def extent(self) -> Array:
        """Points that span all that the robot and its goals cover, shape (n, 3)."""
        display, run = self.display, self.run
        points = [*display.paths]
        for row in np.unique(np.linspace(0, len(run.time) - 1, EXTENT_ROWS).astype(int))[::-1]:
            display.pose(run.time.item(row), run.qpos[row])
            points.append(np.array(list(itertools.product(*display.corners().T))))
            points += [
                goal.at(run.time[[row]], display.point(goal.point)) for goal in display.goals
            ]
        return np.concatenate(points)

    def finished(self, pixels: Image, text: str, modes: list[str]) -> PIL.Image.Image:
        """With its caption, if it is to have one."""
        if not self.look.caption:
            return PIL.Image.fromarray(pixels)
        keys = [(mode, self.playback.palette(mode)) for mode in modes]
        return captioned(pixels, self.run.task.name, text, keys)
