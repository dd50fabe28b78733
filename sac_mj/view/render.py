"""A run as a video or a time-lapse."""

import itertools
import math
import os
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path

import mujoco
import numpy as np
import PIL.Image

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.files import atomic, check_writable
from sac_mj.run.record import Run
from sac_mj.view.camera import Camera
from sac_mj.view.canvas import Canvas
from sac_mj.view.caption import captioned
from sac_mj.view.encode import FRAME_RATES, encode
from sac_mj.view.gl import backend
from sac_mj.view.overlay import draw_goals
from sac_mj.view.playback import Playback
from sac_mj.view.stage import Stage

Size = tuple[int, int]

DEFAULT_SIZES = {".mp4": (960, 540), ".gif": (640, 360), ".png": (1600, 900)}
SMALLEST_SIDE, LARGEST_SIDE = 16, 4096
LAPSE_SECONDS = 0.5
MOST_POSES = 100  # in a time-lapse; a longer run gets a multiple of the interval
TRACE_WIDTH = 1 / 220  # of the picture's height


def render(
    run: Run,
    path: str | os.PathLike[str],
    *,
    size: Size | None = None,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Write a run as `.mp4` or `.gif`, at true speed, or as a `.png` time-lapse.

    Args:
        run: from `simulate` or `load_run`.
        path: its suffix chooses the format.
        size: width and height, in pixels.
        overwrite: whether an existing file may be replaced.
        progress: called with the run's time after each frame.
    """
    path = Path(path)
    size = check_output(path, size, overwrite)
    playback = Playback(run, Stage(run.task))
    with atomic(path) as draft:
        if draft.suffix == ".png":
            _time_lapse(run, playback, size).save(draft)
            return
        rate = FRAME_RATES[draft.suffix]
        with closing(_frames(run, playback, size, rate, progress)) as frames:
            encode(frames, size, draft)


def check_output(path: Path, size: Size | None, overwrite: bool) -> Size:
    """Refuse now what `render` would refuse, and give the size that it will use."""
    suffix = path.suffix.lower()
    if suffix not in DEFAULT_SIZES:
        raise InputError(f"{path}: should end in .mp4, .gif, or .png for a time-lapse.")
    width, height = size or DEFAULT_SIZES[suffix]
    if not SMALLEST_SIDE <= min(width, height) <= max(width, height) <= LARGEST_SIDE:
        raise InputError(
            f"size: each side should be from {SMALLEST_SIDE} to {LARGEST_SIDE} pixels, "
            f"not {width}x{height}."
        )
    if suffix == ".mp4" and (width % 2 or height % 2):
        raise InputError(f"size: H.264 needs an even width and height, not {width}x{height}.")
    check_writable(path, overwrite)
    backend()
    return width, height


def _frames(
    run: Run, playback: Playback, size: Size, rate: int, progress: Callable[[float], None] | None
) -> Generator[bytes, None, None]:
    playback.stage.lighten()
    camera = Camera(playback.stage, mujoco.MjvCamera())
    with closing(Canvas(playback.stage, camera.camera, size)) as canvas:
        for frame in range(max(1, round(playback.duration * rate))):
            playback.seek(frame / rate)
            camera.update()
            canvas.begin()
            canvas.add_robot()
            playback.trace.draw(canvas.scene, TRACE_WIDTH * size[1])
            draw_goals(canvas.scene, playback.stage, TRACE_WIDTH * size[1])
            mode = playback.mode, playback.palette(playback.mode)
            yield captioned(
                canvas.finish(), run.task.name, f"{frame / rate:05.2f} s", [mode]
            ).tobytes()
            if progress is not None:
                progress((frame + 1) / rate)


def _time_lapse(run: Run, playback: Playback, size: Size) -> PIL.Image.Image:
    stage, lapses = playback.stage, playback.duration / LAPSE_SECONDS
    interval = LAPSE_SECONDS * max(1, math.ceil(lapses / MOST_POSES))
    camera = Camera(stage, mujoco.MjvCamera())
    poses: list[Array] = []
    points: list[Array] = []
    for time in np.arange(0, playback.duration + 1e-6, interval):
        playback.seek(time)
        poses.append(stage.data.qpos.copy())
        points += map(np.array, itertools.product(*stage.corners().T))
    playback.seek(playback.duration)
    camera.fit(np.array(points + playback.trace.points), size[0] / size[1])

    with closing(Canvas(stage, camera.camera, size, poses=len(poses))) as canvas:
        canvas.begin()
        for qpos in poses:
            stage.pose(playback.duration, qpos)
            canvas.add_robot()
        playback.trace.draw(canvas.scene, TRACE_WIDTH * size[1])
        draw_goals(canvas.scene, stage, TRACE_WIDTH * size[1])
        modes = [(mode, playback.palette(mode)) for mode in dict.fromkeys(run.mode.tolist())]
        return captioned(canvas.finish(), run.task.name, f"every {interval:g} s", modes[:3])
