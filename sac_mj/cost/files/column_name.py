"""What one cell of a CSV file's header says of its column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sac_mj.cost.files.blocks import Quantity
from sac_mj.cost.files.units import split_unit, unit_named

_FUSED = re.compile(r"\b(q|p|v|w|a|r|f|pos|vel|quat|rot|ori|omega)([wxyz])\b")
# The first that fits counts, as in "angular velocity".
_QUANTITIES: dict[Quantity, set[str]] = {
    "spin": {"w", "omega", "angvel", "angular", "gyro"},
    "acceleration": {"acc", "accel", "acceleration", "qacc"},
    "velocity": {"v", "vel", "velocity", "linvel", "speed", "qvel", "dq", "qd"},
    "position": {"p", "q", "pos", "position", "qpos", "angle"},
}
_CLOCKS = "time", "times", "timestamp", "stamp", "t", "elapsed", "zeit", "temps", "tiempo", "tempo"
_COUNTERS = "", "index", "idx", "id", "i", "n", "no", "row", "frame", "step", "sample", "unnamed 0"


@dataclass(frozen=True)
class ColumnName:
    text: str  # as written
    name: str  # without its unit
    unit: str
    subject: str  # the joint or actuator that it names, if any
    axis: str  # w, x, y or z, if it names one
    stem: tuple[str, ...]  # its words, but for that axis
    quantity: Quantity | None

    @classmethod
    def of(cls, text: str, unit: str, subjects: Sequence[str]) -> "ColumnName":
        """`unit` is from a row of units. `subjects` are the names that the model has."""
        name, own = (text, "") if text.rpartition(":")[2] in subjects else split_unit(text)
        words = words_of(re.sub(r"(?<=^[wxyz])\.1$", "", name))  # pandas numbers a repeated name.
        named = (each for each in subjects if has_words(words, each))
        subject = max(named, key=lambda each: (each == name, len(each)), default="")
        others = set(words) - set(words_of(subject))
        words = _FUSED.sub(r"\1 \2", " ".join(words)).split()
        place = max((i for i, word in enumerate(words) if word in tuple("wxyz")), default=None)
        stem = tuple(word for i, word in enumerate(words) if i != place)
        others = others if subject else set(stem)
        quantity = next((key for key, known in _QUANTITIES.items() if known & others), None)
        axis = "" if place is None else words[place]
        return cls(text, name, unit.strip("[]() -") or own, subject, axis, stem, quantity)

    @property
    def clock_rank(self) -> int | None:
        """The lower, the surer that it is the time. None if nothing says so."""
        words, unit = words_of(self.name), unit_named(self.time_unit)
        if " ".join(words) in _CLOCKS:
            return _CLOCKS.index(words[0])
        has_unit = unit is not None and unit.dimension == "time" and not self.subject
        return len(_CLOCKS) if has_unit or {"time", "timestamp"} & {*words} else None

    @property
    def time_unit(self) -> str:
        """A column of times may be headed by its unit alone. ROS writes %time in nanoseconds."""
        unit = unit_named(self.name) if len(self.name) > 1 else None
        own = self.name if unit is not None and unit.dimension == "time" else ""
        return self.unit or ("ns" if self.name == "%time" else own)

    @property
    def is_counter(self) -> bool:
        return " ".join(words_of(self.name)) in _COUNTERS and not self.unit


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def has_words(words: Sequence[str], name: str) -> bool:
    """Whether those of the name come among them, in a row."""
    return f" {' '.join(words_of(name))} " in f" {' '.join(words)} " and bool(words)
