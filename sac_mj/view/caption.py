"""The words on a picture."""

from functools import cache

import PIL.Image
import PIL.ImageDraw
import PIL.ImageFont

from sac_mj.arrays import Image
from sac_mj.view.overlay import Colour

INK, FAINT_INK, CARD = (255, 255, 255), (190, 200, 214), (38, 46, 62)
LONGEST_TEXT = 40


def captioned(
    pixels: Image, title: str, text: str, modes: list[tuple[str, Colour]]
) -> PIL.Image.Image:
    """A card in the bottom left corner: the title, and under it the text and each mode's colour."""
    image = PIL.Image.fromarray(pixels)
    unit = max(10, min(image.height, image.width * 9 // 16) // 30)
    small, large = _font(round(0.75 * unit)), _font(unit)
    title = title[:LONGEST_TEXT]
    # Digits count as zeros, and words as a least width, so that the card does not twitch.
    left = 1.6 * unit + large.getlength("".join("0" if c.isdigit() else c for c in text))
    places: list[float] = []
    for mode, _ in modes:
        end = left + 1.9 * unit + max(large.getlength(mode[:LONGEST_TEXT]), 3.2 * unit)
        if places and end > image.width - unit:
            break
        places.append(left + 0.9 * unit)
        left = end
    right = max(left, 1.6 * unit + small.getlength(title)) + 0.7 * unit

    draw, line = PIL.ImageDraw.Draw(image), image.height - 1.55 * unit
    card = (0.9 * unit, line - 2.55 * unit, right, line + 0.65 * unit)
    draw.rounded_rectangle(card, 0.4 * unit, CARD)
    draw.text((1.6 * unit, line - 1.35 * unit), title, FAINT_INK, small, anchor="ls")
    draw.text((1.6 * unit, line), text, INK, large, anchor="ls")
    for place, (mode, colour) in zip(places, modes, strict=False):
        dot = (place, line - 0.67 * unit, place + 0.65 * unit, line - 0.02 * unit)
        draw.ellipse(dot, tuple(round(255 * part) for part in colour))
        draw.text((place + unit, line), mode[:LONGEST_TEXT], INK, large, anchor="ls")
    return image


@cache
def _font(size: int) -> PIL.ImageFont.FreeTypeFont | PIL.ImageFont.ImageFont:
    return PIL.ImageFont.load_default(size)
