"""What the kernels assume of MuJoCo's C interface, held against the headers that it ships.

A wrong signature would not fail to compile. It would crash, or give wrong numbers.
"""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path

import mujoco

from sac_mj.errors import InputError, listed
from sac_mj.plant.native import LIBRARY

SERIES, REQUIREMENT = "4.2.", "mujoco>=4.2,<4.3"

# A signature has a letter for its result and then for each argument: pointer, int, double or void.
_ALSO_CALLED = {
    "mjb_defaultConfig": "vp",
    "mjb_makeBatch": "ppippi",
    "mjb_deleteBatch": "vp",
    "mjb_apply": "ippippi",
    "(*mjfBatchFunc)": "vppip",
    "(*mjfCollision)": "ipppiid",
    "(*mjfGeneric)": "vpp",
}
_UNDECLARED = ("mj_updateSleep",)  # exported, but in no header
_LAYOUTS = {
    "mjPreContact": "mjtNum dist; mjtNum pos[3]; mjtNum normal[3]; mjtNum tangent[3];",
    "mjBatchConfig": "int nthread; mjtBool persistent;",
}


def check_assumptions(called: Mapping[str, str]) -> None:
    """`called` has the signature of each function that a kernel calls."""
    headers = sorted(Path(mujoco.__file__).parent.glob("include/mujoco/*.h"))
    text = " ".join(re.sub(r"//.*", "", "".join(p.read_text("utf-8") for p in headers)).split())
    called = {**called, **_ALSO_CALLED}
    changed = [name for name in called if "*" not in name and not hasattr(LIBRARY, name)]
    for name, signature in called.items() if headers else ():
        changed += [name] * (name not in _UNDECLARED and _signature(name, text) != signature)
    for name, fields in _LAYOUTS.items() if headers else ():
        changed += [name] * (f"{{ {fields} }}" not in text.partition(f"struct {name}_")[2][:200])
    remedy = f'Install one that it is made for: pip install "{REQUIREMENT}"'
    if changed:
        raise InputError(
            f"MuJoCo {mujoco.__version__} has changed {listed(changed)}, which this release of "
            f"sac-mj calls directly. {remedy}"
        )
    if not mujoco.__version__.startswith(SERIES):
        warnings.warn(
            f"sac-mj is not tested with MuJoCo {mujoco.__version__}. {remedy}", stacklevel=1
        )


def _signature(name: str, headers: str) -> str:
    before, found, after = headers.partition(f" {name}(")
    if not found:
        return ""
    return "".join(map(_letter, [before.rpartition(" ")[2], *after.partition(")")[0].split(",")]))


def _letter(declaration: str) -> str:
    if re.search(r"[*\[]|mjf", declaration):
        return "p"
    kinds = {"mjtNum": "d", "void": "v", "int": "i", "mjtBool": "i", "mjtByte": "i"}
    return next((kinds[word] for word in declaration.split() if word in kinds), "?")
