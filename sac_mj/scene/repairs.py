"""What is mended as a model loads, and the note that each kind of repair gets."""

from enum import Enum

from sac_mj.errors import listed


class Repair(Enum):
    CONVERTED = "converted meshes that MuJoCo cannot read"
    THINNED = "thinned visual meshes with very many faces"
    THICKENED = "gave a thickness to collision meshes with no volume"
    NOT_DRAWN = "left out visual meshes that are missing or cannot be read"
    NO_SIZE = "left out shapes with no size"
    NO_INERTIA = "gave the inertia of a solid ball to links with none"
    BAD_INERTIA = "raised inertias that no real body has to the nearest that one could have"
    FROM_SHAPES = "weighed moving links with no mass by their collision shapes, as water"
    MASSLESS = "gave a small mass to moving links with none"
    NO_RANGE = "took joints whose two limits are equal to have none"
    SWAPPED = "swapped the limits of joints that have the upper one first"
    NO_LEADER = "freed mimic joints whose leader is missing or fixed"
    AGAINST_LEADER = "dropped the limits of mimic joints that their leaders would drive beyond them"


class Repairs:
    """Collects them, so that each kind is told once."""

    def __init__(self) -> None:
        self._parts: dict[Repair, dict[str, None]] = {}

    def add(self, repair: Repair, part: str) -> None:
        self._parts.setdefault(repair, {})[part] = None

    def notes(self) -> list[str]:
        return [f"{repair.value}: {listed(parts)}." for repair, parts in self._parts.items()]
