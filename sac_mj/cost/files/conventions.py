"""Angles in degrees and quaternions with w last: saying so, and noticing a file that does not."""

import math
from typing import Annotated, Any, Literal

import mujoco
import numpy as np
from pydantic import BeforeValidator

from sac_mj.arrays import Array
from sac_mj.cost.files.blocks import QUATERNION, Block
from sac_mj.errors import listed
from sac_mj.scene.parts import labels
from sac_mj.schema import Table

FAR_OUTSIDE = 0.25  # of a joint's range
FASTEST = 50.0  # rad/s: a hinge with no limit that often turns faster is doubted
CLEARLY = 0.1  # in the cosine of a lean, by which one reading must be the more upright
NEAR_UPRIGHT = 0.75  # the w of a quaternion
W_FIRST, W_BACK = [3, 0, 1, 2], [1, 2, 3, 0]  # to move the last number first, and to undo that


def _listed(value: Any) -> Any:
    entries = value if isinstance(value, list) else [value]
    if not all(type(each) is str or (type(each) is int and each >= 0) for each in entries):
        raise ValueError("should be names in quotes, or numbers that count from 0")
    return entries


class Conventions(Table):
    """The keys that say how to read a file of numbers. What its header says comes first."""

    file: str
    columns: Annotated[list[str | int], BeforeValidator(_listed)] | None = None
    degrees: bool | None = None
    quaternion: Literal["wxyz", "xyzw"] | None = None


def degree_warnings(
    model: mujoco.MjModel, blocks: list[Block], times: Array, values: Array, said: bool | None
) -> list[str]:
    """On joint positions that lie far outside their ranges, or that turn absurdly fast."""
    outside: list[str] = []
    known, in_degrees = labels(model, "joint"), []
    firsts = np.cumsum([0, *(block.size for block in blocks)]).tolist()
    for block, first in zip(blocks, firsts, strict=False):
        if block.axes or block.quantity != "position" or block.owner not in known:
            continue
        joint, own = known.index(block.owner), values[:, first]
        (low, high), is_hinge = model.jnt_range[joint], block.dimension == "angle"
        slack = FAR_OUTSIDE * (high - low)
        if not model.jnt_limited[joint]:
            speed = np.percentile(np.abs(np.diff(own)) / np.diff(times), 75) if own[1:].size else 0
            in_degrees += [block.owner] * bool(is_hinge and speed > FASTEST and np.ptp(own) > 7)
        elif own.min() < low - slack or own.max() > high + slack:
            least, most = math.radians(own.min()), math.radians(own.max())
            would_fit = is_hinge and low - slack <= least and most <= high + slack
            (in_degrees if would_fit and np.abs(own).max() > np.pi else outside).append(block.owner)
    if in_degrees and said is None:
        return [
            f"the angles of {listed(in_degrees)} look like degrees, and are read as radians. "
            "Give degrees = true, or else false."
        ]
    outside += [name for name in in_degrees if model.jnt_limited[known.index(name)]]
    text = f"goes far outside the range of {listed(outside)}. Check its columns' order and units."
    return [text] * bool(outside)


def order_warnings(quats: Array, usual: Array, order: list[int] = W_FIRST) -> list[str]:
    """Unless these rows are clearly more upright as they are than in another order.

    `usual` is the body's orientation in the model's own pose.
    """
    mujoco.mju_quat2Mat(turn := np.empty(9), usual)

    def uprightness(rows: Array) -> float:
        w, x, y, z = rows.T
        tops = [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)]
        return float(np.mean(turn[6:] @ tops))

    given, other = uprightness(quats), uprightness(quats[:, order])
    is_nearer = np.abs(quats @ usual).mean() > np.abs(quats[:, order] @ usual).mean()
    if given > other + CLEARLY or (given > other - CLEARLY and is_nearer):
        return []
    return [
        "its quaternions seem to have w last, and are read with w first. "
        f'Give quaternion = "xyzw", or else "{QUATERNION}".'
    ]
