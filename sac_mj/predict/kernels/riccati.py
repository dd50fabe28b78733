"""The backward pass of iLQR: one Riccati recursion within the input limits.

V(δz) is the cost-to-go at a knot. Q(y), with y = (δz, δu), is the cost-to-go if the control δu is
held to the end of its interval. Both are quadratics, from the Gauss–Newton model of J. Take a step
whose Jacobian is F = ∂y⁺/∂y, from a knot whose errors e have the sensitivities S = ∂e/∂y. Then

    Qy = Fᵀ·Qy⁺ + Sᵀ·∂J/∂e        Qyy = Fᵀ·Qyy⁺·F + Sᵀ·∂²J/∂e²·S,

where Q⁺ belongs to the next knot, and is V if an interval begins there. F includes the saltation
matrix where an event ends the step. At the first step of an interval, the control is chosen:

    δu = k + K·δz,    k = argmin Quᵀ·k + ½·kᵀ·Quu·k within the limits,    K = −Quu⁻¹·Quz,
    Vz = Qz + Qzu·k,    Vzz = Qzz + Qzu·K.

K covers only the inputs that k leaves free. A servo that k leaves at its limit of force stays
there, so its setpoint follows its joint. Vz and Vzz overwrite the first rows of `Qy` and `Qyy`.

Where the rate of a control has a limit or a cost, the previous interval's δu stays in y as δp, and
δu = k + K·δz + L·δp. An input that k leaves at the limit of its rate is tied: δuᵢ = kᵢ + δpᵢ.
"""

import math

from sac_mj.predict.kernels.basics import add
from sac_mj.predict.kernels.layout import LOWER, UPPER, Riccati
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, numbers_at, pointer
from sac_mj.predict.kernels.plumbing.product import (
    ADD,
    ADD_UPPER,
    SET,
    add_row,
    invert,
    masked_row,
    mirror,
    multiply,
    transpose,
)
from sac_mj.predict.kernels.plumbing.struct import F2

ROUNDING = 1e-8  # in a row of a Jacobian


@kernel
def solve_riccati(job: Riccati) -> None:
    """Fill in `k` and `K` for the intervals that have steps, and the expected `decrease`."""
    intervals, (_, width, nz) = job.intervals[: len(job.shares)], job.jacobians.shape
    job.decrease, size = 0.0, 0
    for knot in range(len(intervals), -1, -1):
        is_step = knot < len(intervals)
        if is_step and intervals[knot] < 0:
            return
        _step_back(job, knot, size)
        size = width if is_step else nz
        if is_step and (knot == 0 or intervals[knot - 1] != intervals[knot]):
            if not _minimize(job, intervals[knot]):
                job.decrease = math.nan
                return
            size = width if job.has_rates else nz


@kernel
def _step_back(job: Riccati, knot: int, size: int) -> None:
    """Carry Q back to a knot from the next, where it depends on the first `size` entries of y.

    F is E + P·W, where the diagonal E keeps some entries, and P puts the rows W in the others'
    places. So FᵀQF = EQE + Wᵀ·(PᵀQE + PᵀQP·W) + (PᵀQE)ᵀ·W.
    """
    Qy, Qyy, left, right, width = job.Qy, job.Qyy, job.left, job.right, job.jacobians.shape[1]
    kept, extent = numbers_at(pointer(job.kept)), 0
    for i in range(width):
        kept[i] = i < size
    rows = _split_jacobian(job, knot) if size else 0
    for i in range(width):
        extent = i + 1 if kept[i] else extent
    for i in range(rows):
        pulled, job.changed_Qy[i] = Qyy[job.changed[i]], Qy[job.changed[i]]
        for j in range(rows):
            job.F[i, j] = pulled[job.changed[j]]
        masked_row(pointer(job.crossed[i]), pointer(pulled), pointer(kept), width)
        masked_row(pointer(right[i]), pointer(pulled), pointer(kept), width)
    for i in range(width):
        mask = pointer(kept) if kept[i] else pointer(job.zeros)
        masked_row(pointer(Qyy[i]), pointer(Qyy[i]), mask, width)
    masked_row(pointer(Qy), pointer(Qy), pointer(kept), width)
    for i in range(rows):
        add_row(pointer(Qy), pointer(left[i]), job.changed_Qy[i], width)
    Qy[0] += job.time_gradients[knot]

    multiply(right, job.F, left, rows, width, rows, ADD)
    multiply(Qyy, job.crossed, left, extent, width, rows, ADD_UPPER)
    multiply(Qyy, left, right, width, width, rows, ADD_UPPER)
    _add_errors(job, knot)
    mirror(Qyy, width)


@kernel
def _split_jacobian(job: Riccati, knot: int) -> int:
    """Fill in `kept`, `changed` and W, in `left`. Gives how many rows that has.

    A step mostly leaves q⁺ − h·v⁺ equal to q. With that in the place of q⁺, for which Q changes
    its coordinates, half of the rows of F are the identity's.
    """
    Qy, Qyy, F, nv, step = job.Qy, job.Qyy, job.F, job.nv, job.times[knot + 1] - job.times[knot]
    (_, width, nz), rows = job.jacobians.shape, 0
    first, second = job.jacobians[job.sources[knot, 0]], job.jacobians[job.sources[knot, 1]]
    transpose(F, first, second, job.shares[knot])
    for q in range(1, 1 + nv):
        add_row(pointer(F[q]), pointer(F[q + nv]), -step, width)
        add_row(pointer(Qyy[q + nv]), pointer(Qyy[q]), step, width)
        Qy[q + nv] += step * Qy[q]
    for i in range(width):
        if i < nz or job.kept[i]:
            mj.mju_addToScl(pointer(Qyy[i]) + 8 * (1 + nv), pointer(Qyy[i]) + 8, step, nv)
    for i in range(nz):
        own, F[i, i] = F[i, i], F[i, i] - 1
        job.kept[i] = i <= nv and mj.mju_dot(pointer(F[i]), pointer(F[i]), width) < ROUNDING**2
        if not job.kept[i]:
            mj.mju_copy(pointer(job.left[rows]), pointer(F[i]), width)
            job.changed[rows], job.left[rows, i] = i, own
            rows += 1
    return rows


@kernel
def _add_errors(job: Riccati, knot: int) -> None:
    """Add a knot's own cost to Q. Most errors read one coordinate, and so add to the diagonal."""
    Qy, Qyy, left, right, S = job.Qy, job.Qyy, job.left, job.right, job.sensitivities[knot]
    width, rows, extent, other = len(S), 0, 0, 0
    for c in range(len(job.coordinates)):
        entry, gradient, hessian = job.coordinates[c], job.gradients[knot, c], job.hessians[knot, c]
        if entry >= 0:
            Qy[entry] += gradient
            Qyy[entry, entry] += hessian
            continue
        count, other = 0, other + 1
        for i in range(width if gradient or hessian else 0):
            left[rows, i] = slope = S[i, other - 1]
            right[rows, i] = hessian * slope
            Qy[i] += gradient * slope
            count, entry = (count + 1, i) if slope else (count, entry)
        if count == 1:
            Qyy[entry, entry] += left[rows, entry] * right[rows, entry]
        elif count:
            rows, extent = rows + 1, max(extent, entry + 1)
    multiply(Qyy, left, right, extent, extent, rows, ADD_UPPER)


@kernel
def _minimize(job: Riccati, interval: int) -> bool:
    """Minimize Q over an interval's δu, which leaves V. Returns False if that fails."""
    Qy, Qyy, Qu, k = job.Qy, job.Qyy, job.Qu, job.own_k
    (_, _, nz), m, scale = job.jacobians.shape, len(k), 0.0
    lowest, highest = job.lowest[interval], job.highest[interval]
    seconds = job.given.times[interval + 1] - job.given.times[interval]
    for i in range(m):
        Qy[nz + i] += (
            seconds * job.effort_gradients[interval, job.inputs[i]]
            + job.rate_gradients[interval, i]
        )
        Qyy[nz + i, nz + i] += (
            seconds * job.effort_hessians[interval, job.inputs[i]] + job.rate_hessians[i]
        )
        for j in range(m):
            Qyy[nz + i, nz + j] += seconds * job.regularization * job.metric[i, j]
        scale += Qyy[nz + i, nz + i] / m
    if not 0 < scale < math.inf:
        return False

    for i in range(m):
        job.is_free[i] = lowest[i] < highest[i]
        if not job.is_free[i]:
            lowest[i], highest[i] = -1, 1
        Qu[i] = Qy[nz + i] / scale * job.is_free[i]
    _invert_Quu(job, scale)
    is_within = True
    for i in range(m):
        k[i] = -mj.mju_dot(pointer(job.inverse[i]), pointer(Qu), m)
        is_within &= lowest[i] < k[i] < highest[i] and job.inverse[i, i] > 0
    if not is_within:
        # MuJoCo's solver has absolute tolerances, and refuses an input whose limits coincide.
        _load_Quu(job, job.Quu, scale)
        mj.mju_zero(pointer(k), m)
        room, problem = (pointer(job.factor), pointer(job.free)), (pointer(job.Quu), pointer(Qu), m)
        if mj.mju_boxQP(pointer(k), *room, *problem, pointer(lowest), pointer(highest)) < 0:
            return False
    for i in range(m):
        job.is_free[i] &= lowest[i] < k[i] < highest[i]
        job.k[interval, job.inputs[i]] = k[i]
        Quu_k = mj.mju_dot(pointer(Qyy[nz + i]) + 8 * nz, pointer(k), m)
        job.decrease -= k[i] * (Qy[nz + i] + Quu_k / 2)
    for i in range(m):
        mj.mju_addToScl(pointer(Qy), pointer(Qyy[nz + i]), k[i], nz + m)

    is_open_loop = job.is_open_loop[interval]
    for i in range(m):
        reached = LOWER * (k[i] <= lowest[i]) + UPPER * (k[i] >= highest[i])
        job.is_free[i] &= not is_open_loop
        job.is_tied[i] = reached & job.rate_limits[interval, i] > 0
        if reached & job.force_limits[interval, i] and not (job.is_tied[i] or is_open_loop):
            _follow_joint(job, interval, i)
    if is_open_loop or not is_within:
        _invert_Quu(job, scale)
    _close_loop(job, interval, scale)
    return True


@kernel
def _close_loop(job: Riccati, interval: int, scale: float) -> None:
    """Find K = −Quu⁻¹·Quz for the free inputs, and add Qzu·K to the cost-to-go."""
    Qyy, inverse, Quy, K = job.Qyy, job.inverse, job.Quy, job.right  # The last is idle just now.
    nz, m = job.jacobians.shape[2], len(job.Qu)
    size = nz + m * job.has_rates
    mj.mju_copy(pointer(Quy), pointer(Qyy[nz]), Quy.size)
    for i in range(m * job.has_rates):
        _keep_previous(job, interval, i)
    for i in range(m):
        factor = -1 / scale * job.is_free[i]
        for j in range(m):
            inverse[i, j] *= factor * job.is_free[j]
    multiply(K, inverse, Quy, m, size, m, SET)
    multiply(Qyy, Quy, K, size, size, m, ADD_UPPER)
    mirror(Qyy, size)
    for i in range(m):
        gains = job.K[interval, job.inputs[i]]
        add(gains[:nz], K[i], 1.0)
        gains[0] = 0  # Feedback compares states at one time, so the clock has no gain.
        for j in range(size - nz):
            gains[nz + job.inputs[j]] = K[i, nz + j] + (i == j and job.is_tied[i])


@kernel
def _keep_previous(job: Riccati, interval: int, i: int) -> None:
    """Let δpᵢ take the place of δuᵢ in y. Unless tied, it acts only through the rate's cost."""
    Qyy, entry, weight = job.Qyy, job.jacobians.shape[2] + i, job.rate_hessians[i]
    rate_gradient = job.rate_gradients[interval, i] + weight * job.own_k[i]
    if job.is_tied[i]:
        Qyy[entry, entry] -= weight
        job.Qy[entry] -= rate_gradient
        return
    for j in range(len(Qyy)):
        Qyy[entry, j] = Qyy[j, entry] = 0
    for j in range(len(job.Quy)):
        job.Quy[j, entry] = 0
    Qyy[entry, entry], job.Quy[i, entry], job.Qy[entry] = weight, -weight, -rate_gradient


@kernel
def _follow_joint(job: Riccati, interval: int, i: int) -> None:
    """Put δuᵢ = kᵢ + C·δz into the cost-to-go, where C keeps the servo's force as it is."""
    Qy, Qyy, entry = job.Qy, job.Qyy, job.jacobians.shape[2] + i
    # The regularization weighs k, and not the part of δu that follows the joint.
    seconds = job.given.times[interval + 1] - job.given.times[interval]
    regularization = seconds * job.regularization * job.metric[i, i]
    Qyy[entry, entry] -= regularization
    Qy[entry] -= regularization * job.own_k[i]
    for j in range(2):
        column, gain = job.servo_columns[i, j], job.servo_gains[i, j]
        job.K[interval, job.inputs[i], column] = gain
        Qy[column] += gain * Qy[entry]
        add(Qyy[column], Qyy[entry], gain)
        for row in range(len(Qyy)):
            Qyy[row, column] += gain * Qyy[row, entry]


@kernel
def _invert_Quu(job: Riccati, scale: float) -> None:
    _load_Quu(job, job.inverse, scale)
    invert(job.inverse, len(job.Qu))


@kernel
def _load_Quu(job: Riccati, Quu: F2, scale: float) -> None:
    """Fill `Quu` with Quu / scale among the free inputs, and with the identity in the others."""
    is_free, nz, factor = job.is_free, job.jacobians.shape[2], 1 / scale
    for i in range(len(is_free)):
        for j in range(len(is_free)):
            Quu[i, j] = job.Qyy[nz + i, nz + j] * factor if is_free[i] & is_free[j] else i == j
