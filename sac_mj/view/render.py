"""A run as a video or a still."""

import os
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np
import PIL.Image

from sac_mj.arrays import Image
from sac_mj.errors import InputError
from sac_mj.files import atomic, check_writable, staging
from sac_mj.run.record import Run
from sac_mj.view.encode import FRAME_RATES, encode, media
from sac_mj.view.gl import backend, check_size, too_large
from sac_mj.view.look import Look
from sac_mj.view.shot import Shot
from sac_mj.view.stills import still

Size = tuple[int, int]

DEFAULT_SIZES = {".mp4": (960, 540), ".gif": (640, 360), ".png": (1600, 900)}
FILMSTRIP_SIZE = 2240, 400
SMALLEST_SIDE, LARGEST_SIDE = 16, 8192
MOST_FPS = 1000


def render(
    run: Run,
    path: str | os.PathLike[str],
    *,
    size: Size | None = None,
    camera: str | None = None,
    speed: float = 1.0,
    beside: Run | None = None,
    style: str | None = None,
    poses: int | Sequence[float] | None = None,
    white: bool = False,
    caption: bool = True,
    overwrite: bool = False,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Write a run as `.mp4` or `.gif`, or as a `.png` still.

    Args:
        run: from `simulate` or `load_run`.
        path: its suffix chooses the format.
        size: width and height, in pixels.
        camera: the name of one of the model's.
        speed: against true speed; 0.25 is slow motion. A time-lapse gets closer poses.
        beside: another run, for the right half of the picture. A filmstrip has it below.
        style: of a still: "lapse" (the default), "filmstrip" or "ghosts".
        poses: in a still: how many, or a list of their times.
        white: whether the floor and the sky are white.
        caption: whether any words are drawn.
        overwrite: whether an existing file may be replaced.
        progress: called with the run's time after each frame.
    """
    path, runs = Path(path), [run] if beside is None else [run, beside]
    look = Look(camera, speed, style, poses, white, caption)
    is_stacked = style == "filmstrip"
    size = check_output(path, size, overwrite, look, len(runs))
    parts = np.diff(np.linspace(0, size[is_stacked], len(runs) + 1).astype(int)).tolist()
    sizes = [(size[0], part) if is_stacked else (part, size[1]) for part in parts]
    shots = [Shot(each, own, look) for each, own in zip(runs, sizes, strict=True)]
    with atomic(path) as draft, _within_memory(size):
        if draft.suffix == ".png":
            _joined([still(shot) for shot in shots], is_stacked).save(draft)
            return
        step = speed / FRAME_RATES[draft.suffix]
        count = max(1, round(max(each.time[-1] for each in runs) / step))
        with closing(_frames(shots, step, count, progress)) as frames:
            encode(frames, size, draft)


def frames_of(
    run: Run, size: Size, camera: str | None, speed: float, fps: float
) -> Generator[Image, None, None]:
    """`Run.frames`."""
    look = Look(camera, speed)
    if not 0 < fps <= MOST_FPS:
        raise InputError(f"fps: should be above 0 and at most {MOST_FPS}, not {fps:g}.")
    check_frames(size)
    media()  # so that the caller's own use of mediapy needs no system ffmpeg
    count = max(1, round(run.time[-1] * fps / speed))
    return _frames([Shot(run, size, look)], speed / fps, count, None)


def show(run: Run, size: Size, camera: str | None, speed: float) -> None:
    """`Run.show`."""
    from IPython.display import HTML, display

    with staging(Path(tempfile.gettempdir())) as folder:
        render(run, path := folder / "run.mp4", size=size, camera=camera, speed=speed)
        display(HTML(media().html_from_compressed_video(path.read_bytes(), *size)))


def check_output(path: Path, size: Size | None, overwrite: bool, look: Look, runs: int = 1) -> Size:
    """Refuse now what `render` would refuse, and give the size that it will use."""
    suffix = path.suffix.lower()
    if suffix not in DEFAULT_SIZES:
        raise InputError(f"{path}: should end in .mp4, .gif, or .png for a still.")
    if suffix != ".png" and (look.style is not None or look.poses is not None):
        raise InputError(f"{path}: should end in .png, since style and poses are for a still.")
    strips = FILMSTRIP_SIZE[0], runs * FILMSTRIP_SIZE[1]
    width, height = size or (strips if look.style == "filmstrip" else DEFAULT_SIZES[suffix])
    _check_sides((width, height))
    if suffix == ".mp4" and (width % 2 or height % 2):
        raise InputError(f"size: H.264 needs an even width and height, not {width}x{height}.")
    check_writable(path, overwrite)
    backend()
    check_size((width, height))
    return width, height


def check_frames(size: Size) -> None:
    """Refuse now a size at which nothing can be rendered here."""
    _check_sides(size)
    backend()
    check_size(size)


def _check_sides(size: Size) -> None:
    width, height = size
    if not SMALLEST_SIDE <= min(width, height) <= max(width, height) <= LARGEST_SIDE:
        raise InputError(
            f"size: each side should be from {SMALLEST_SIDE} to {LARGEST_SIDE} pixels, "
            f"not {width}x{height}."
        )


@contextmanager
def _within_memory(size: Size) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise too_large(size) from None


def _frames(
    shots: list[Shot], step: float, count: int, progress: Callable[[float], None] | None
) -> Generator[Image, None, None]:
    with ExitStack() as stack:
        films = [stack.enter_context(closing(shot.film(step))) for shot in shots]
        for frame in range(count):
            yield np.array(_joined([next(film) for film in films]))
            if progress is not None:
                progress((frame + 1) * step)


def _joined(pictures: list[PIL.Image.Image], is_stacked: bool = False) -> PIL.Image.Image:
    if len(pictures) == 1:
        return pictures[0]
    if is_stacked:
        return PIL.Image.fromarray(np.vstack([np.asarray(picture) for picture in pictures]))
    pixels = np.hstack([np.asarray(picture) for picture in pictures])
    pixels[:, pictures[0].width] = 255
    return PIL.Image.fromarray(pixels)
