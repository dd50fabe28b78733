"""The parameters under which the measurements are likeliest, if the encoders' noise is white.

Levenberg–Marquardt finds them together with each segment's start. Longer segments tell more, so
their length is doubled for as long as they fit as well as the shorter ones did.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from sac_mj.arrays import Array
from sac_mj.plant.parameters import Parameters
from sac_mj.predict.fitting.shooting import Shooting

SHORTEST, LONGEST = 0.1, 1.0  # s: about the lengths of the first segments, and of the last
FEWEST_ROWS = 8  # in a segment
WORSE = 0.1  # Longer segments may leave so much more variance, besides what chance explains.
FINEST, FINEST_SHARE = 1e-7, 1e-2  # the least noise: in m or rad, and of the noisiest joint's
ITERATIONS, SETTLED = 30, 0.01  # It has converged once a step lowers χ² by less than this.
UNSETTLED = 25.0  # the `shortfall` from which a fit has not converged
DAMPINGS = 1e-12, 1e-6, 1e-4, 1e-2, 1.0, 1e2


@dataclass(frozen=True)
class Fit:
    """θ is in units of each parameter's scale."""

    theta: Array
    starts: Array  # (B, state size)
    errors: Array  # (n, nv)
    noise: Array  # (nv,): the standard deviation of each encoder, as estimated
    information: Array  # (p, p): Fisher's, about θ, with the starts unknown
    steps: int  # in a segment
    shortfall: float  # of χ², which a further step promises and cannot gain
    rival: Array | None = None  # θ from longer segments, if those settled and yet fitted worse


def segment_lengths(shooting: Shooting) -> list[int]:
    """In steps, each twice the one before."""
    times, step = shooting.log.times, shooting.model.opt.timestep
    shortest = max(SHORTEST, FEWEST_ROWS * times[-1] / len(times), step)
    longest = times[-1] / max(round(times[-1] / max(LONGEST, shortest)), 1)
    doublings = max(math.floor(math.log2(longest / shortest)), 0)
    return [math.ceil(longest / step / 2**doublings - 1e-6) << i for i in range(doublings + 1)]


def fitted(
    shooting: Shooting,
    parameters: Parameters,
    prior: float,
    progress: Callable[[float], None] = lambda _: None,
) -> Fit:
    """`prior` is the spread of a prior about the parameters' values, in scales.

    `progress` is told how many of the `segment_lengths` are done.
    """
    first, *longer = segment_lengths(shooting)
    shooting.cut(first)
    theta, noise = parameters.values / parameters.scales, np.ones(shooting.model.nv)
    starts = shooting.first_starts()
    noise *= max(np.median(np.abs(shooting.errors(theta, starts))), FINEST)
    fit = _solved(shooting, parameters, prior, theta, starts, noise, first)
    for done, steps in enumerate(longer, 1):
        progress(done)
        shooting.cut(steps)
        other = _solved(shooting, parameters, prior, fit.theta, fit.starts[::2], fit.noise, steps)
        chance = 4 * math.sqrt(2 * len(fit.starts)) / len(fit.errors)
        if not np.mean(other.noise**2 / fit.noise**2) < 1 + WORSE + chance:
            is_settled = other.shortfall < UNSETTLED
            fit = replace(fit, rival=other.theta if is_settled else None)
            break
        fit = other
    shooting.cut(fit.steps)
    return fit


def _solved(
    shooting: Shooting,
    parameters: Parameters,
    prior: float,
    theta: Array,
    starts: Array,
    noise: Array,
    steps: int,
) -> Fit:
    """Each joint's errors are weighed by its noise, which is estimated anew after every step."""
    guess, least = parameters.values / parameters.scales, parameters.least / parameters.scales
    errors, first = shooting.errors(theta, starts), 0
    freedom = max(len(errors) - (starts[:, 1:].size + len(theta)) / len(noise), 1)
    freedom += len(starts) * (shooting.model.nq - len(noise)) / len(noise)

    def chi_square(theta: Array, errors: Array) -> float:
        return float(np.square(errors / noise).sum() + np.square((theta - guess) / prior).sum())

    for _ in range(ITERATIONS):
        of_theta, of_starts = shooting.jacobians(theta, starts, errors)
        before = chi_square(theta, errors)
        for rank in range(first, len(DAMPINGS)):
            reduced, follow = _eliminated(
                shooting, of_theta, of_starts, errors, noise, DAMPINGS[rank]
            )
            change = _step(reduced, theta - guess, least - theta, prior, DAMPINGS[rank])
            moved = parameters.stepped(theta * parameters.scales, change * parameters.scales)
            trial = moved / parameters.scales, shooting.moved(starts, -follow @ [*change, 1])
            if chi_square(trial[0], left := shooting.errors(*trial)) < before:
                (theta, starts), errors, first = trial, left, max(rank - 1, 0)
                break
        gain, earlier = before - chi_square(theta, errors), noise
        noise = np.sqrt(np.square(errors).sum(axis=0) / freedom)
        noise = noise.clip(max(FINEST, FINEST_SHARE * noise.max()))
        if gain < max(SETTLED, 1e-6 * before) and np.allclose(noise, earlier, 0.1, 0):
            break
    reduced = _eliminated(shooting, of_theta, of_starts, errors, noise, DAMPINGS[0])[0]
    change = _step(reduced, theta - guess, least - theta, prior, DAMPINGS[0])
    shortfall = np.square(errors / noise).sum() - np.square(reduced @ [*change, 1]).sum()
    return Fit(theta, starts, errors, noise, reduced[:, :-1].T @ reduced[:, :-1], steps, shortfall)


def _eliminated(
    shooting: Shooting,
    of_theta: Array,
    of_starts: Array,
    errors: Array,
    noise: Array,
    damping: float,
) -> tuple[Array, Array]:
    """The linearized problem in δθ alone, with each start at its best for that δθ.

    Its residual is R·(δθ, 1), and the starts then change by −F·(δθ, 1). Gives R and F.
    """
    given = np.dstack([of_theta, errors]) / noise[:, None]
    reduced, follow, size = [], [], of_starts.shape[2]
    for segment in range(shooting.segments[-1] + 1):
        rows = slice(*shooting.segments.searchsorted([segment, segment + 1]))
        own = (of_starts[rows] / noise[:, None]).reshape(-1, size)
        own = np.vstack([own, np.diag(math.sqrt(damping) * np.linalg.norm(own, axis=0) + 1e-3)])
        right = np.pad(given[rows].reshape(-1, given.shape[2]), ((0, size), (0, 0)))
        follow.append(np.linalg.lstsq(own, right)[0])
        reduced.append(np.linalg.qr(right - own @ follow[-1], mode="r"))
    return np.vstack(reduced), np.array(follow)


def _step(reduced: Array, from_guess: Array, least: Array, prior: float, damping: float) -> Array:
    jacobian, count = reduced[:, :-1], len(least)
    damped = np.diag(math.sqrt(damping) * np.linalg.norm(jacobian, axis=0))
    matrix = np.vstack([jacobian, np.eye(count) / prior, damped])
    wanted = -np.r_[reduced[:, -1], from_guess / prior, np.zeros(count)]
    return np.asarray(lsq_linear(matrix, wanted, (least, np.inf), "bvls").x)
