"""A whole run in one picture: a time-lapse, a filmstrip, or ghosts of its poses."""

import math
from contextlib import closing

import numpy as np
import PIL.Image

from sac_mj.arrays import Array
from sac_mj.view.canvas import Canvas
from sac_mj.view.caption import labelled
from sac_mj.view.look import MOST_POSES
from sac_mj.view.overlay import PALETTE, draw_ghost, draw_goals
from sac_mj.view.shot import TRACE_WIDTH, Shot

LAPSE_SECONDS = 0.5
FRAMES, GHOSTS = 7, 5
MEASURED_ROWS = 2000  # of a run, at most, along which its motion is measured
SETTLED = 0.02  # of the whole motion: what comes after the last pose
FRAME_ASPECT = 0.9  # that a filmstrip's frames come nearest to
GUTTER = 1 / 100  # of the picture's height, between frames
DEPTH_ROUNDING = 1e-6  # by which the same floor may differ between two pictures
FAINTEST, STRONGEST = 0.25, 0.6  # the opacity of the first ghost, and of the last but one


def still(shot: Shot) -> PIL.Image.Image:
    styles = {"lapse": _time_lapse, "filmstrip": _filmstrip, "ghosts": _ghosts}
    return styles[shot.look.style or "lapse"](shot)


def pose_times(shot: Shot, usual: int) -> Array:
    """Those given, or else times between which the robot moves equally far.

    Equal times would spend most poses on the standing before and after a jump.
    """
    run, display, poses = shot.run, shot.display, shot.look.poses
    if (times := shot.look.times) is not None:
        return np.minimum(times, run.time[-1])
    count = poses if isinstance(poses, int | np.integer) else usual
    rows = np.unique(np.linspace(0, len(run.time) - 1, MEASURED_ROWS).astype(int))
    places = []
    for row in rows:
        display.pose(run.time.item(row), run.qpos[row])
        places.append(np.vstack([display.data.geom_xpos[display.moving], display.data.xipos]))
    travel = np.r_[0, np.linalg.norm(np.diff(places, axis=0), axis=(1, 2)).cumsum()]
    if travel[-1] < 1e-3 * display.size:
        travel = run.time[rows]
    shares = np.linspace(1 - SETTLED, 0, count)[::-1]
    return np.interp(shares * travel[-1], travel, run.time[rows]) * (shares > 0)


def _time_lapse(shot: Shot) -> PIL.Image.Image:
    """Opaque poses at equal times, along the traced path."""
    playback, display, (width, height) = shot.playback, shot.display, shot.size
    interval = shot.look.speed * LAPSE_SECONDS
    interval *= max(1, math.ceil(playback.duration / interval / MOST_POSES))
    times, text = np.arange(0, playback.duration + 1e-6, interval), f"every {interval:g} s"
    if shot.look.poses is not None:
        text = _described(times := pose_times(shot, FRAMES))
    shot.camera.fit(shot.extent(), width / height)
    poses = []
    for time in times:
        playback.seek(time)
        poses.append(display.data.qpos.copy())
    playback.seek(playback.duration)
    with closing(Canvas(display, shot.camera.camera, shot.size, len(poses))) as canvas:
        canvas.begin()
        for qpos in poses:
            display.pose(playback.duration, qpos)
            canvas.add_robot()
        draw_goals(canvas.scene, display, TRACE_WIDTH * height)
        modes = _draw_trace(shot, canvas)
        return shot.finished(canvas.finish(), text, modes)


def _ghosts(shot: Shot) -> PIL.Image.Image:
    """The last pose is solid, and earlier ones fade.

    Each is drawn solid by itself and then blended in, so that no limb shows through another.
    """
    times, display = pose_times(shot, GHOSTS), shot.display
    shot.camera.fit(np.concatenate(_outlines(shot, times)), shot.size[0] / shot.size[1])
    with closing(Canvas(display, shot.camera.camera, shot.size)) as canvas:
        shot.playback.seek(times[-1])
        canvas.begin()
        canvas.add_robot()
        modes = _draw_trace(shot, canvas)
        solid, near = canvas.finish(), canvas.depth()
        display.hide_goals()
        canvas.begin()
        ground, far = canvas.finish(has_shadows=False), canvas.depth() - DEPTH_ROUNDING
        picture = solid.astype(np.float32)
        opacities = np.linspace(FAINTEST, STRONGEST, len(times) - 1)
        for time, opacity in zip(times[:-1], opacities, strict=True):
            shot.playback.pose(time)
            canvas.begin()
            canvas.add_robot()
            layer = canvas.finish(has_shadows=False).astype(np.float32)
            # A ghost covers what is behind it, and its soft rim only tints that.
            behind = np.where((canvas.depth() < far)[:, :, None], picture, ground)
            picture += opacity * (layer - behind)
    picture[near < far] = solid[near < far]
    return shot.finished(picture.clip(0, 255).astype(np.uint8), _described(times), modes)


def _filmstrip(shot: Shot) -> PIL.Image.Image:
    """A frame for each pose, all at one scale. They follow a robot that travels."""
    times, display, (width, height) = pose_times(shot, FRAMES), shot.display, shot.size
    columns, rows = _grid(len(times), width / height)
    gutter = round(GUTTER * height)
    size = (width + gutter) // columns - gutter, (height + gutter) // rows - gutter
    size = max(size[0], 1), max(size[1], 1)
    outlines = _outlines(shot, times)
    shifts = np.array([(each.min(axis=0) + each.max(axis=0)) / 2 for each in outlines])
    shifts = (shifts - shifts[0]) * (
        np.ptp(shifts, axis=0) > np.multiply(display.size, [0.5, 0.5, 3])
    )
    centred = [each - shift for each, shift in zip(outlines, shifts, strict=True)]
    shot.camera.fit(np.concatenate(centred), size[0] / size[1])
    camera, sheet = shot.camera.camera, PIL.Image.new("RGB", shot.size, "white")
    first = camera.lookat.copy()
    with closing(Canvas(display, camera, size)) as canvas:
        for i, (time, shift) in enumerate(zip(times, shifts, strict=True)):
            shot.playback.seek(time)
            camera.lookat[:] = first + shift
            canvas.begin()
            canvas.add_robot()
            draw_ghost(canvas.scene, display)
            pixels = canvas.finish()
            frame = labelled(pixels, f"{time:.2f} s" * shot.look.caption, shot.look.white)
            sheet.paste(
                frame, (i % columns * (size[0] + gutter), i // columns * (size[1] + gutter))
            )
    return sheet


def _grid(count: int, aspect: float) -> tuple[int, int]:
    """The columns and the rows."""
    grids = [(math.ceil(count / rows), rows) for rows in range(1, count + 1)]
    return min(grids, key=lambda grid: abs(math.log(aspect * grid[1] / grid[0] / FRAME_ASPECT)))


def _outlines(shot: Shot, times: Array) -> list[Array]:
    """For each time, points (n, 3) that span the robot."""
    found = []
    for time in times:
        shot.playback.pose(time)
        found.append(shot.display.outline())
    return found


def _draw_trace(shot: Shot, canvas: Canvas) -> list[str]:
    """Gives the modes for a legend. Bare lists of contacts are too many and too long for one."""
    has_modes = bool(shot.run.task.source.file.modes)
    colour = None if has_modes else PALETTE[0]
    shot.playback.trace.draw(canvas.scene, TRACE_WIDTH * shot.size[1], colour)
    return list(dict.fromkeys(shot.run.mode.tolist()))[: 3 * has_modes]


def _described(times: Array) -> str:
    if len(times) == 1:
        return f"at {times[0]:.2f} s"
    return f"{len(times)} poses, from {times[0]:.2f} to {times[-1]:.2f} s"
