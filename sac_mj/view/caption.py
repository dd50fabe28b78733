"""The words on a picture."""

from functools import cache

import PIL.Image
import PIL.ImageDraw
import PIL.ImageFont

from sac_mj.arrays import Image
from sac_mj.view.legends import shortened
from sac_mj.view.overlay import Colour

Font = PIL.ImageFont.FreeTypeFont | PIL.ImageFont.ImageFont

INK, FAINT_INK, CARD = (255, 255, 255), (190, 200, 214), (38, 46, 62)
LONGEST_TEXT = 40
LEAST_FOR_A_TITLE = 270  # pixels high: in a smaller picture a second line would hide the robot


def captioned(
    pixels: Image, title: str, text: str, modes: list[tuple[str, Colour]]
) -> PIL.Image.Image:
    """A card in the bottom left corner: the title, and under it the text and each mode's colour."""
    image = PIL.Image.fromarray(pixels)
    unit = max(10, min(image.height, image.width * 9 // 16) // 30)
    is_small = image.height < LEAST_FOR_A_TITLE
    small, large = font(round(0.75 * unit)), font(unit)
    margin, padding = (0.0, 0.3 * unit) if is_small else (0.9 * unit, 0.7 * unit)
    start, edge = margin + padding, image.width - margin - padding
    title = "" if is_small else fitted(title[:LONGEST_TEXT], small, edge - start)
    text = fitted(text, large, edge - start)
    # Digits count as zeros, and words as a least width, so that the card does not twitch.
    left = start + large.getlength("".join("0" if c.isdigit() else c for c in text))
    keys: list[tuple[float, str, Colour]] = []
    for mode, colour in modes:
        room = edge - left - 1.9 * unit
        name = fitted(shortened(mode, LONGEST_TEXT), large, room)
        if room < 0 or (keys and name != mode):
            break
        keys.append((left + 0.9 * unit, name, colour))
        left = min(left + 1.9 * unit + max(large.getlength(name), 3.2 * unit), edge)
    right = max(left, start + small.getlength(title)) + padding

    draw, line = PIL.ImageDraw.Draw(image), image.height - margin - padding
    top = line - (unit if is_small else 2.55 * unit)
    draw.rounded_rectangle((margin, top, right, line + padding), padding / 2, CARD)
    draw.text((start, line - 1.35 * unit), title, FAINT_INK, small, anchor="ls")
    draw.text((start, line), text, INK, large, anchor="ls")
    for place, name, colour in keys:
        dot = (place, line - 0.67 * unit, place + 0.65 * unit, line - 0.02 * unit)
        draw.ellipse(dot, tuple(round(255 * part) for part in colour))
        draw.text((place + unit, line), name, INK, large, anchor="ls")
    return image


def labelled(pixels: Image, text: str, is_white: bool) -> PIL.Image.Image:
    """With a few words in the middle of its lower edge; on a card, unless the ground is white."""
    image, (height, width, _) = PIL.Image.fromarray(pixels), pixels.shape
    unit = max(10, min(height, width) // 12)
    if text := fitted(text, font(unit), width):
        draw, place = PIL.ImageDraw.Draw(image), (width / 2, height - 0.6 * unit)
        left, top, right, bottom = draw.textbbox(place, text, font(unit), anchor="ms")
        if not is_white:
            pad = 0.35 * unit
            draw.rounded_rectangle((left - pad, top - pad, right + pad, bottom + pad), pad, CARD)
        draw.text(place, text, CARD if is_white else INK, font(unit), anchor="ms")
    return image


def fitted(text: str, letters: Font, room: float) -> str:
    """Shortened to so many pixels."""
    tries = (shortened(text, most) for most in range(len(text), min(len(text) - 1, 3), -1))
    return next((each for each in tries if letters.getlength(each) <= room), "")


@cache
def font(size: int) -> Font:
    return PIL.ImageFont.load_default(size)
