"""Moving a knot's contacts with a perturbation of the positions, with no search for new ones.

The narrow phase is run again for the pairs that touch, and each contact changes as its nearest
point does. Where it has none, the contact is carried along by its two geoms.
"""

import math

from sac_mj.predict.kernels.basics import copy
from sac_mj.predict.kernels.layout import DIST, NORMAL, POINT, POS, Contacts, System, Worker
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.tolerances import INVERSE_PERTURBATION

# In m or rad. A point that has moved or turned by more is another point, or else the noise of an
# iterative narrow phase, such as that of a cylinder.
LARGEST_MOVE = 50 * INVERSE_PERTURBATION


@kernel
def follow_contacts(system: System, worker: Worker, model: int, is_perturbed: bool) -> None:
    """Call this once at the knot itself, and then after the kinematics of each perturbation."""
    own, points, last_pair = worker.contacts, 0, -1
    if not is_perturbed:
        mj.mju_copy(pointer(own.kept_xpos), pointer(own.geom_xpos), own.geom_xpos.size)
        mj.mju_copy(pointer(own.kept_xmat), pointer(own.geom_xmat), own.geom_xmat.size)
    for i in range(min(own.count[0], len(own.kept))):
        first, second = own.ints[i, own.geom], own.ints[i, own.geom + 1]
        if own.ints[i, own.exclude] or min(first, second) < 0:
            continue
        row, kept = own.floats[i], own.kept[i]
        if not is_perturbed:
            kept[DIST] = row[own.dist]
            mj.mju_copy(pointer(kept) + 8 * POS, pointer(row) + 8 * own.pos, 3)
            mj.mju_copy(pointer(kept) + 8 * NORMAL, pointer(row) + 8 * own.frame, 6)
        row[own.dist] = kept[DIST]
        mj.mju_copy(pointer(row) + 8 * own.pos, pointer(kept) + 8 * POS, 3)
        mj.mju_copy(pointer(row) + 8 * own.frame, pointer(kept) + 8 * NORMAL, 6)
        if not is_perturbed or _has_moved(own, first) or _has_moved(own, second):
            collider = system.colliders[system.geom_types[first], system.geom_types[second]]
            if last_pair != first * len(own.geom_xpos) + second:
                last_pair, points = first * len(own.geom_xpos) + second, 0
                if collider:
                    found, margin = pointer(own.found), row[own.margin]
                    points = mj.collide(collider, model, worker.data, found, first, second, margin)
            _match(own, i, points, is_perturbed)
        mj.mju_makeFrame(pointer(row) + 8 * own.frame)


@kernel
def _has_moved(own: Contacts, geom: int) -> bool:
    moved = False
    for i in range(9):
        moved |= own.geom_xmat[geom, i] != own.kept_xmat[geom, i]
        moved |= own.geom_xpos[geom, i % 3] != own.kept_xpos[geom, i % 3]
    return moved


@kernel
def _match(own: Contacts, i: int, points: int, is_perturbed: bool) -> None:
    """Move contact i as the nearest of the points found has moved since the knot."""
    row, before, nearest, least = own.floats[i], own.kept_found[i], -1, LARGEST_MOVE
    for point in range(points):
        far = mj.mju_dist3(pointer(own.found[point]) + 8 * POS, pointer(row) + 8 * own.pos)
        normal = pointer(own.found[point]) + 8 * NORMAL
        far = max(far, mj.mju_dist3(normal, pointer(row) + 8 * own.frame))
        if far < least:
            nearest, least = point, far
    if not is_perturbed:
        before[DIST] = math.nan
        if nearest >= 0:
            copy(before, own.found[nearest])
    elif nearest >= 0 and not math.isnan(before[DIST]):
        after = own.found[nearest]
        row[own.dist] += after[DIST] - before[DIST]
        for axis in range(3):
            row[own.pos + axis] += after[POS + axis] - before[POS + axis]
        for axis in range(POINT - NORMAL):
            row[own.frame + axis] += after[NORMAL + axis] - before[NORMAL + axis]
    else:
        _carry(own, i)


@kernel
def _carry(own: Contacts, i: int) -> None:
    """Fix contact i's point to each of its geoms. The normal stays, and the two points part."""
    row, kept, arm, local = own.floats[i], own.kept[i], own.arms[0], own.arms[1]
    for side in range(2):
        geom = own.ints[i, own.geom + side]
        for axis in range(3):
            arm[axis] = kept[POS + axis] - own.kept_xpos[geom, axis]
        mj.mju_mulMatTVec(pointer(local), pointer(own.kept_xmat[geom]), pointer(arm), 3, 3)
        mj.mju_mulMatVec(pointer(arm), pointer(own.geom_xmat[geom]), pointer(local), 3, 3)
        for axis in range(3):
            moved = own.geom_xpos[geom, axis] + arm[axis] - kept[POS + axis]
            row[own.dist] += (2 * side - 1) * moved * kept[NORMAL + axis]
            row[own.pos + axis] += moved / 2
