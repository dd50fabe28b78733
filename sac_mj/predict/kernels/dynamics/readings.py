"""The derivatives of the sensors that read a frame, a centre of mass or a distance."""

from sac_mj.predict.kernels.dynamics_layout import (
    AXIS,
    COORDINATE,
    DISTANCE,
    POINT,
    QUATERNION,
    SPIN,
    VELOCITY,
    Dynamics,
)
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.spatial import (
    add_vector,
    cross,
    flipped,
    inner,
    linear,
    motion_at,
    read_vector,
    unit,
)
from sac_mj.predict.kernels.plumbing.struct import F2

TOUCHING = 1e-9  # m: two nearest points that are closer than this give no direction
PARTING = 1e-7  # m, by which their geoms are then moved apart


@kernel
def perturb_readings(own: Dynamics, model: int, data: int, rows: F2, size: float) -> None:
    """Add to each column's row of the sensors what a perturbation of this size changes."""
    tree, parts, n = own.tree, own.readings.parts, own.tree.size
    width, first = rows.shape[1], pointer(rows)
    for part in range(len(parts)):
        kind, place, last, address = parts[part, 0], parts[part, 1], parts[part, 2], parts[part, 3]
        if kind == COORDINATE:
            rows[last, place] += size
            continue
        if kind == DISTANCE:
            _perturb_distance(own, model, data, rows, size, part)
            continue
        scale, j = size * own.readings.weights[part], last
        point, velocity = read_vector(address, 0, 1) - tree.origin[0], tree.velocities[last]
        while j < n:
            twist, by_q = scale * tree.axes[j], (1 + j) * width + place
            moved = linear(motion_at(point, twist))
            if kind == POINT:
                add_vector(first, by_q, moved)
            elif kind == AXIS:
                add_vector(first, by_q, cross(twist, read_vector(first, place, 1)))
            elif kind == QUATERNION:
                half, vector = 0.5 * twist, read_vector(first, place + 1, 1)
                rows[1 + j, place] -= inner(flipped(half), vector)
                add_vector(first, by_q + 1, rows[0, place] * flipped(half) + cross(half, vector))
            else:
                turned = cross(twist, velocity - tree.velocities[tree.befores[j]])
                if kind == VELOCITY:
                    add_vector(first, by_q, motion_at(point, turned) + cross(velocity, moved))
                    add_vector(first, by_q + n * width, moved)
                elif kind == SPIN:
                    add_vector(first, by_q, flipped(turned))
                    add_vector(first, by_q + n * width, flipped(twist))
            j = tree.parents[j]


@kernel
def _perturb_distance(
    own: Dynamics, model: int, data: int, rows: F2, size: float, part: int
) -> None:
    """It changes as its two nearest points part along their line."""
    tree, readings, ends = own.tree, own.readings, pointer(own.readings.ends)
    place, cutoff = readings.parts[part, 1], readings.weights[part]
    geoms = readings.parts[part, 2], readings.parts[part, 3]
    if not abs(rows[0, place]) < cutoff:
        return
    centre, kept = own.contacts.geom_xpos + 24 * geoms[1], pointer(own.contacts.pose)
    mj.mju_copy(kept, centre, 3)
    if abs(rows[0, place]) < TOUCHING:
        add_vector(centre, 0, PARTING * (0.3 * unit(3) + 0.5 * unit(4) + unit(5)))
    distance = mj.mj_geomDistance(model, data, geoms[0], geoms[1], cutoff, ends)
    mj.mju_copy(centre, kept, 3)
    line = read_vector(ends, 3, 1) - read_vector(ends, 0, 1)
    length = inner(line, line) ** 0.5
    for side in range(2 if length > 0 else 0):
        point, j = read_vector(ends, 3 * side, 1) - tree.origin[0], tree.geom_dofs[geoms[side]]
        scale = size / length * (1 if side == (distance > 0) else -1)
        while j < tree.size:
            rows[1 + j, place] += scale * inner(line, motion_at(point, tree.axes[j]))
            j = tree.parents[j]
