"""The numbers of a model that can be identified, named by their keys in a task file."""

import copy
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError, located, unknown_name
from sac_mj.scene.bodies import SLIPPERY
from sac_mj.scene.parts import find_all, labels, scalar_joints

FIELDS = {
    "bodies": ("mass", "com", "friction"),
    "joints": ("damping", "armature", "frictionloss", "stiffness"),
    "servos": ("kp", "kv"),
}
LEAST_SHARE = 1e-4  # of its scale, for a mass or a gain that must be positive
COM_SCALE, FRICTION_SCALE = 0.1, 0.1  # m, and a coefficient


@dataclass(frozen=True)
class Parameter:
    """One key. `index` is that of its body or its joint, and `actuator` that of a servo."""

    table: str
    name: str
    field: str
    index: int
    actuator: int = -1

    @property
    def owner(self) -> str:
        """The key of its table, such as `bodies.hand`."""
        is_bare = re.fullmatch(r"[^.\[\]\s\"']+", self.name)
        return f"{self.table}.{self.name if is_bare else json.dumps(self.name, ensure_ascii=False)}"

    @property
    def key(self) -> str:
        return f"{self.owner}.{self.field}"

    @property
    def size(self) -> int:
        return 3 if self.field == "com" else 1

    def of(self, model: mujoco.MjModel) -> Array:
        """Shape (size,). A body's friction is the greatest of its geoms'."""
        if self.field == "friction":
            return model.geom_friction[model.geom_bodyid == self.index, :1].max(axis=0)
        return self._place(model) * (-1 if self.field == "kv" else 1)

    def set(self, model: mujoco.MjModel, value: Array) -> None:
        """As the key does in a task file. Call `mj_setConst` afterwards."""
        if self.field == "friction":
            model.geom_friction[model.geom_bodyid == self.index, 0] = value
            return
        if self.field == "mass":
            model.body_inertia[self.index] *= value / (model.body_mass[self.index] or 1)
        if self.field == "kp":
            model.actuator_biasprm[self.actuator, 1:2] = -value
        self._place(model)[:] = -value if self.field == "kv" else value

    def scale(self, model: mujoco.MjModel) -> Array:
        """A large change of it: its own size, or for a small one, what the inertia suggests."""
        if self.field == "com":
            return np.full(3, COM_SCALE)
        least = FRICTION_SCALE if self.field == "friction" else 0.1 * model.stat.meanmass
        if self.table != "bodies":
            least = model.dof_M0[model.jnt_dofadr[self.index]]
        return np.maximum(self.of(model), least)

    def least(self, model: mujoco.MjModel) -> Array:
        if self.field in ("mass", "kp"):
            return np.minimum(LEAST_SHARE * self.scale(model), self.of(model) + 1e-9)
        return np.full(self.size, {"com": -np.inf, "friction": SLIPPERY}.get(self.field, 0.0))

    def _place(self, model: mujoco.MjModel) -> Array:
        """A view of it in the model."""
        index = self.index
        if self.table == "servos":
            gains = {"kp": model.actuator_gainprm[:, :1], "kv": model.actuator_biasprm[:, 2:3]}
            return np.asarray(gains[self.field][self.actuator])
        if self.field == "com":
            return np.asarray(model.body_ipos[index])
        if self.field in ("mass", "stiffness"):
            array = model.body_mass if self.field == "mass" else model.jnt_stiffness
        else:
            array, index = getattr(model, f"dof_{self.field}"), model.jnt_dofadr[index]
        return np.asarray(array[index : index + 1])


class Parameters:
    """θ: the p numbers of some keys, side by side. A name in a key may be a pattern.

    Attributes:
        places: the entries of θ for each of the `members`.
        values, scales, least: θ in the model that it was made with, and as in `Parameter`; (p,).
    """

    def __init__(self, model: mujoco.MjModel, keys: Iterable[str]) -> None:
        self.members = [*dict.fromkeys(each for key in keys for each in named(model, key))]
        ends = np.cumsum([each.size for each in self.members]).tolist()
        self.places = [slice(e - own.size, e) for e, own in zip(ends, self.members, strict=True)]
        self.values = np.concatenate([each.of(model) for each in self.members])
        self.scales = np.concatenate([each.scale(model) for each in self.members])
        self.least = np.concatenate([each.least(model) for each in self.members])

    def set(self, data: mujoco.MjData, values: Array) -> None:
        """In the model of a data, which is used as scratch space."""
        for member, own in zip(self.members, self.places, strict=True):
            member.set(data.model, values[own])
        mujoco.mj_setConst(model := data.model, data)
        # That takes two frames within 1 µm of each other for one, which would hide a perturbation.
        for body in (each.index for each in self.members if each.field == "com"):
            model.body_sameframe[body] = 0
            model.geom_sameframe[model.geom_bodyid == body] = 0
            model.site_sameframe[model.site_bodyid == body] = 0

    def stepped(self, values: Array, change: Array) -> Array:
        """θ + δθ, to first order. A body's mass·com, on which the forces depend, moves linearly."""
        moved = np.maximum(values + change, self.least)
        pairs = list(zip(self.members, self.places, strict=True))
        masses = {each.index: own for each, own in pairs if each.field == "mass"}
        for each, own in pairs:
            if each.field == "com" and (mass := masses.get(each.index)):
                moved[own] = values[own] + change[own] * min(values[mass] / moved[mass], 1)
        return moved

    def changed(self, model: mujoco.MjModel, values: Array) -> mujoco.MjModel:
        """A copy of a model, with these values."""
        self.set(mujoco.MjData(model := copy.copy(model)), values)
        return model


def named(model: mujoco.MjModel, key: str) -> list[Parameter]:
    """What a key such as `bodies.hand.mass` or `joints.*.damping` names."""
    with located(key):
        if (parts := re.fullmatch(r"(\w+)\.(.+)\.(\w+)", key.strip())) is None:
            raise InputError(
                "should be like bodies.NAME.mass, joints.NAME.damping or servos.NAME.kp."
            )
        table, name, field = parts.groups()
        if table not in FIELDS:
            raise unknown_name("table", table, FIELDS)
        if field not in FIELDS[table]:
            raise unknown_name("parameter", field, FIELDS[table])
        name = name[1:-1] if name[0] == name[-1] and name[0] in "\"'" else name
        kind = "body" if table == "bodies" else "joint"
        faults = {i: _fault(model, table, field, i) for i in find_all(model, kind, name)}
        if all(faults.values()):
            raise InputError(next(iter(faults.values())))
    names = labels(model, kind)
    return [
        Parameter(table, names[i], field, i, _servo(model, i) if table == "servos" else -1)
        for i, fault in faults.items()
        if not fault
    ]


def with_free_centres(spec: mujoco.MjSpec, keys: Iterable[str]) -> mujoco.MjSpec:
    """MuJoCo compiles a lone body into a simpler form, whose centre of mass cannot be moved."""
    if not any(key.strip().endswith(".com") for key in keys):
        return spec
    spec = spec.copy()
    for body in spec.bodies[1:]:
        body.simple = False
    return spec


def _fault(model: mujoco.MjModel, table: str, field: str, index: int) -> str:
    if field == "friction":
        return "" if model.body_geomnum[index] else "that body has no geom."
    if table == "bodies":
        return "" if model.body_treeid[index] >= 0 else "that body never moves."
    if index not in scalar_joints(model):
        return "that joint should be a hinge or a slide."
    is_lacking = table == "servos" and _servo(model, index) < 0
    return "that joint has no plain position servo, with a gear of 1." * is_lacking


def _servo(model: mujoco.MjModel, joint: int) -> int:
    """The one actuator of a joint, if `[servos]` could have made it; or else −1."""
    is_own = model.actuator_trntype == mujoco.mjtTrn.mjTRN_JOINT
    own = np.flatnonzero(is_own & (model.actuator_trnid[:, 0] == joint)).tolist()
    if len(own) != 1 or model.actuator_dyntype[i := own[0]] or model.actuator_gaintype[i]:
        return -1
    kp, is_affine = model.actuator_gainprm[i, 0], model.actuator_biastype[i] == 1
    is_servo = is_affine and kp > 0 and model.actuator_biasprm[i, :2].tolist() == [0, -kp]
    return int(i) if is_servo and model.actuator_gear[model.actuator_outadr[i], 0] == 1 else -1
