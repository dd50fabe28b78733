"""One Riccati pass within the input limits, on the Gauss–Newton model of J.

Going backwards, the cost-to-go is a quadratic in y = (δz, δu), with gradient p and Hessian P. A
step with the map G, from a knot whose errors have the sensitivities S, gives

    p ← Gᵀp + Sᵀ·∂J/∂e        P ← GᵀPG + Sᵀ·∂²J/∂e²·S.

G holds the saltation matrix where an event ends the step. At the first step of a piece, δu is
chosen: δu = k + K·δz, with k from a box-constrained QP, and K = −P_uu⁻¹·P_uz in the inputs that k
leaves free. A servo that k leaves at its limit of force stays there, so its setpoint follows its
joint.

Where the rate of a control has a limit or a cost, the δu of the piece before stays in y as δp, and
δu = k + K·δz + L·δp. An input that k leaves at the limit of its rate is tied: δuᵢ = kᵢ + δpᵢ.
"""

import math

from sac_mj.predict.kernels.basics import add, copy, invert
from sac_mj.predict.kernels.layout import LOWER, UPPER, Riccati
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.product import multiply


@kernel
def solve_riccati(job: Riccati) -> None:
    """Fill in `changes` and `gains` for the pieces that have steps, and `decrease`."""
    pieces, (_, width, nz) = job.pieces, job.maps.shape
    job.decrease, size = 0.0, 0
    for k in range(len(pieces), -1, -1):
        is_step = k < len(pieces)
        if is_step and pieces[k] < 0:
            return
        _step_back(job, k, size)
        size = width if is_step else nz
        if is_step and (k == 0 or pieces[k - 1] != pieces[k]):
            if not _choose(job, pieces[k]):
                job.decrease = math.nan
                return
            size = width if job.remembers else nz


@kernel
def _step_back(job: Riccati, k: int, size: int) -> None:
    """From knot k + 1, where the cost-to-go depends on the first `size` entries of y, to knot k."""
    hessian, left, right, gradient = job.hessian, job.left, job.right, job.gradient
    maps, sensitivities, curvatures = job.maps[k], job.sensitivities[k], job.curvatures[k]
    (width, nz), components = maps.shape, len(curvatures)
    for j in range(size):
        for i in range(width):
            left[j, i] = maps[i, j] if j < nz else i == j
    multiply(right, hessian, left, size, width, size, False)
    for i in range(width):
        total = mj.mju_dot(pointer(sensitivities[i]), pointer(job.slopes[k]), components)
        total += mj.mju_dot(pointer(maps[i]), pointer(gradient), min(size, nz))
        job.earlier[i] = total + gradient[i] if nz <= i < size else total
    copy(gradient, job.earlier)
    gradient[0] += job.delays[k]

    # Most errors read one coordinate, and add to the diagonal. The rest join the product.
    reads, read, rows = job.reads, job.read, size
    mj.mju_zero(pointer(reads), components)
    mj.mju_zero(pointer(read), components)
    for i in range(width):
        for c in range(components):
            depends = 1.0 if sensitivities[i, c] != 0 else 0.0
            reads[c] += depends
            read[c] += depends * i
    for c in range(components):
        if reads[c] > 1 and curvatures[c]:
            for i in range(width):
                left[rows, i] = sensitivities[i, c]
                right[rows, i] = curvatures[c] * sensitivities[i, c]
            rows += 1
    multiply(hessian, left, right, width, width, rows, True)
    for c in range(components):
        if reads[c] == 1:
            i = int(read[c])
            hessian[i, i] += curvatures[c] * sensitivities[i, c] ** 2
    for i in range(width):
        for j in range(i):
            hessian[i, j] = hessian[j, i]


@kernel
def _choose(job: Riccati, piece: int) -> bool:
    """Minimize over a piece's δu, which leaves the cost-to-go in δz and δp. False if that fails."""
    hessian, gradient, change, own = job.hessian, job.gradient, job.change, job.input_hessian
    (_, _, nz), m, scale = job.maps.shape, len(change), 0.0
    lowest, highest, pull = job.lowest[piece], job.highest[piece], job.earlier
    for i in range(m):
        gradient[nz + i] += job.effort_slopes[piece, i] + job.rate_slopes[piece, i]
        hessian[nz + i, nz + i] += job.effort_curvatures[piece, i] + job.rate_curvatures[i]
        for j in range(m):
            hessian[nz + i, nz + j] += job.damping[piece] * job.metric[i, j]
        scale += hessian[nz + i, nz + i] / m
    if not 0 < scale < math.inf:
        return False

    # MuJoCo's solver has absolute tolerances, and refuses an input with no room.
    for i in range(m):
        job.is_free[i] = lowest[i] < highest[i]
        if not job.is_free[i]:
            lowest[i], highest[i] = -1, 1
        change[i], pull[i] = 0, gradient[nz + i] / scale * job.is_free[i]
    _load_free(job, scale)
    count = mj.mju_boxQP(
        pointer(change),
        pointer(job.factor),
        pointer(job.free),
        pointer(own),
        pointer(pull),
        m,
        pointer(lowest),
        pointer(highest),
    )
    if count < 0:
        return False
    for i in range(m):
        job.is_free[i] &= lowest[i] < change[i] < highest[i]
        job.changes[piece, job.inputs[i]] = change[i]
        bend = mj.mju_dot(pointer(hessian[nz + i]) + 8 * nz, pointer(change), m)
        job.decrease -= change[i] * (gradient[nz + i] + bend / 2)
    for i in range(m):
        mj.mju_addToScl(pointer(gradient), pointer(hessian[nz + i]), change[i], nz + m)

    for i in range(m):
        reached = LOWER * (change[i] <= lowest[i]) + UPPER * (change[i] >= highest[i])
        job.is_free[i] &= not job.is_blind[piece]
        job.is_tied[i] = reached & job.rate_limits[piece, i] > 0
        if reached & job.moving_limits[piece, i] and not (job.is_tied[i] or job.is_blind[piece]):
            _follow_joint(job, piece, i)
    _feed_back(job, piece, scale)
    return True


@kernel
def _feed_back(job: Riccati, piece: int, scale: float) -> None:
    """Put the free inputs' gains into the cost-to-go."""
    hessian, own, coupling, left, right = (
        job.hessian,
        job.input_hessian,
        job.coupling,
        job.left,
        job.right,
    )
    nz, m = job.maps.shape[2], len(own)
    size = nz + m * job.remembers
    _load_free(job, scale)
    invert(own)
    mj.mju_copy(pointer(coupling), pointer(hessian[nz]), coupling.size)
    for i in range(m * job.remembers):
        _remember(job, piece, i)
    for i in range(m):
        for j in range(m):
            left[i, j] = -own[i, j] / scale * (job.is_free[i] & job.is_free[j])
    multiply(right, left, coupling, m, size, m, False)
    multiply(job.update, coupling, right, size, size, m, False)
    for i in range(m):
        gains = job.gains[piece, job.inputs[i]]
        add(gains[:nz], right[i], 1.0)
        gains[0] = 0  # Feedback compares states at one time.
        for j in range(size - nz):
            gains[nz + job.inputs[j]] = right[i, nz + j] + (i == j and job.is_tied[i])
    mj.mju_addToScl(pointer(hessian), pointer(job.update), 1.0, size * hessian.shape[1])


@kernel
def _remember(job: Riccati, piece: int, i: int) -> None:
    """Let δpᵢ take the place of δuᵢ in y. Unless tied, it acts only through the rate's cost."""
    hessian, own, weight = job.hessian, job.maps.shape[2] + i, job.rate_curvatures[i]
    pull = job.rate_slopes[piece, i] + weight * job.change[i]
    if job.is_tied[i]:
        hessian[own, own] -= weight
        job.gradient[own] -= pull
        return
    for j in range(len(hessian)):
        hessian[own, j] = hessian[j, own] = 0
    for j in range(len(job.coupling)):
        job.coupling[j, own] = 0
    hessian[own, own], job.coupling[i, own], job.gradient[own] = weight, -weight, -pull


@kernel
def _follow_joint(job: Riccati, piece: int, i: int) -> None:
    """Put δuᵢ = kᵢ + C·δz into the cost-to-go, where C keeps the servo's force as it is."""
    hessian, gradient, own = job.hessian, job.gradient, job.maps.shape[2] + i
    damping = job.damping[piece] * job.metric[i, i]  # It is on k, and not on the following.
    hessian[own, own] -= damping
    gradient[own] -= damping * job.change[i]
    for j in range(2):
        column, slope = job.servo_columns[i, j], job.servo_slopes[i, j]
        job.gains[piece, job.inputs[i], column] = slope
        gradient[column] += slope * gradient[own]
        add(hessian[column], hessian[own], slope)
        for row in range(len(hessian)):
            hessian[row, column] += slope * hessian[row, own]


@kernel
def _load_free(job: Riccati, scale: float) -> None:
    """P_uu / scale among the inputs that are free, and the identity in the others."""
    own, is_free, nz = job.input_hessian, job.is_free, job.maps.shape[2]
    for i in range(len(own)):
        for j in range(len(own)):
            own[i, j] = job.hessian[nz + i, nz + j] / scale if is_free[i] & is_free[j] else i == j
