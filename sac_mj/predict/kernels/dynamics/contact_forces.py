"""The derivatives of MuJoCo's soft contacts, with the accelerations held.

A contact's wrench w is a function of its bodies' relative motion X = Σ S·(a + b·v), of its distance
d and of its frame. Here b is its damping. If the frame moves by the twist ξ, then

    δw = −K·(δX − ξ × X + κ·δd·n) + γ·δd·w + ξ ×* w,

where K is the Hessian of its cost in X, κ the slope in d of its reference acceleration, and γ that
of the logarithm of its weight D.
"""

import math

import mujoco

from sac_mj.predict.kernels.dynamics.contact_geometry import collide_perturbed, follow_second_geom
from sac_mj.predict.kernels.dynamics_layout import ContactRoom, Dynamics
from sac_mj.predict.kernels.layout import Contacts
from sac_mj.predict.kernels.plumbing.library import (
    ints_at,
    kernel,
    numbers_at,
    pointer,
    words_at,
)
from sac_mj.predict.kernels.plumbing.spatial import (
    Spatial,
    cross,
    cross_force,
    flipped,
    force_at,
    inner,
    motion_at,
    read_vector,
    times,
    zero,
)

QUADRATIC = int(mujoco.mjtConstraintState.mjCNSTRSTATE_QUADRATIC)
CONE = int(mujoco.mjtConstraintState.mjCNSTRSTATE_CONE)
EFC = "efc_state", "efc_force", "efc_D", "efc_KBIP", "efc_aref"
EFC_STATE, EFC_FORCE, EFC_D, EFC_KBIP, EFC_AREF = range(len(EFC))


@kernel
def add_contacts(own: Dynamics, contacts: Contacts, model: int, data: int) -> bool:
    """Add their parts to N, and to H in `compliance`. Gives whether any of them pushes."""
    tree, room, last_pair = own.tree, own.contacts, (-1, -1)
    origin = tree.origin[0]
    for i in range(contacts.count[0]):
        row, fields = contacts.ints[i, contacts.efc_address], pointer(contacts.floats[i])
        if row < 0:
            continue
        pair = int(contacts.ints[i, contacts.geom]), int(contacts.ints[i, contacts.geom + 1])
        dofs = tree.geom_dofs[pair[0]], tree.geom_dofs[pair[1]]
        pos, frame = fields + 8 * contacts.pos, fields + 8 * contacts.frame
        point, normal = read_vector(pos, 0, 1) - origin, read_vector(frame, 0, 1)
        for k in range(3):
            room.basis[k] = force_at(point, read_vector(frame, 3 * k, 1))
            room.basis[3 + k] = flipped(read_vector(frame, 3 * k, 1))
        wrench = _stiffen(room, contacts, i, tree.surges[dofs[1]] - tree.surges[dofs[0]])
        if not inner(wrench, normal) > 0:
            continue

        margin = contacts.floats[i, contacts.includemargin]
        if pair != last_pair:
            collide_perturbed(room, model, data, pair[0], pair[1], margin)
            last_pair = pair
        parting, lean = follow_second_geom(room, pair[0], pair[1], pos, frame, origin)
        kbip = numbers_at(words_at(room.efc[EFC_KBIP])[0] + 32 * row)
        damping, impedance, slope = kbip[1], kbip[2], kbip[3]
        spring = kbip[0] * (impedance + slope * (contacts.floats[i, contacts.dist] - margin))
        by_distance = slope / (impedance * (1 - impedance)) * wrench
        by_distance -= spring * times(room.stiffness, 0, normal)
        centre = read_vector(room.geom_xpos, 3 * pair[1], 1) - origin
        spin = motion_at(-1.0 * point, flipped(normal))
        _project(own, dofs, damping, wrench, by_distance, (centre, parting, lean, spin))
    return last_pair[0] >= 0


@kernel
def _project(
    own: Dynamics,
    dofs: tuple[int, int],
    damping: float,
    wrench: Spatial,
    by_distance: Spatial,
    geometry: tuple[Spatial, Spatial, Spatial, Spatial],
) -> None:
    """Find δw for each degree of freedom j that moves either geom, and its force on each other."""
    tree, room, forces, hessian = own.tree, own.contacts, own.forces, own.compliance
    n, axes, parents, surges, velocities = (
        tree.size,
        tree.axes,
        tree.parents,
        tree.surges,
        tree.velocities,
    )
    centre, parting, lean, spin = geometry
    relative = surges[dofs[1]] - surges[dofs[0]]
    relative += damping * (velocities[dofs[1]] - velocities[dofs[0]])
    for side in range(2):
        j, sign = dofs[side], 2.0 * side - 1
        motion = surges[j] + damping * velocities[j]
        while j < n:
            axis, before = axes[j], tree.befores[j]
            local = motion_at(centre, axis)
            twist = times(room.twists, 0, local)
            if not side:  # To move the first geom is to move both, and the second back.
                twist = axis + inner(lean, axis) * spin - twist
            carried = motion - surges[before] - damping * velocities[before]
            by_q = times(room.stiffness, 0, cross(twist, relative) - sign * cross(axis, carried))
            by_q += sign * inner(parting, local) * by_distance + cross_force(twist, wrench)
            by_a = sign * times(room.stiffness, 0, axis)
            for other in range(2):
                i, push = dofs[other], 2.0 * other - 1
                # As far up as j, the axes move with it.
                seen = by_q - cross_force(axis, wrench) if other == side else by_q
                while i < n:
                    seen = by_q if i == before else seen
                    stiffness = push * inner(axes[i], by_a)
                    hessian[i, j] += stiffness
                    forces[i, 1 + n + j] -= damping * stiffness
                    forces[i, 1 + j] += push * inner(axes[i], seen)
                    i = parents[i]
            j = parents[j]


@kernel
def _stiffen(room: ContactRoom, contacts: Contacts, index: int, surge: Spatial) -> Spatial:
    """Fill in `stiffness`, and give the wrench. `surge` is the relative Σ S·a."""
    first, size = contacts.ints[index, contacts.efc_address], contacts.ints[index, contacts.dim]
    frictions = numbers_at(pointer(contacts.floats[index]) + 8 * contacts.friction)
    states, basis = ints_at(words_at(room.efc[EFC_STATE])[0] + 4 * first), room.basis
    forces = numbers_at(words_at(room.efc[EFC_FORCE])[0] + 8 * first)
    weights = numbers_at(words_at(room.efc[EFC_D])[0] + 8 * first)
    is_pyramid, wrench = size > 1 and not room.is_elliptic, zero()
    for k in range(6):
        room.stiffness[k] = zero()
    for row in range(2 * size - 2 if is_pyramid else size):
        if is_pyramid:
            direction = basis[0] + (1 - row % 2 * 2) * frictions[row // 2] * basis[1 + row // 2]
        else:
            direction = basis[row]
        wrench += forces[row] * direction
        if states[row] == QUADRATIC:
            _add_square(room, weights[row], direction)
    if states[0] != CONE:
        return wrench

    # It slides, and costs ½·D·(U₀ − μ·‖Uₜ‖)² / (μ²·(1 + μ²)), with U scaled by the frictions.
    references = numbers_at(words_at(room.efc[EFC_AREF])[0] + 8 * first)
    mu, sliding, square = contacts.floats[index, contacts.mu], zero(), 0.0
    for k in range(1, size):
        slip = frictions[k - 1] * (inner(basis[k], surge) - references[k])
        sliding += slip * frictions[k - 1] * basis[k]
        square += slip * slip
    slip = max(math.sqrt(square), 1e-15)
    sliding, curvature = 1 / slip * sliding, forces[0] / slip
    _add_square(room, weights[0] / (1 + mu * mu), basis[0] - sliding)
    _add_square(room, -curvature, sliding)
    for k in range(1, size):
        _add_square(room, curvature, frictions[k - 1] * basis[k])
    return wrench


@kernel
def _add_square(room: ContactRoom, weight: float, wrench: Spatial) -> None:
    for k in range(6):
        room.stiffness[k] += weight * wrench[k] * wrench
