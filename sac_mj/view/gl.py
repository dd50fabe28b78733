"""Finding an OpenGL back end that works here."""

import importlib
import os
import subprocess
import sys
from functools import cache
from typing import Any

from sac_mj.errors import InputError

PROBE_SECONDS = 60
SURE_SIDE = 2048  # pixels

_ALIASES = {"glx": "glfw", "wgl": "glfw"}
_PACKAGES = {
    "osmesa": "`apt install libosmesa6` on Debian and Ubuntu",
    "egl": "`apt install libegl1 libgl1-mesa-dri` on Debian and Ubuntu",
}
_PROBE = """
import importlib, sys, mujoco, numpy
context = importlib.import_module("mujoco." + sys.argv[1]).GLContext(16, 16)
context.make_current()
model = mujoco.MjModel.from_xml_string("<mujoco/>")
model.vis.global_.offwidth, model.vis.global_.offheight = map(int, sys.argv[2:])
frames = numpy.empty((*map(int, sys.argv[2:]), 24), "uint8")  # room for a few
mujoco.MjrContext(model, 50).free()
context.free()
"""


def new_context(width: int, height: int) -> Any:
    """An offscreen context, made current. The caller frees it."""
    module = importlib.import_module(f"mujoco.{backend()}")  # noqa: TID251 (one of MuJoCo's)
    context = module.GLContext(width, height)
    context.make_current()
    return context


@cache
def backend() -> str:
    """The back end that `MUJOCO_GL` names, or else the first that works."""
    asked = os.environ.get("MUJOCO_GL", "").strip().lower()
    asked = _ALIASES.get(asked, asked)
    if asked in ("egl", "osmesa", "glfw", "cgl"):
        if works(asked):
            return asked
        install = f", or install it: {_PACKAGES[asked]}" if asked in _PACKAGES else ""
        raise InputError(
            f"MUJOCO_GL asks for {asked}, which does not work here. Unset it{install}."
        )
    for name in _candidates():
        if works(name):
            return name
    raise InputError(
        f"rendering needs OpenGL, and no back end works. Install OSMesa: {_PACKAGES['osmesa']}."
    )


def check_size(size: tuple[int, int]) -> None:
    if max(size) > SURE_SIDE and not works(backend(), size):
        raise too_large(size)


def too_large(size: tuple[int, int]) -> InputError:
    return InputError(
        f"size: {size[0]}x{size[1]} is too large for OpenGL ({backend()}) or for the memory here. "
        "Choose a smaller one."
    )


def works(name: str, size: tuple[int, int] = (16, 16)) -> bool:
    """Try a back end in a process of its own: a failed one can crash, or spoil the next."""
    environment = {key: value for key, value in os.environ.items() if key != "MUJOCO_GL"}
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE, name, *map(str, size)],
            env=environment,
            capture_output=True,
            timeout=PROBE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return False
    return probe.returncode == 0


def _candidates() -> list[str]:
    if sys.platform == "linux":
        has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
        return ["egl", *(["glfw"] if has_display else []), "osmesa"]
    return ["cgl", "glfw"] if sys.platform == "darwin" else ["glfw"]
