"""Conjugate gradients on the Gauss–Newton model of J, within the limits of the inputs.

Each iteration is one variational pass and one adjoint pass over Jacobians that are known already.
"""

import math

from sac_mj.predict.kernels.basics import copy
from sac_mj.predict.kernels.layout import Descent
from sac_mj.predict.kernels.plumbing.library import kernel
from sac_mj.predict.kernels.plumbing.struct import F2

HALVINGS = 8  # of a round's step, where the limits spoil it


@kernel
def descend(job: Descent) -> None:
    gradient, vectors = job.gradient, job.vectors
    slope, direction, product, step, free = (
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        vectors[4],
    )
    change = vectors[5]
    for k in range(len(job.input_gradient)):
        for i in range(gradient.shape[1]):
            _spread(
                job, gradient, k, i, job.input_gradient[k, i] * (job.times[k + 1] - job.times[k])
            )
    _add(change, 0.0, change, 0.0, gradient)
    _add(slope, 0.0, slope, 1.0, gradient)
    damping, value = -1.0, 0.0

    for turn in range(len(job.rounds)):
        # An input at a limit that its slope pushes against stays there for this round.
        for s in range(len(free)):
            for i in range(free.shape[1]):
                limit = job.lowest[s, i] if slope[s, i] > 0 else job.highest[s, i]
                free[s, i], step[s, i], direction[s, i] = change[s, i] != limit, 0, 0
        before = math.inf
        for _ in range(job.rounds[turn]):
            _steepest(job, product, slope, free)
            size = -_dot(product, slope)
            if not size > 1e-300:
                break
            _add(direction, size / before, direction, 1.0, product)
            if damping < 0:
                damping = job.damping * _natural_damping(job, direction, product, size)
            _curve(job, product, direction, damping)
            length, before = size / _dot(direction, product), size
            _add(step, 1.0, step, length, direction)
            _add(slope, 1.0, slope, length, product)

        trial = job.changes[turn]
        for halving in range(HALVINGS + 1):
            share = 0.5**halving if halving < HALVINGS else 0.0
            for s in range(len(trial)):
                for i in range(trial.shape[1]):
                    moved = change[s, i] + share * step[s, i] if share else change[s, i]
                    trial[s, i] = min(max(moved, job.lowest[s, i]), job.highest[s, i])
            _curve(job, product, trial, damping)
            reached = _dot(trial, gradient) + _dot(trial, product) / 2
            if reached <= value:
                value = reached
                break
        _add(change, 0.0, change, 1.0, trial)
        _add(slope, 0.0, slope, 1.0, gradient)
        _add(slope, 1.0, slope, 1.0, product)


@kernel
def _natural_damping(job: Descent, direction: F2, product: F2, size: float) -> float:
    """The curvature along the first direction, and enough more to keep its step within reach."""
    largest = 0.0
    for s in range(len(direction)):
        for i in range(direction.shape[1]):
            largest = max(largest, abs(direction[s, i]) / job.reach[i])
    _curve(job, product, direction, 0.0)
    return _dot(direction, product) / size + largest


@kernel
def _steepest(job: Descent, direction: F2, slope: F2, free: F2) -> None:
    """−R⁻¹Γ, the direction of the schedule, in the inputs that are free."""
    for s in range(len(slope)):
        for i in range(slope.shape[1]):
            total = 0.0
            for j in range(slope.shape[1]):
                total += job.inverse_metric[i, j] * slope[s, j] * free[s, j]
            direction[s, i] = -total * free[s, i]


@kernel
def _curve(job: Descent, product: F2, change: F2, damping: float) -> None:
    """product = (H + damping·R)·change."""
    maps, slopes, psi, weights = job.maps, job.sensitivities, job.variations, job.weights
    last, nz, m = len(job.times) - 1, maps.shape[2], change.shape[1]
    for s in range(len(change)):
        for i in range(m):
            total = job.curvature[s, i] * change[s, i]
            for j in range(m):
                total += damping * job.metric[i, j] * change[s, j]
            product[s, i] = total

    for i in range(nz):
        psi[0, i] = 0
    for k in range(last):
        now, later = psi[k], psi[k + 1]
        for i in range(m):
            now[nz + i] = _mean(job, change, k, i)
        for j in range(nz + m):
            later[j] = 0
        for i in range(nz + m):
            row, amount = maps[k, i], now[i]
            for j in range(nz):
                later[j] += amount * row[j]

    rho, earlier, pulls = job.scratch[0], job.scratch[1], job.scratch[2]
    for k in range(last, -1, -1):
        for c in range(weights.shape[1]):
            pulls[c] = 0
        for i in range(nz + m):
            row, amount = slopes[k, i], psi[k, i]
            for c in range(len(row)):
                pulls[c] += amount * row[c]
        for c in range(weights.shape[1]):
            pulls[c] *= weights[k, c]
        for i in range(nz + m):
            total, row, moved = 0.0, slopes[k, i], maps[k, i]
            for c in range(len(row)):
                total += row[c] * pulls[c]
            for j in range(nz if k < last else 0):
                total += moved[j] * rho[j]
            earlier[i] = total
        for i in range(m if k < last else 0):
            _spread(job, product, k, i, earlier[nz + i])
        copy(rho, earlier)


@kernel
def _window(job: Descent, k: int, i: int) -> tuple[float, float]:
    """When the control that reaches an input in a step was commanded, counted in pieces."""
    first = (job.times[k] - job.lags[i]) / job.period
    return first, max((job.times[k + 1] - job.lags[i]) / job.period, first + 1e-9)


@kernel
def _mean(job: Descent, pieces: F2, k: int, i: int) -> float:
    first, last = _window(job, k, i)
    total = 0.0
    for s in range(max(int(first), 0), min(math.ceil(last), len(pieces))):
        total += (min(last, s + 1) - max(first, s)) * pieces[s, i]
    return total / (last - first)


@kernel
def _spread(job: Descent, pieces: F2, k: int, i: int, amount: float) -> None:
    """The transpose of `_mean`."""
    first, last = _window(job, k, i)
    for s in range(max(int(first), 0), min(math.ceil(last), len(pieces))):
        pieces[s, i] += amount * (min(last, s + 1) - max(first, s)) / (last - first)


@kernel
def _add(total: F2, a: float, first: F2, b: float, second: F2) -> None:
    """total = a·first + b·second, where a factor of zero also clears NaN."""
    for s in range(len(total)):
        for i in range(total.shape[1]):
            total[s, i] = (a * first[s, i] if a else 0.0) + (b * second[s, i] if b else 0.0)


@kernel
def _dot(first: F2, second: F2) -> float:
    total = 0.0
    for s in range(len(first)):
        for i in range(first.shape[1]):
            total += first[s, i] * second[s, i]
    return total
