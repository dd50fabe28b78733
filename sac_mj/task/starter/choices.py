"""What the user settles, in place of a guess."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum


class Base(StrEnum):
    FREE = "free"
    FIXED = "fixed"


class Drives(StrEnum):
    MOTORS = "motors"
    SERVOS = "servos"


class Skill(StrEnum):
    WALK = "walk"
    GET_UP = "get-up"
    JUMP = "jump"
    BACKFLIP = "backflip"
    REACH = "reach"


@dataclass(frozen=True)
class Choices:
    """The flags of `init`. None, or no names, leaves each to the guess."""

    base: Base | None = None
    floor: bool | None = None
    feet: Sequence[str] = ()
    keyframes: Sequence[str] = ()
    crouch: bool | None = None
    drives: Drives | None = None
    armature: float | None = None
    exclude: bool = True
    skill: Skill | None = None
