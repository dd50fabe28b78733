"""Closed chains, which a URDF file cannot state: `scene.connect`."""

import math
import re
from collections.abc import Sequence

import mujoco
import numpy as np

from sac_mj.errors import InputError
from sac_mj.scene.editing import plain, stiffen
from sac_mj.scene.parts import body_of, find_frame, labels

WIDEST_GAP = 0.005  # m between the two ends of a loop, beyond which a note is given

_PINS = mujoco.mjtEq.mjEQ_CONNECT.value, mujoco.mjtEq.mjEQ_WELD.value


def connect(spec: mujoco.MjSpec, model: mujoco.MjModel, pair: Sequence[str]) -> list[str]:
    """Pin the origins of two bodies or sites together, as by a ball joint. Gives notes."""
    frames = [find_frame(model, name, ("body", "site")) for name in pair]
    bodies = [body_of(model, *frame) for frame in frames]
    if model.body_weldid[bodies[0]] == model.body_weldid[bodies[1]]:
        raise InputError(f'no joint lies between "{pair[0]}" and "{pair[1]}".')
    tie = plain(spec.add_equality(), "equality", type=mujoco.mjtEq.mjEQ_CONNECT)
    data, places, sites = mujoco.MjData(model), [], []
    mujoco.mj_kinematics(model, data)
    for (kind, index), body in zip(frames, bodies, strict=True):
        site = spec.body(labels(model, "body")[body]).add_site(name=f"sac_mj/pin{len(spec.sites)}")
        plain(site, "site", pos=model.site_pos[index] if kind == "site" else [0, 0, 0], group=4)
        places.append((data.site_xpos if kind == "site" else data.xpos)[index])
        sites.append(site.name)
    tie.objtype, (tie.name1, tie.name2) = mujoco.mjtObj.mjOBJ_SITE, sites
    stiffen(spec, tie)
    if (gap := math.dist(*places)) <= WIDEST_GAP:
        return []
    return [
        f"scene.connect: {pair[0]} and {pair[1]} are {gap:.3g} m apart in the model's own pose. "
        "Unless [start] brings them together, they will snap shut."
    ]


def open_loops(model: mujoco.MjModel) -> list[list[str]]:
    """The pairs of frames by which Onshape's exporter marks a cut, where nothing joins them yet."""
    joined = {frozenset(model.body_weldid[pair].tolist()) for pair in pinned_bodies(model)}
    known, found = {*labels(model, "body"), *labels(model, "site")}, []
    for name in sorted(known):
        match = re.fullmatch(r"(closing_.*)_1(_z)?", name)
        if match and (other := f"{match[1]}_2{match[2] or ''}") in known:
            ends = [body_of(model, *find_frame(model, each)) for each in (name, other)]
            bodies = frozenset(model.body_weldid[ends].tolist())
            found += [[name, other]] * (len(bodies) == 2 and bodies not in joined)
    return found


def loop_notes(model: mujoco.MjModel) -> list[str]:
    if not (pairs := open_loops(model)):
        return []
    text = str(pairs).replace("'", '"')
    return [f"a loop that the model's frames mark hangs open. Close it: scene.connect = {text}"]


def pinned_bodies(model: mujoco.MjModel) -> np.ndarray:
    """The two of each active equality that connects or welds, shape (n, 2)."""
    own = np.isin(model.eq_type, _PINS) & (model.eq_active0 > 0)
    ends = np.c_[model.eq_obj1id, model.eq_obj2id][own]
    by_site = model.eq_objtype[own] == mujoco.mjtObj.mjOBJ_SITE.value
    ends[by_site] = model.site_bodyid[ends[by_site]]
    return np.asarray(ends)
