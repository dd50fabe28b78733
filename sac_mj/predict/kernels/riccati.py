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

from sac_mj.predict.kernels.basics import add, copy
from sac_mj.predict.kernels.layout import LOWER, UPPER, Riccati
from sac_mj.predict.kernels.plumbing import library as mj
from sac_mj.predict.kernels.plumbing.library import kernel, pointer
from sac_mj.predict.kernels.plumbing.product import invert, multiply
from sac_mj.predict.kernels.plumbing.struct import F2


@kernel
def solve_riccati(job: Riccati) -> None:
    """Fill in `k` and `K` for the intervals that have steps, and the expected `decrease`."""
    intervals, (_, width, nz) = job.intervals, job.jacobians.shape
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
    """Carry Q back to a knot from the next, where it depends on the first `size` entries of y."""
    Qy, Qyy, F, QF = job.Qy, job.Qyy, job.F, job.QF
    jacobian, S, hessians = job.jacobians[knot], job.sensitivities[knot], job.hessians[knot]
    (width, nz), components = jacobian.shape, len(hessians)
    for j in range(size):
        for i in range(width):
            F[j, i] = jacobian[i, j] if j < nz else i == j
    multiply(QF, Qyy, F, size, width, size, False)
    for i in range(width):
        total = mj.mju_dot(pointer(S[i]), pointer(job.gradients[knot]), components)
        total += mj.mju_dot(pointer(jacobian[i]), pointer(Qy), min(size, nz))
        job.new_Qy[i] = total + Qy[i] if nz <= i < size else total
    copy(Qy, job.new_Qy)
    Qy[0] += job.time_gradients[knot]

    # Most errors read one coordinate, and so add to the diagonal. Each of the others adds a row to
    # F and to Qyy⁺·F, so that one product gives both terms of Qyy.
    counts, index_sums, rows = job.entry_counts, job.index_sums, size
    mj.mju_zero(pointer(counts), components)
    mj.mju_zero(pointer(index_sums), components)
    for i in range(width):
        for c in range(components):
            depends = 1.0 if S[i, c] != 0 else 0.0
            counts[c] += depends
            index_sums[c] += depends * i
    for c in range(components):
        if counts[c] > 1 and hessians[c]:
            for i in range(width):
                F[rows, i] = S[i, c]
                QF[rows, i] = hessians[c] * S[i, c]
            rows += 1
    multiply(Qyy, F, QF, width, width, rows, True)
    for c in range(components):
        if counts[c] == 1:
            i = int(index_sums[c])
            Qyy[i, i] += hessians[c] * S[i, c] ** 2
    for i in range(width):
        for j in range(i):
            Qyy[i, j] = Qyy[j, i]


@kernel
def _minimize(job: Riccati, interval: int) -> bool:
    """Minimize Q over an interval's δu, which leaves V. Returns False if that fails."""
    Qy, Qyy, Qu, k = job.Qy, job.Qyy, job.Qu, job.own_k
    (_, _, nz), m, scale = job.jacobians.shape, len(k), 0.0
    lowest, highest = job.lowest[interval], job.highest[interval]
    for i in range(m):
        Qy[nz + i] += job.effort_gradients[interval, i] + job.rate_gradients[interval, i]
        Qyy[nz + i, nz + i] += job.effort_hessians[interval, i] + job.rate_hessians[i]
        for j in range(m):
            Qyy[nz + i, nz + j] += job.regularization[interval] * job.metric[i, j]
        scale += Qyy[nz + i, nz + i] / m
    if not 0 < scale < math.inf:
        return False

    # MuJoCo's solver has absolute tolerances, and refuses an input whose limits coincide.
    for i in range(m):
        job.is_free[i] = lowest[i] < highest[i]
        if not job.is_free[i]:
            lowest[i], highest[i] = -1, 1
        k[i], Qu[i] = 0, Qy[nz + i] / scale * job.is_free[i]
    _load_Quu(job, job.Quu, scale)
    count = mj.mju_boxQP(
        pointer(k),
        pointer(job.factor),
        pointer(job.free),
        pointer(job.Quu),
        pointer(Qu),
        m,
        pointer(lowest),
        pointer(highest),
    )
    if count < 0:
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
    _close_loop(job, interval, scale)
    return True


@kernel
def _close_loop(job: Riccati, interval: int, scale: float) -> None:
    """Find K = −Quu⁻¹·Quz for the free inputs, and add Qzu·K to the cost-to-go."""
    Qyy, Quu, Quy = job.Qyy, job.QyuK, job.Quy
    minus_inverse, K = job.F, job.QF  # These two arrays are idle between steps.
    nz, m = job.jacobians.shape[2], len(job.Qu)
    size = nz + m * job.has_rates
    _load_Quu(job, Quu, scale)
    invert(Quu, m)
    mj.mju_copy(pointer(Quy), pointer(Qyy[nz]), Quy.size)
    for i in range(m * job.has_rates):
        _keep_previous(job, interval, i)
    for i in range(m):
        for j in range(m):
            minus_inverse[i, j] = -Quu[i, j] / scale * (job.is_free[i] & job.is_free[j])
    multiply(K, minus_inverse, Quy, m, size, m, False)
    multiply(job.QyuK, Quy, K, size, size, m, False)
    for i in range(m):
        gains = job.K[interval, job.inputs[i]]
        add(gains[:nz], K[i], 1.0)
        gains[0] = 0  # Feedback compares states at one time, so the clock has no gain.
        for j in range(size - nz):
            gains[nz + job.inputs[j]] = K[i, nz + j] + (i == j and job.is_tied[i])
    mj.mju_addToScl(pointer(Qyy), pointer(job.QyuK), 1.0, size * Qyy.shape[1])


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
    regularization = job.regularization[interval] * job.metric[i, i]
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
def _load_Quu(job: Riccati, Quu: F2, scale: float) -> None:
    """Fill `Quu` with Quu / scale among the free inputs, and with the identity in the others."""
    is_free, nz = job.is_free, job.jacobians.shape[2]
    for i in range(len(is_free)):
        for j in range(len(is_free)):
            Quu[i, j] = job.Qyy[nz + i, nz + j] / scale if is_free[i] & is_free[j] else i == j
