"""The units that a CSV file's header may name."""

import math
import re
from dataclasses import dataclass
from typing import Literal

Dimension = Literal["length", "angle", "time", "other"]

_NAMES: dict[Dimension, dict[str, float]] = {
    "length": {
        "m meter metre": 1,
        "mm millimeter millimetre": 1e-3,
        "cm centimeter centimetre": 1e-2,
        "km": 1e3,
        "in inch inches": 0.0254,
        "ft feet": 0.3048,
    },
    "angle": {"rad radian": 1, "deg degree °": math.pi / 180, "rpm": math.tau / 60},
    "time": {
        "s sec second": 1,
        "ms msec milli millisecond": 1e-3,
        "us μs usec micro microsecond": 1e-6,
        "ns nsec nano nanosecond": 1e-9,
        "min minute": 60,
        "h hr hour": 3600,
    },
    "other": {"n nm kg v a w j hz - 1": 1},
}
_BRACKETED = re.compile(r"(.*?)\s*[\[(]\s*([^\d\s\[(][^\[(]*?)\s*[\])]")
# With no brackets, only what could hardly be part of a name.
_SUFFIXED = re.compile(
    r"(.+?)(?:(?: in |[ _/])((?:m|mm|cm|rad|deg|degrees|rpm)(?:[/_]s)?|[mμµun]?s(?:ec)?"
    r"|(?:milli|micro|nano)?seconds|millis)|\s*(°))",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Unit:
    factor: float  # to SI, with radians
    dimension: Dimension  # of what is above any stroke: a speed counts as a length


_KNOWN = {
    name: Unit(factor, dimension)
    for dimension, table in _NAMES.items()
    for names, factor in table.items()
    for name in names.split()
}


def unit_named(text: str) -> Unit | None:
    """As in "ms", "deg/s" or "N·m". None if it is not known."""
    (above, *below), units = re.split(r"[/_]", text.strip("[]() ").casefold()), []
    parts = [(name, 1) for name in re.split(r"[ ·*.]", above)] + [(name, -1) for name in below]
    for part, sign in parts:
        name = re.sub(r"\^?2$|²$", "", part)
        if (unit := _KNOWN.get(name) or _KNOWN.get(name.removesuffix("s"))) is None:
            return None
        units.append(Unit(unit.factor ** (sign * (1 + (name != part))), unit.dimension))
    return Unit(math.prod(unit.factor for unit in units), units[0].dimension)


def split_unit(label: str) -> tuple[str, str]:
    """The name and the unit in the likes of "x (mm)" and "time_ms". The unit may be empty."""
    spaced = re.sub(r"(?<=[a-z])(?=(Ms|Us|Ns|Deg)$)", " ", label)
    match = _BRACKETED.fullmatch(label) or _SUFFIXED.fullmatch(spaced)
    return (match[1], match[match.lastindex or 2]) if match else (label, "")
