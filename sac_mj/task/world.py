"""How the plant differs from what the controller believes: `[plant]` and `[[push]]`."""

from typing import Annotated, Any

import mujoco
import numpy as np
from pydantic import AfterValidator

from sac_mj.errors import InputError, located
from sac_mj.plant.parameters import named
from sac_mj.scene.parts import find, find_all
from sac_mj.schema import Drawn, NonNegative, Positive, Table, ends

# Beside the seed, so that each has a random stream of its own.
VARIATION_STREAM, NOISE_STREAM, PUSH_STREAM, BODY_STREAM, PARAMETER_STREAM = 2, 3, 4, 5, 8

# For each key: the kinds of part that draw a factor, and the fields that each part scales by it.
_SCALED: dict[str, list[tuple[str, ...]]] = {
    "mass": [("body_mass", "body_inertia")],
    "friction": [("geom_friction",), ("pair_friction",)],
    "stiffness": [
        ("jnt_stiffness", "jnt_stiffnesspoly"),
        ("tendon_stiffness", "tendon_stiffnesspoly"),
    ],
    "damping": [("dof_damping", "dof_dampingpoly"), ("tendon_damping", "tendon_dampingpoly")],
}
# These draw last, so that a stored seed still gives the plant that it gave.
_ALSO_SCALED: dict[str, list[tuple[str, ...]]] = {
    "friction": [("wrap_capstan",), ("flex_friction",)],
    "stiffness": [("flex_edgestiffness", "flex_stiffness", "flex_bending")],
    "damping": [("actuator_damping", "actuator_dampingpoly"), ("flex_edgedamping", "flex_damping")],
}


def _factor(value: Any) -> Any:
    if isinstance(value, list) or ends(value).min() <= 0:
        raise ValueError("should be one number greater than 0, or a range of such")
    return value


def _amount(value: Any) -> Any:
    if isinstance(value, list) or ends(value).min() < 0:
        raise ValueError("should be one number that is not negative, or a range of such")
    return value


def _vector(value: Any) -> Any:
    if ends(value).shape[1] != 3:
        raise ValueError("should have three entries, for x, y and z")
    return value


Factor = Annotated[Drawn, AfterValidator(_factor)]
Vector = Annotated[Drawn, AfterValidator(_vector)]


class NoiseTable(Table):
    """Standard deviations."""

    qpos: NonNegative = 0.0
    qvel: NonNegative = 0.0


class PlantBodyTable(Table):
    """`[plant.bodies.NAME]`, where NAME may be a pattern."""

    offset: Vector | None = None  # m, in its parent's frame
    payload: Annotated[Drawn, AfterValidator(_amount)] | None = None  # kg, at its centre of mass


class PlantTable(Table):
    """`[plant]`."""

    model: str | None = None
    mass: Factor = 1.0
    friction: Factor = 1.0
    stiffness: Factor = 1.0
    damping: Factor = 1.0
    bodies: dict[str, PlantBodyTable] = {}
    parameters: dict[str, Drawn] | None = None
    noise: NoiseTable = NoiseTable()
    delay: NonNegative = 0.0


class PushTable(Table):
    """`[[push]]`."""

    body: str
    time: Annotated[Drawn, AfterValidator(_amount)]
    duration: Positive = 0.1
    force: Vector = [0.0, 0.0, 0.0]
    torque: Vector = [0.0, 0.0, 0.0]


def vary(model: mujoco.MjModel, table: PlantTable, seed: int) -> None:
    """Scale a model's parts. From a range, the seed draws a factor for each part on its own."""
    _set_parameters(model, table.parameters or {}, np.random.default_rng([seed, PARAMETER_STREAM]))
    random = np.random.default_rng([seed, VARIATION_STREAM])
    for key, kinds in (*_SCALED.items(), *_ALSO_SCALED.items()):
        low, high = ends(getattr(table, key))
        for fields in kinds:
            factors = random.uniform(low, high, len(getattr(model, fields[0])))
            for field in fields:
                getattr(model, field).T[...] *= _for_each_row(model, field, factors)
    model.opt.o_friction *= random.uniform(*ends(table.friction))
    _change_bodies(model, table.bodies, np.random.default_rng([seed, BODY_STREAM]))
    if table.mass != 1 or table.bodies or table.parameters:
        mujoco.mj_setConst(model, mujoco.MjData(model))


def _set_parameters(
    model: mujoco.MjModel, values: dict[str, Any], random: np.random.Generator
) -> None:
    """A name beats a pattern."""
    for key, value in sorted(values.items(), key=lambda item: ("*" not in item[0], item[0])):
        with located("plant.parameters"):
            low, high = ends(value)
            for each in named(model, key):
                if len(low) != each.size:
                    raise InputError(f"{key}: has {len(low)} numbers but needs {each.size}.")
                if (low < (least := each.least(model))).any():
                    raise InputError(f"{key}: should be at least {least[0]:.3g}.")
                each.set(model, random.uniform(low, high))


def _change_bodies(
    model: mujoco.MjModel, tables: dict[str, PlantBodyTable], random: np.random.Generator
) -> None:
    for name, table in sorted(tables.items()):
        with located("plant.bodies"):
            bodies = [body for body in find_all(model, "body", name) if body]
        with located(f"plant.bodies.{name}"):
            if not bodies:
                raise InputError("the world cannot be moved or loaded. Name a body in it.")
            for body in bodies:
                if table.offset is not None:
                    if model.body_dofnum[body] == 6 and model.body_jntnum[body] == 1:
                        raise InputError("is a free body, whose place is set under [start].")
                    model.body_pos[body] += random.uniform(*ends(table.offset))
                if table.payload is not None:
                    if model.body_treeid[body] < 0:
                        raise InputError("does not move, so a payload would change nothing.")
                    model.body_mass[body] += random.uniform(*ends(table.payload)[:, 0])


def _for_each_row(model: mujoco.MjModel, field: str, factors: np.ndarray) -> np.ndarray:
    """A flex has many rows of some fields, which begin at its address."""
    if (firsts := getattr(model, f"{field}adr", None)) is None:
        return factors
    rows, has_rows = np.arange(len(getattr(model, field))), firsts >= 0
    return np.asarray(factors[has_rows][firsts[has_rows].searchsorted(rows, "right") - 1])


class Pushes:
    """The pushes that a seed draws: in the world's frame, at each body's centre of mass."""

    def __init__(self, model: mujoco.MjModel, tables: list[PushTable], seed: int) -> None:
        random = np.random.default_rng([seed, PUSH_STREAM])
        self._pushes = []
        for i, table in enumerate(tables):
            with located(f"push[{i}].body"):
                body = find(model, "body", table.body)
            low, high = ends([table.time, *table.force, *table.torque])
            start, *wrench = (low + (high - low) * random.random(len(low))).tolist()
            self._pushes.append((body, start, start + table.duration, np.array(wrench)))

    def acts_between(self, first: float, last: float) -> bool:
        return any(start < last and first < end for _, start, end, _ in self._pushes)

    def add_to(self, wrenches: np.ndarray, time: float, step: float) -> None:
        """Add their mean over one step to an array like `xfrc_applied`."""
        for body, start, end, wrench in self._pushes:
            if (overlap := min(end, time + step) - max(start, time)) > 0:
                wrenches[body] += overlap / step * wrench
