"""The desktop viewer's timeline for a record: a bar along the bottom that can be dragged."""

import mujoco
import numpy as np
import PIL.Image
import PIL.ImageDraw

from sac_mj.arrays import Image
from sac_mj.view.caption import CARD, INK, font
from sac_mj.view.live.session import Session

LEFT, RIGHT, HEIGHT = 0.4, 1.0, 0.05  # of its card, as shares of the window
FIRST, LAST = 0.42, 0.88  # the ends of its track, likewise
TRACK, PLAYED = (90, 98, 115), (80, 160, 255)


class Timeline:
    def __init__(self, session: Session, length: float) -> None:
        self._session, self._length = session, max(length, 1e-9)

    def drag(self, x: float, y: float, is_press: bool) -> bool:
        """As a `Dragger`."""
        if is_press and not (x >= LEFT and y >= 1 - HEIGHT):
            return False
        self._session.seek(self._length * (x - FIRST) / (LAST - FIRST))
        return True

    def picture(self, screen: mujoco.MjrRect, time: float) -> tuple[mujoco.MjrRect, Image]:
        left, height = round(LEFT * screen.width), max(round(HEIGHT * screen.height), 8)
        image = PIL.Image.new("RGB", (screen.width - left, height), CARD)
        first, last = (share * screen.width - left for share in (FIRST, LAST))
        now, middle, radius = first + (last - first) * time / self._length, height / 2, height / 4
        draw = PIL.ImageDraw.Draw(image)
        draw.line([first, middle, last, middle], TRACK, 4)
        draw.line([first, middle, now, middle], PLAYED, 4)
        draw.ellipse([now - radius, middle - radius, now + radius, middle + radius], PLAYED)
        text = f"{time:.2f} of {self._length:.3g} s"
        draw.text((image.width - radius, middle), text, INK, font(round(0.4 * height)), "rm")
        return mujoco.MjrRect(left, 0, *image.size), np.asarray(image)
