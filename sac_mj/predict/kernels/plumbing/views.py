"""Views of the fields of MuJoCo's structs that its bindings give only as copies.

Each is found by looking, so that no layout is assumed.
"""

import ctypes
from dataclasses import dataclass
from functools import cache
from typing import Any

import mujoco
import numpy as np

from sac_mj.plant.native import LIBRARY, address_of
from sac_mj.scene.editing import compiled

_OFFSETS: dict[str, int] = {}  # of the fields found so far


def ints_at(address: int, count: int) -> np.ndarray:
    return np.ctypeslib.as_array((ctypes.c_int32 * count).from_address(address))


def int_field(address: int, holder: Any, name: str) -> np.ndarray:
    """One int of the struct that begins at an address; shape (1,)."""
    before, mark = getattr(holder, name), 0x5AC3_1E57
    setattr(holder, name, mark)
    offset = _OFFSETS.get(name, 0)
    while ctypes.c_int32.from_address(address + offset).value != mark:
        offset += 4
    setattr(holder, name, before)
    _OFFSETS[name] = offset
    return ints_at(address + offset, 1)


@dataclass(frozen=True)
class ContactRows:
    """The room for a data's `mjContact`s, a row for each, read as floats and as ints."""

    floats: np.ndarray
    ints: np.ndarray
    columns: dict[str, int]  # of each field, in the array of its own type

    @classmethod
    def of(cls, data: mujoco.MjData) -> "ContactRows":
        before, data.ncon = data.ncon, 2
        names = ["dist", "pos", "frame", "includemargin", "friction", "mu"]
        names += ["dim", "geom", "exclude", "efc_address"]
        fields = {name: getattr(data.contact, name) for name in names}
        data.ncon = before
        first, size = fields["dist"].ctypes.data, fields["dist"].strides[0]
        ints = ints_at(first, data.narena // size * size // 4).reshape(-1, size // 4)
        columns = {name: (f.ctypes.data - first) // f.itemsize for name, f in fields.items()}
        return cls(ints.view(float), ints, columns)


@cache
def arena_fields(names: tuple[str, ...]) -> np.ndarray:
    """How many bytes into an `mjData` it keeps the address of each of these arrays of its arena."""
    spec = mujoco.MjSpec()
    # With a contact, since an empty array shares its address with the next.
    body = spec.worldbody.add_body(pos=[0, 0, 1])
    body.add_freejoint()
    for each in (body, spec.worldbody):
        each.add_geom(size=[1, 0, 0])
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_ISLAND  # Islands share some arrays.
    data = mujoco.MjData(model := compiled(spec))
    mujoco.mj_fwdPosition(model, data)
    offsets = []
    for name in names:
        offset, address = 0, getattr(data, name).ctypes.data
        while ctypes.c_int64.from_address(address_of(data) + offset).value != address:
            offset += 8
        offsets.append(offset)
    return np.array(offsets)


def colliders() -> np.ndarray:
    """The address of MuJoCo's narrow phase for each pair of geom types; 0 where it has none."""
    kinds = int(mujoco.mjtGeom.mjNGEOMTYPES)
    table = (ctypes.c_int64 * kinds * kinds).in_dll(LIBRARY, "mjCOLLISIONFUNC")
    return np.array(table, np.int64)
