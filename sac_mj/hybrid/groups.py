"""Contact groups: the things in a model that can touch and part."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import mujoco
import numpy as np
from pydantic import Field

from sac_mj.errors import InputError, located
from sac_mj.plant.stiffness import Spring, contact_solref
from sac_mj.scene.marks import is_urdf
from sac_mj.scene.parts import geoms_named, labels, solid_geoms
from sac_mj.schema import Names

# `[contacts]`: NAME = [one side, the other side], each a name or a list of names.
Sides = Annotated[list[Names], Field(min_length=2, max_length=2)]

_Disable = mujoco.mjtDisableBit


@dataclass(frozen=True)
class GeomPair:
    """Two geoms that push on each other once closer than the margin."""

    first: int
    second: int
    margin: float
    spring: Spring
    blended: tuple[Spring, ...]  # the geoms' own, if its spring is a blend of them


@dataclass(frozen=True)
class Limit:
    """The range of a joint or tendon, which acts once within the margin of an end."""

    kind: str
    index: int
    low: float
    high: float
    margin: float
    spring: Spring


@dataclass(frozen=True)
class Group:
    """Touches while any of its members does."""

    name: str
    members: tuple[GeomPair | Limit, ...]  # in the controller's model
    in_plant: tuple[GeomPair | Limit, ...]

    def is_among(self, geoms: set[int]) -> bool:
        """Whether each of its members involves one of these geoms."""
        return all(isinstance(m, GeomPair) and geoms & {m.first, m.second} for m in self.members)


def find_groups(
    model: mujoco.MjModel,
    named: Mapping[str, Sides],
    wanted: Collection[str] = (),
    plant: mujoco.MjModel | None = None,
) -> list[Group]:
    """The groups that the task names, one for each other pair of bodies, and one for each limit.

    A URDF file's fixed link goes by the moving one that carries it, if only that name is `wanted`.
    If the `plant` is another model, a group may lie in just one of the two.
    """
    own = _members(model, named, wanted, plant)
    real = own if plant is None else _members(plant, named, wanted, model)
    for name in named.keys() - own.keys() - real.keys():
        one, other = map(", ".join, named[name])
        raise InputError(f"contacts.{name}: {one} can never collide with {other}.")
    if plant is not None:  # Its bodies may go by other names.
        known = {key_of(member): name for name, each in own.items() for member in each}
        found, real = real, {}
        for name, member in ((name, member) for name, each in found.items() for member in each):
            real.setdefault(known.get(key_of(member), name), []).append(member)
    return [Group(name, (*own.get(name, ()),), (*real.get(name, ()),)) for name in own | real]


def key_of(member: GeomPair | Limit) -> tuple[int | str, int]:
    """What it is known by among a data's constraints."""
    return (
        (member.first, member.second)
        if isinstance(member, GeomPair)
        else (member.kind, member.index)
    )


def _members(
    model: mujoco.MjModel,
    named: Mapping[str, Sides],
    wanted: Collection[str],
    other: mujoco.MjModel | None,
) -> dict[str, list[GeomPair | Limit]]:
    pairs = _geom_pairs(model)
    group_of: dict[GeomPair, str] = {}
    for name, sides in named.items():
        with located(f"contacts.{name}"):
            one, two = ({g for each in side for g in _geoms(model, each, other)} for side in sides)
            for pair in pairs:
                a, b = pair.first, pair.second
                is_between = (a in one and b in two) or (a in two and b in one)
                if is_between and group_of.setdefault(pair, name) != name:
                    raise InputError(f'shares a pair of geoms with "{group_of[pair]}".')
    bodies, carriers = labels(model, "body"), model.body_weldid
    for pair in pairs:
        ids = sorted(model.geom_bodyid[[pair.first, pair.second]])
        own, carried = (
            "/".join([*(bodies[body] for body in each if carriers[body]), "terrain"][:2])
            for each in (ids, sorted(carriers[ids]))
        )
        is_carried = carried in wanted and own not in wanted and is_urdf(model)
        group_of.setdefault(pair, carried if is_carried else own)

    members: dict[str, list[GeomPair | Limit]] = {}
    for pair, name in group_of.items():
        members.setdefault(name, []).append(pair)
    for limit in _limits(model):
        members.setdefault(f"limit:{labels(model, limit.kind)[limit.index]}", []).append(limit)
    return members


def _geoms(model: mujoco.MjModel, name: str, other: mujoco.MjModel | None) -> list[int]:
    """A name that only the other model has stands for the geoms that both share, if any."""
    try:
        return geoms_named(model, name)
    except InputError:
        if other is None:
            raise
    return [geom for geom in geoms_named(other, name) if geom < model.ngeom]


def _geom_pairs(model: mujoco.MjModel) -> list[GeomPair]:
    if model.opt.disableflags & (_Disable.mjDSBL_CONTACT | _Disable.mjDSBL_CONSTRAINT):
        return []
    found = {
        (a, b): (model.geom_margin[a] + model.geom_margin[b], *contact_solref(model, a, b))
        for a, b in _unfiltered(model)
    }
    for i in range(model.npair):
        a, b = sorted((int(model.pair_geom1[i]), int(model.pair_geom2[i])))
        found[a, b] = model.pair_margin[i], model.pair_solref[i], []
    if model.opt.enableflags & mujoco.mjtEnableBit.mjENBL_OVERRIDE:
        found = dict.fromkeys(found, (model.opt.o_margin, model.opt.o_solref, []))
    spring = partial(Spring.of, timestep=model.opt.timestep)
    return [
        GeomPair(a, b, float(margin), spring(solref), tuple(map(spring, blended)))
        for (a, b), (margin, solref, blended) in found.items()
    ]


def _unfiltered(model: mujoco.MjModel) -> list[tuple[int, int]]:
    """The geom pairs that pass the filters in MuJoCo's manual, under "Collision detection"."""
    solid = np.flatnonzero(solid_geoms(model))
    a, b = solid[np.array(np.triu_indices(len(solid), k=1))]
    body_a, body_b = model.geom_bodyid[a], model.geom_bodyid[b]
    weld_a, weld_b = model.body_weldid[body_a], model.body_weldid[body_b]
    parent = model.body_weldid[model.body_parentid]
    contype, conaffinity = model.geom_contype, model.geom_conaffinity

    keep = (contype[a] & conaffinity[b] | contype[b] & conaffinity[a]) != 0
    keep &= (weld_a != weld_b) & (model.body_dofnum[weld_a] + model.body_dofnum[weld_b] > 0)
    keep &= ~np.isin((body_a << 16) + body_b, model.exclude_signature)
    if not model.opt.disableflags & _Disable.mjDSBL_FILTERPARENT:
        related = (parent[weld_a] == weld_b) | (parent[weld_b] == weld_a)
        keep &= ~related | (weld_a == 0) | (weld_b == 0)
    return list(zip(a[keep].tolist(), b[keep].tolist(), strict=True))


def _limits(model: mujoco.MjModel) -> list[Limit]:
    if model.opt.disableflags & (_Disable.mjDSBL_LIMIT | _Disable.mjDSBL_CONSTRAINT):
        return []
    kinds = {
        "joint": (model.jnt_limited, model.jnt_range, model.jnt_margin, model.jnt_solref),
        "tendon": (
            model.tendon_limited,
            model.tendon_range,
            model.tendon_margin,
            model.tendon_solref_lim,
        ),
    }
    return [
        Limit(kind, i, span[i, 0], span[i, 1], margin[i], Spring.of(solref[i], model.opt.timestep))
        for kind, (limited, span, margin, solref) in kinds.items()
        for i in np.flatnonzero(limited).tolist()
    ]
