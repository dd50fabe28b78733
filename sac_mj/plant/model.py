"""Loading a model file, and finding its parts by name."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np

from sac_mj.arrays import Mask
from sac_mj.errors import InputError, unknown_name
from sac_mj.files import read_text

KINDS = {
    "actuator": (mujoco.mjtObj.mjOBJ_ACTUATOR, "nactuator"),
    "body": (mujoco.mjtObj.mjOBJ_XBODY, "nbody"),
    "geom": (mujoco.mjtObj.mjOBJ_GEOM, "ngeom"),
    "joint": (mujoco.mjtObj.mjOBJ_JOINT, "njnt"),
    "keyframe": (mujoco.mjtObj.mjOBJ_KEY, "nkey"),
    "sensor": (mujoco.mjtObj.mjOBJ_SENSOR, "nsensor"),
    "site": (mujoco.mjtObj.mjOBJ_SITE, "nsite"),
    "tendon": (mujoco.mjtObj.mjOBJ_TENDON, "ntendon"),
}
FRAME_KINDS = ("body", "site", "geom")


def load_model(path: Path) -> tuple[mujoco.MjSpec, mujoco.MjModel]:
    """An MJCF or URDF file, as an editable spec and compiled."""
    path = path.absolute()
    texts: dict[Path, str] = {}
    _read_with_includes(path, path.parent, texts)
    try:
        with mujoco.MjVfs() as vfs:
            for file, text in texts.items():
                vfs[str(file)] = text.encode()
            # MuJoCo goes by the suffix, and knows neither .XML nor .mjcf.
            alias = str(path) if path.suffix in (".xml", ".urdf") else f"{path}.xml"
            if alias != str(path):
                vfs[alias] = texts[path].encode()
            spec = mujoco.MjSpec.from_file(alias, vfs=vfs)
        return spec, spec.compile()
    except (ValueError, mujoco.FatalError) as error:
        raise InputError(f"MuJoCo rejects {path.name}: {' '.join(str(error).split())}") from None


@contextmanager
def warned_already() -> Iterator[None]:
    """For compiling a loaded model again: loading it has given MuJoCo's warnings once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def _read_with_includes(path: Path, root: Path, texts: dict[Path, str]) -> None:
    """Decode a file and those that it includes: MuJoCo's own parser reads UTF-8 alone."""
    # Names and comments are the only text in a model, so a wrong guess here changes no physics.
    texts[path] = re.sub(r"^\s*<\?xml[^>]*\?>", "", read_text(path, fallback="latin-1"))
    try:
        tree = ElementTree.fromstring(re.sub(r"(?s)<!--.*?-->", _line_ends, texts[path]))
    except ElementTree.ParseError as error:
        try:  # MuJoCo's parser is the more lenient, and has the last word.
            mujoco.MjSpec.from_string(texts[path])
        except ValueError as refusal:
            if "XML parse error" in str(refusal) or not texts[path].strip():
                raise InputError(f"{path.name} is not well-formed XML: {error}.") from None
        return
    for include in tree.iter("include"):
        name = include.get("file", "")
        file = root / name if (root / name).is_file() else path.parent / name
        if file.resolve() not in {known.resolve() for known in texts}:
            _read_with_includes(file, root, texts)


def _line_ends(comment: re.Match[str]) -> str:
    return "\n" * comment[0].count("\n")


def check_same_layout(model: mujoco.MjModel, own: mujoco.MjModel) -> None:
    """Refuse a model whose state or control differs in size from the task's own."""
    given, needed = ((m.nq, m.nv, m.na, m.nu, m.nmocap, m.neq) for m in (model, own))
    if given != needed:
        raise InputError(
            f"is of another robot: its nq, nv, na, nu, nmocap and neq are {given}, "
            f"and the task's are {needed}."
        )


def names(model: mujoco.MjModel, kind: str) -> list[str]:
    """The names of all objects of a kind, by id; empty for the unnamed."""
    objtype, count = KINDS[kind]
    return [mujoco.mj_id2name(model, objtype, i) or "" for i in range(getattr(model, count))]


def labels(model: mujoco.MjModel, kind: str) -> list[str]:
    """As `names`, with the likes of `body3` for the unnamed."""
    return [name or f"{kind}{i}" for i, name in enumerate(names(model, kind))]


def find(model: mujoco.MjModel, kind: str, name: str) -> int:
    """The id of a named object."""
    known = labels(model, kind)
    if name not in known:
        raise unknown_name(kind, name, known)
    return known.index(name)


def find_frame(
    model: mujoco.MjModel, name: str, kinds: tuple[str, ...] = FRAME_KINDS
) -> tuple[str, int]:
    """The kind and id of `NAME` or `KIND:NAME`. A bare name takes the first kind that has it."""
    prefix, _, rest = name.partition(":")
    if rest and prefix in kinds:
        return prefix, find(model, prefix, rest)
    for kind in kinds:
        if name in labels(model, kind):
            return kind, find(model, kind, name)
    known = [known for kind in kinds for known in names(model, kind)]
    raise unknown_name(f"{', '.join(kinds[:-1])} or {kinds[-1]}", name, known)


def terrain_geoms(model: mujoco.MjModel) -> Mask:
    """Which geoms are fixed to the world and can be collided with, shape (ngeom,)."""
    return solid_geoms(model) & (model.body_weldid[model.geom_bodyid] == 0)


def solid_geoms(model: mujoco.MjModel) -> Mask:
    """Which geoms can collide with anything, shape (ngeom,)."""
    solid: Mask = (model.geom_contype | model.geom_conaffinity) != 0
    solid[model.pair_geom1] = solid[model.pair_geom2] = True
    return solid


def geoms_named(model: mujoco.MjModel, name: str) -> list[int]:
    """The colliding geoms of a body, one geom, or all the `terrain`."""
    if name == "terrain":
        return np.flatnonzero(terrain_geoms(model)).tolist()
    kind, index = find_frame(model, name, ("body", "geom"))
    if kind == "geom":
        return [index]
    return np.flatnonzero(solid_geoms(model) & (model.geom_bodyid == index)).tolist()
