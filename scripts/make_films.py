"""Write the moving pictures in docs/pictures: the README's, and the gallery's of `slip-terrain`."""

import subprocess
import tempfile
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import PIL.Image

import sac_mj

FOLDER = Path(__file__).parent.parent / "docs/pictures"
# Each film's tasks, side by side; its seconds, its frames a second, and the size of each part.
FILMS = {
    "front": (["slip-stairs", "backflip", "humanoid-walk", "pick-place"], 4.8, 100 / 6, (232, 232)),
    "slip-terrain": (["slip-terrain"], 12.5, 12.5, (416, 234)),
}
PALETTE = "split[a][b];[a]palettegen=max_colors=80[p];[b][p]paletteuse=dither=none"

if __name__ == "__main__":
    for name, (tasks, seconds, fps, size) in FILMS.items():
        runs = [sac_mj.simulate(sac_mj.load_task(task, {"duration": seconds})) for task in tasks]
        films = [list(run.frames(size=size, fps=fps)) for run in runs]
        with tempfile.TemporaryDirectory() as scratch:
            for i, parts in enumerate(zip(*films, strict=True)):
                pixels = np.hstack(parts)
                pixels[:, size[0] :: size[0]] = 255
                PIL.Image.fromarray(pixels).save(Path(scratch, f"{i}.png"))
            source = ["-framerate", str(fps), "-i", f"{scratch}/%d.png"]
            options = ["-loglevel", "error", "-y", *source, "-lavfi", PALETTE]
            subprocess.run(
                [imageio_ffmpeg.get_ffmpeg_exe(), *options, FOLDER / f"{name}.gif"], check=True
            )
