"""Streaming frames into a video file, with mediapy and the ffmpeg that imageio-ffmpeg carries."""

import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType

import imageio_ffmpeg

from sac_mj.arrays import Image
from sac_mj.errors import InputError

# A GIF counts in hundredths of a second, so 30 would not play at true speed.
FRAME_RATES = {".mp4": 30, ".gif": 25}

_FOR_BROWSERS = (
    "-preset veryfast -crf 18 -movflags +faststart "
    "-vf scale=out_color_matrix=bt709 -colorspace bt709 -color_primaries bt709 -color_trc bt709"
)


def media() -> ModuleType:
    """mediapy, which is slow to import. If it finds no ffmpeg, it is given the package's."""
    import mediapy

    if not mediapy.video_is_available():
        mediapy.set_ffmpeg(imageio_ffmpeg.get_ffmpeg_exe())
    module: ModuleType = mediapy
    return module


@contextmanager
def _with_own_ffmpeg() -> Iterator[ModuleType]:
    """The system's may lack H.264. mediapy has no public way to read what it is set to."""
    mediapy = media()
    before = getattr(getattr(mediapy, "_config", None), "ffmpeg_name_or_path", "ffmpeg")
    mediapy.set_ffmpeg(imageio_ffmpeg.get_ffmpeg_exe())
    try:
        yield mediapy
    finally:
        mediapy.set_ffmpeg(before)


def encode(frames: Iterable[Image], size: tuple[int, int], path: Path) -> None:
    """Write RGB frames to `path`, which lies in a scratch folder and has a plain name."""
    (_write_mp4 if path.suffix == ".mp4" else _write_gif)(frames, size, path)


def _write_mp4(frames: Iterable[Image], size: tuple[int, int], path: Path) -> None:
    options = {"codec": "libx264", "fps": FRAME_RATES[".mp4"], "ffmpeg_args": _FOR_BROWSERS}
    with _with_own_ffmpeg() as mediapy:
        writer = mediapy.VideoWriter(path.absolute(), size[::-1], **options).__enter__()
    try:
        with suppress(BrokenPipeError):
            for frame in frames:
                writer.add_image(frame)
    except BaseException:
        with suppress(OSError, RuntimeError):  # Ctrl-C ends ffmpeg too, which is no news.
            writer.close()
        raise
    try:
        writer.close()
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"ffmpeg could not write the video: {' '.join(str(error).split())}"
        ) from None


def _write_gif(frames: Iterable[Image], size: tuple[int, int], path: Path) -> None:
    """The palette depends on every frame. mediapy's way holds them all in memory, and dithers."""
    source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {FRAME_RATES['.gif']} -i -"
    _ffmpeg(f"{source} -c:v ffv1 frames.nut", path.parent, frames)
    _ffmpeg("-i frames.nut -vf palettegen palette.png", path.parent)
    _ffmpeg(f"-i frames.nut -i palette.png -lavfi paletteuse=dither=none {path.name}", path.parent)


def _ffmpeg(arguments: str, folder: Path, frames: Iterable[Image] = ()) -> None:
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-loglevel", "error", *arguments.split()]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stderr=log)
        assert process.stdin is not None
        try:
            with suppress(BrokenPipeError), process.stdin:
                for frame in frames:
                    process.stdin.write(frame.tobytes())
            process.wait()
        finally:
            process.kill()
            process.wait()
        if process.returncode:
            log.seek(0)
            complaint = " ".join(log.read().decode(errors="replace").split())
            raise InputError(f"ffmpeg could not write the video: {complaint}")
