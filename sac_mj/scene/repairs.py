"""What is mended as a model loads, and the note that each kind of repair gets."""

from enum import Enum

from sac_mj.errors import listed


class Repair(Enum):
    CONVERTED = "converted meshes that MuJoCo cannot read"
    THINNED = "thinned meshes with very many faces"
    TURNED = "turned glTF meshes so that their y is up"
    TOO_MANY_PIECES = "took one hull for collision meshes with very many convex pieces"
    GUESSED = "guessed at meshes that are not where their names say"
    THICKENED = "gave a thickness to collision meshes with no volume"
    NOT_DRAWN = "left out visual meshes that are missing or cannot be read"
    NO_SIZE = "left out shapes with no size"
    NO_INERTIA = "gave the inertia of a solid ball to links with none"
    BAD_INERTIA = "raised inertias that no real body has to the nearest that one could have"
    FROM_SHAPES = "weighed moving links with no mass by their collision shapes, as water"
    MASSLESS = "gave a small mass to moving links with none"
    NO_RANGE = "took joints whose two limits are equal or missing to have none"
    NO_EFFORT = "took efforts of 0 or less to mean no limit"
    NO_SPEED = "took velocities of 0 or less, or of 100 or more, to mean no limit"
    NOT_SCALAR = "left out the limits of planar and floating joints"
    SOFT_LIMITS = "kept the hard limits of joints with soft limits, which a [[constraint]] can hold"
    NEGATIVE_DAMPING = "left out negative damping or friction"
    SWAPPED = "swapped the limits of joints that have the upper one first"
    NO_LEADER = "freed mimic joints whose leader is missing or fixed"
    AGAINST_LEADER = "dropped the limits of mimic joints that their leaders would drive beyond them"
    GREAT_FRICTION = "gave a friction of 2 to links that ask for more, or for no slip"
    TWO_FRICTIONS = "gave their mean friction to links with one for each direction"
    BAD_FRICTION = "left out frictions that are not numbers"
    NO_SUCH_LINK = "left out the friction of links that the file does not have"
    OPEN_LOOP = "left open the loops that Gazebo closes, which scene.connect can pin"
    BAD_SECTIONS = "left out the tendons, equalities and contacts in <mujoco>, which MuJoCo rejects"
    LEFT_OUT = "left out these parts of the file"


class Repairs:
    """Collects them, so that each kind is told once."""

    def __init__(self) -> None:
        self._parts: dict[Repair, dict[str, None]] = {}

    def add(self, repair: Repair, part: str) -> None:
        self._parts.setdefault(repair, {})[part] = None

    def notes(self) -> list[str]:
        return [
            f"{repair.value}: {', '.join(parts) if repair is Repair.LEFT_OUT else listed(parts)}."
            for repair, parts in self._parts.items()
        ]
