"""The signals that measure gaps between geoms: `distance:A,B` and `clearance:NAME`."""

from dataclasses import replace

import mujoco
import numpy as np

from sac_mj.errors import InputError
from sac_mj.scene.parts import find_frame, fitting, geoms_named, labels, solid_geoms, terrain_geoms
from sac_mj.signals.sensors import RANGE, Rack
from sac_mj.signals.signal import Signal

FAR = 100.0  # m: where `distance` saturates
MOST_PAIRS = 2000

_Geom = mujoco.mjtGeom
_GROUNDS = _Geom.mjGEOM_PLANE.value, _Geom.mjGEOM_HFIELD.value


def clearance(rack: Rack, name: str) -> Signal:
    """From the terrain, and from the obstacles on mocap bodies."""
    model, own = rack.model, geoms_named(rack.model, name)
    is_carried = solid_geoms(model) & (
        model.body_mocapid[model.body_weldid[model.geom_bodyid]] >= 0
    )
    is_carried[own] = False
    obstacles = np.flatnonzero(terrain_geoms(model) | is_carried).tolist()
    pairs = [(a, b) for a in sorted({*own} - {*obstacles}) for b in obstacles]
    if not pairs:
        raise InputError(f'needs terrain, and a moving, colliding geom in "{name}".')
    return _least(rack, pairs, RANGE)


def distance(rack: Rack, names: str) -> Signal:
    """The least between any geom of one side and any other geom of the other."""
    return _least(rack, measured_pairs(rack.model, names), FAR)


def measured_pairs(model: mujoco.MjModel, names: str) -> list[tuple[int, int]]:
    """Those of the signal `distance:A,B`."""
    first, second = sides(model, names)
    is_ground = np.isin(model.geom_type, _GROUNDS)
    pairs = {(min(a, b), max(a, b)) for a in first for b in second if a != b}
    pairs = {pair for pair in pairs if not is_ground[[*pair]].all()}
    if not pairs:
        raise InputError(f'"{names}" should name two different shapes, not both of them ground.')
    if len(pairs) > MOST_PAIRS:
        raise InputError(
            f'"{names}" makes {len(pairs):,} pairs of geoms, and the limit is {MOST_PAIRS:,}. '
            "Name only the parts that come near each other."
        )
    return sorted(pairs)


def sides(model: mujoco.MjModel, names: str) -> list[list[int]]:
    """The geoms of A, and those of B, in "A,B"."""
    return [_geoms(model, name) for name in _split(model, names)]


def _least(rack: Rack, pairs: list[tuple[int, int]], farthest: float) -> Signal:
    columns = tuple(rack.distance(*pair, farthest) for pair in pairs)
    return replace(Signal.of("sensors", [columns]), bounds=(-np.inf, farthest))


def _split(model: mujoco.MjModel, names: str) -> tuple[str, str]:
    """A name may have a comma of its own."""
    commas = [i for i, letter in enumerate(names) if letter == ","]
    if not commas:
        raise InputError(f'should have two names, as in "hand,post", not "{names}".')
    splits = [(names[:i].strip(), names[i + 1 :].strip()) for i in commas]
    known = {*labels(model, "body"), *labels(model, "geom"), "terrain"}
    return max(splits, key=lambda split: len(known.intersection(split)))


def _geoms(model: mujoco.MjModel, name: str) -> list[int]:
    """A body's colliding geoms, or if it has none, those that are only seen."""
    if "*" in name:
        bodies, geoms = ([f"{k}:{n}" for n in fitting(model, k, name)] for k in ("body", "geom"))
        named = {geom for each in bodies + geoms for geom in geoms_named(model, each)}
        found = sorted(named & {*np.flatnonzero(solid_geoms(model)).tolist()})
    elif not (found := geoms_named(model, name)) and name != "terrain":
        found = np.flatnonzero(model.geom_bodyid == find_frame(model, name)[1]).tolist()
    if not found:
        raise InputError(f'"{name}" has no geom to measure a distance from.')
    return found
