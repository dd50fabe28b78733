"""How a contact moves with its second geom, from differences of MuJoCo's narrow phase.

That takes six perturbations for a pair of geoms, however many joints move them, and no search for
new contacts. Each contact changes as its nearest point does. Where it has none, it is carried.
"""

from sac_mj.predict.kernels.dynamics_layout import (
    DIST,
    NORMAL,
    POS,
    PRECONTACT,
    TANGENT,
    ContactRoom,
)
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, numbers_at, pointer
from sac_mj.predict.kernels.plumbing.spatial import (
    Spatial,
    add_vector,
    cross,
    cross_force,
    flipped,
    inner,
    linear,
    motion_at,
    read_vector,
    unit,
    zero,
)
from sac_mj.predict.tolerances import FORCE_PERTURBATION

# A point that has moved or turned by so many times what its geom has is another point, or else the
# noise of an iterative narrow phase, such as that of a cylinder.
LARGEST_MOVE = 50
# A round geom's normal turns by the move over its radius, and by more as it sinks onto an edge.
SHARPEST = 20


@kernel
def collide_perturbed(
    own: ContactRoom, model: int, data: int, first: int, second: int, margin: float
) -> None:
    """Fill in `found`, for each unit twist of the second geom about its centre."""
    collider = own.colliders[own.geom_types[first], own.geom_types[second]]
    xpos, xmat = own.geom_xpos + 24 * second, own.geom_xmat + 72 * second
    xquat, kept = own.geom_xquat + 32 * second, pointer(own.pose)
    mj.mju_copy(kept, xpos, 3)
    mj.mju_copy(kept + 24, xmat, 9)
    mj.mju_copy(kept + 96, xquat, 4)
    for trial in range(7):
        twist = FORCE_PERTURBATION * unit(trial - 1) if trial else zero()
        add_vector(xpos, 0, twist)
        for k in range(3):
            own.turn[1 + k] = twist[k] / 2
            turned = cross(twist, read_vector(kept + 24, k, 3))
            for row in range(3):
                numbers_at(xmat)[3 * row + k] += turned[3 + row]
        mj.mju_mulQuat(xquat, pointer(own.turn), kept + 96)
        found, own.counts[trial] = pointer(own.found[trial]), 0
        if collider:
            own.counts[trial] = mj.collide(collider, model, data, found, first, second, margin)
        mj.mju_copy(xpos, kept, 3)
        mj.mju_copy(xmat, kept + 24, 9)
        mj.mju_copy(xquat, kept + 96, 4)


@kernel
def follow_second_geom(
    own: ContactRoom, first: int, second: int, pos: int, frame: int, origin: Spatial
) -> tuple[Spatial, Spatial]:
    """Fill in `twists` for the contact with the `pos` and the `frame` at these addresses.

    Gives the gradient of its distance in the same twist. Gives too how much more its frame spins
    about the normal than its geoms do, as they turn together: MuJoCo takes most tangents from the
    world's axes.
    """
    point, normal = read_vector(pos, 0, 1), read_vector(frame, 0, 1)
    tangent, binormal = read_vector(frame, 3, 1), read_vector(frame, 6, 1)
    arm, scale = point - read_vector(own.geom_xpos, 3 * second, 1), 1 / FORCE_PERTURBATION
    move, radius = (
        FORCE_PERTURBATION * (1 + inner(arm, arm) ** 0.5),
        own.radii[first] + own.radii[second],
    )
    largest = LARGEST_MOVE * move, move * max(LARGEST_MOVE, SHARPEST / radius if radius else 0.0)
    before = _nearest(own, 0, point, normal, largest)
    hint = read_vector(before, TANGENT, 1) if before else zero()
    is_worlds = inner(hint, hint) < 0.25 or not abs(inner(hint, tangent)) > 1e-3
    if is_worlds:
        hint = unit(4) if abs(normal[4]) < 0.5 else unit(5)
    along = max(inner(hint, tangent), 1e-3)
    slant, parting = inner(hint, normal) / along, zero()

    for k in range(6):
        moved, tilt, spin = linear(motion_at(arm, unit(k))), zero(), 0.0
        gap, moved = inner(normal, moved), 0.5 * moved
        after = _nearest(own, k + 1, point, normal, largest) if before else 0
        if after:
            gap = scale * (numbers_at(after)[DIST] - numbers_at(before)[DIST])
            moved = scale * (read_vector(after, POS, 1) - read_vector(before, POS, 1))
            tilt = scale * (read_vector(after, NORMAL, 1) - read_vector(before, NORMAL, 1))
            swing = scale * (read_vector(after, TANGENT, 1) - read_vector(before, TANGENT, 1))
            spin = (0.0 if is_worlds else inner(binormal, swing) / along) - slant * inner(
                binormal, tilt
            )
        twist = cross_force(normal, tilt) + spin * flipped(normal) + moved
        own.twists[k] = motion_at(origin - point, twist)
        parting += gap * unit(k)
    return parting, flipped(slant * tangent - normal) if is_worlds else zero()


@kernel
def _nearest(
    own: ContactRoom, trial: int, point: Spatial, normal: Spatial, largest: tuple[float, float]
) -> int:
    """The address of the point of a trial that is nearest to a contact, or 0 if none is near."""
    nearest, least = 0, largest[0] ** 2
    for i in range(own.counts[trial]):
        found = pointer(own.found[trial]) + 8 * PRECONTACT * i
        moved, turned = read_vector(found, POS, 1) - point, read_vector(found, NORMAL, 1) - normal
        if inner(moved, moved) < least and inner(turned, turned) < largest[1] ** 2:
            nearest, least = found, inner(moved, moved)
    return nearest
