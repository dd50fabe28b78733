"""MuJoCo's C library, for what its bindings do not offer."""

import ctypes
from pathlib import Path

import mujoco

_PATTERNS = ("libmujoco.so*", "libmujoco.*.dylib", "mujoco.dll")
PATH = str(next(p for each in _PATTERNS for p in Path(mujoco.__file__).parent.glob(each)))
LIBRARY = ctypes.CDLL(PATH)


def address_of(holder: mujoco.MjModel | mujoco.MjData) -> int:
    """Where its C struct lies."""
    return int(holder._address)  # noqa: SLF001 (MuJoCo's bindings offer no other way)
