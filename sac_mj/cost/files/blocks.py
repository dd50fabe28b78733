"""What a signal's numbers are, so that a file's columns can be matched to them."""

from dataclasses import dataclass, replace
from typing import Literal

import mujoco

from sac_mj.cost.files.units import Dimension
from sac_mj.scene.parts import find, find_all, fitting, labels
from sac_mj.signals.signal import Signal

QUATERNION, VECTOR = "wxyz", "xyz"

Quantity = Literal["position", "velocity", "spin", "acceleration"]

_Joint = mujoco.mjtJoint
_FRAMES: dict[str, tuple[Quantity, Dimension]] = {
    **dict.fromkeys(("pos", "com"), ("position", "length")),
    **dict.fromkeys(("vel", "comvel"), ("velocity", "length")),
    "angvel": ("spin", "angle"),
}


@dataclass(frozen=True)
class Block:
    """One number, or some axes of a vector, or a quaternion."""

    axes: str = ""
    owner: str = ""  # its joint, actuator or frame
    quantity: Quantity | None = None
    dimension: Dimension | None = None
    entries: tuple[str, ...] = ()  # the name of each number, as `sac-mj export` writes it
    kind: str = ""  # of its signal, where that is no `quantity`
    is_endless: bool = False  # a hinge with no limit, whose angle a file may wrap

    @property
    def size(self) -> int:
        return len(self.axes) or 1


def blocks_of(model: mujoco.MjModel, text: str, axes: str | None, signal: Signal) -> list[Block]:
    """For the signal that a text names, along these axes."""
    kind, _, name = text.partition(":")
    blocks = [Block(dimension="length" if kind in ("height", "ground") else None)]
    if signal.is_rotation:
        blocks = [Block(QUATERNION, name)]
    elif kind in ("qpos", "qvel", "angle") and ("*" in name or name in labels(model, "joint")):
        joints = find_all(model, "joint", name)
        blocks = [block for each in joints for block in joint_blocks(model, each, kind == "qvel")]
    elif kind in ("ctrl", "ctrl_rate", "act", "force"):
        blocks = [
            Block(owner=each, entries=(each,), kind=kind)
            for each in fitting(model, "actuator", name)
        ]
    elif kind == "sensor" and signal.size == 1 and not axes:
        sensor = model.sensor(find(model, "sensor", name))
        if sensor.type[0] == mujoco.mjtSensor.mjSENS_JOINTPOS:
            blocks = joint_blocks(model, sensor.objid[0])
    elif axes or signal.size == 3:
        blocks = [Block(VECTOR, name, *_FRAMES.get(kind, (None, None)))]
    if axes and len(blocks) == 3:
        blocks = [blocks[VECTOR.index(axis)] for axis in axes]
    elif axes:
        blocks = [replace(blocks[0], axes=axes, entries=())]
    return blocks if sum(each.size for each in blocks) == signal.size else [Block()] * signal.size


def joint_blocks(model: mujoco.MjModel, joint: int, is_rate: bool = False) -> list[Block]:
    """Of its part of `qpos`, or else of `qvel`."""
    name, kind = labels(model, "joint")[joint], model.jnt_type[joint]
    quantity: Quantity = "velocity" if is_rate else "position"
    if kind == _Joint.mjJNT_SLIDE:
        return [Block("", name, quantity, "length", (name,))]
    if kind == _Joint.mjJNT_HINGE:
        is_endless = not (is_rate or model.jnt_limited[joint])
        return [Block("", name, quantity, "angle", (name,), is_endless=is_endless)]
    entries = tuple(f"{name}[{i}]" for i in range(7))
    turn = Block(VECTOR, name, "spin", "angle") if is_rate else Block(QUATERNION, name)
    if kind == _Joint.mjJNT_BALL:
        return [replace(turn, entries=entries[: turn.size])]
    place = Block(VECTOR, name, quantity, "length", entries[:3])
    return [place, replace(turn, entries=entries[3 : 3 + turn.size])]
