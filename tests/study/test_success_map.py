"""`sweep` over a grid of two keys."""

import numpy as np
import PIL.Image
from helpers import in_one_process
from viewing import PUCK

# With no control, it ends at x + 0.2·v.
COASTING = """
duration = 0.2
controller.nominal = 0
controller.probes = 0
controller.closed_form = false
cost = [{ signal = "qpos:x" }]
success = [{ signal = "qpos:x", min = 0.25 }]
"""


def test_the_map_has_its_first_key_to_the_right_and_its_second_upwards(write_task, tmp_path):
    sweep = ["sweep", write_task(PUCK, COASTING).name, "--seeds", "1", "--threads", "1"]
    grids = ["--grid", "start.qpos.x=0:0.3:4", "--grid", "start.qvel.x=0,1"]
    commands = [[*sweep, *own, "-o", "map.png"] for own in (grids[:2], grids, grids)]
    lone, drawn, again = in_one_process(commands, tmp_path)
    assert lone[0] == again[0] == 2 and "two --grid keys" in lone[1] and "--force" in again[1]
    assert drawn[0] == 0 and "start.qvel.x\n1  . # # #\n0  . . . #\n" in drawn[1]
    pixels = np.asarray(PIL.Image.open(tmp_path / "map.png").convert("RGB"), int)
    height, width, _ = pixels.shape
    is_blue = [
        [pixels[int(y * height), int(x * width), 2] > 128 for x in (0.15, 0.35, 0.75)]
        for y in (0.3, 0.7)
    ]
    assert is_blue == [[False, True, True], [False, False, True]]
