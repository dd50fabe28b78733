"""Write docs/pictures/NAME.jpg, a time-lapse, for the bundled tasks named, or for all of them.

The backflip's filmstrip is written too.
"""

import sys
import tempfile
from pathlib import Path

import PIL.Image

import sac_mj

FOLDER = Path(__file__).parent.parent / "docs/pictures"
# Seconds of motion, and seconds between poses.
LAPSES = {
    "acrobot": (2.5, 0.25),
    "arm-cover": (19, 19),
    "arm-identify": (3, 1),
    "arm-reach": (5, 1.25),
    "ball-down": (4, 0.2),
    "ball-up": (4, 0.2),
    "bounce": (0.45, 0.09),
    "cartpole-basin": (2.5, 0.25),
    "cartpole-swingup": (2, 0.2),
    "cartpole-track": (8, 1),
    "diff-drive": (12, 1),
    "hand-cube": (0.5, 0.5),
    "humanoid-walk": (4.1, 1.0),
    "juggle": (2, 0.125),
    "peg-insert": (1.5, 1.5),
    "pendubot": (1.2, 0.12),
    "pick-place": (3.2, 1.05),
    "push-block": (3, 1),
    "quadrotor": (2.4, 0.15),
    "quadrotor-cover": (19, 1),
    "quadruped": (6, 1.5),
    "quadruped-stairs": (6.4, 1.6),
    "slip-terrain": (12, 0.5),
    "walker": (3, 0.5),
}
# A motion on the spot is a filmstrip, of so many seconds.
STRIPS = {"backflip": 2, "get-up": 3}


def save(run: sac_mj.Run, name: str, **options) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sac_mj.render(run, Path(scratch, "still.png"), **options)
        with PIL.Image.open(Path(scratch, "still.png")) as picture:
            picture.reduce(2).save(FOLDER / f"{name}.jpg", quality=88)


if __name__ == "__main__":
    for name in sys.argv[1:] or sac_mj.list_tasks():
        duration, interval = LAPSES.get(name, (6, 0.5))
        run = sac_mj.simulate(sac_mj.load_task(name, {"duration": STRIPS.get(name, duration)}))
        look = {"style": "filmstrip", "poses": 8} if name in STRIPS else {"speed": 2 * interval}
        save(run, name, size=(1280, 720), **look)
        if name == "backflip":
            save(run, "filmstrip", style="filmstrip", white=True)
