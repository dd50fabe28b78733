"""Going from one row of a file to the next: straight, or the short way round."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.signals.signal import unit_quaternions


def interpolated(knots: Array, values: Array, times: Array) -> Array:
    """Linear between the rows of `values`, and constant beyond them; shape (n, size)."""
    found = np.empty((len(times), values.shape[1]))
    for i, column in enumerate(values.T):
        found[:, i] = np.interp(times, knots, column)
    return found


def turned_between(knots: Array, quats: Array, times: Array) -> Array:
    """The same for `aligned` quaternions, at a steady speed about one axis; shape (n, 4)."""
    place = np.interp(np.nan_to_num(times), knots, np.arange(len(knots)))
    first = place.astype(int)
    one, other, share = (
        quats[first],
        quats.take(first + 1, 0, mode="clip"),
        (place - first)[:, None],
    )
    angle = np.arccos(np.vecdot(one, other).clip(max=1 - 1e-15))[:, None]
    return np.asarray(
        (np.sin((1 - share) * angle) * one + np.sin(share * angle) * other) / np.sin(angle)
    )


def aligned(values: Array) -> Array:
    """With the quaternion that ends each row of unit length, and near the one before: q is −q."""
    quats = unit_quaternions(values[:, -4:])
    flips = np.where(np.vecdot(quats[1:], quats[:-1]) < 0, -1, 1).cumprod()
    return np.hstack([values[:, :-4], quats * np.r_[1, flips][:, None]])


def unwrapped(angles: Array, least_jump: float = 1.5 * np.pi) -> Array:
    """Shape (n,). Angles that span more than a turn were never wrapped, and are left alone."""
    steps = np.diff(angles, prepend=angles[0])
    is_wrap = (np.abs(steps) > least_jump) & (np.ptp(angles) <= 2 * np.pi + 0.01)
    return np.asarray(angles - 2 * np.pi * (np.sign(steps) * is_wrap).cumsum())


def looks_wrapped(angles: Array) -> bool:
    """Whether a jump of nearly a turn goes against the motion beside it, as no setpoint would."""
    steps = np.diff(angles)
    is_jump = np.abs(steps) > 1.5 * np.pi
    return bool(((is_jump[1:] != is_jump[:-1]) & (steps[1:] * steps[:-1] < 0)).any())
