"""Streaming frames into a video file, through the ffmpeg that imageio-ffmpeg carries."""

import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import imageio_ffmpeg

from sac_mj.errors import InputError

# A GIF counts in hundredths of a second, so 30 would not play at true speed.
FRAME_RATES = {".mp4": 30, ".gif": 25}

_FOR_BROWSERS = (
    "-c:v libx264 -preset veryfast -crf 18 -pix_fmt yuv420p -movflags +faststart "
    "-vf scale=out_color_matrix=bt709 -colorspace bt709 -color_primaries bt709 -color_trc bt709"
)


def encode(frames: Iterable[bytes], size: tuple[int, int], path: Path) -> None:
    """Write RGB frames to `path`, which lies in a scratch folder and has a plain name."""
    rate = FRAME_RATES[path.suffix]
    source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {rate} -i -"
    if path.suffix == ".mp4":
        _ffmpeg(f"{source} {_FOR_BROWSERS} {path.name}", path.parent, frames)
        return
    # The palette depends on every frame. Three passes keep them on disk and out of memory.
    _ffmpeg(f"{source} -c:v ffv1 frames.nut", path.parent, frames)
    _ffmpeg("-i frames.nut -vf palettegen palette.png", path.parent)
    _ffmpeg(f"-i frames.nut -i palette.png -lavfi paletteuse=dither=none {path.name}", path.parent)


def _ffmpeg(arguments: str, folder: Path, frames: Iterable[bytes] = ()) -> None:
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-loglevel", "error", *arguments.split()]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stderr=log)
        assert process.stdin is not None
        try:
            with suppress(BrokenPipeError), process.stdin:
                for frame in frames:
                    process.stdin.write(frame)
            process.wait()
        finally:
            process.kill()
            process.wait()
        if process.returncode:
            log.seek(0)
            complaint = " ".join(log.read().decode(errors="replace").split())
            raise InputError(f"ffmpeg could not write the video: {complaint}")
