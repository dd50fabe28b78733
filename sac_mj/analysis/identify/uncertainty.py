"""How sure a fit is: an interval for each parameter, and what the data cannot tell."""

from dataclasses import dataclass

import numpy as np

from sac_mj.arrays import Array, Mask
from sac_mj.errors import listed
from sac_mj.plant.parameters import Parameters
from sac_mj.predict.fitting.fit import FINEST, FINEST_SHARE, UNSETTLED, Fit

PRIOR = 10.0  # scales: the spread of a prior that holds only what the data leaves open
CONFIDENCE, DEVIATIONS = 0.95, 1.96
VAGUE = 0.5  # of its scale. A parameter whose interval reaches farther is not determined.
# Two parameters are confounded if knowing the others would narrow an interval so many times: the
# first if it is over `LOOSE` of its scale, and the second however narrow it is.
CONFOUNDED, INSEPARABLE, LOOSE = 20.0, 1000.0, 0.1
RELATED = 0.3  # the least partial correlation of another that is named with it
CORRELATED = 0.25  # from one row to the next, beyond chance. Such errors are no noise.


@dataclass(frozen=True)
class Estimates:
    """For each of p numbers, in its own units."""

    values: Array  # the model's own, where the data tells nothing
    intervals: Array  # (p, 2)
    is_determined: Mask
    warnings: list[str]


def estimates(fit: Fit, parameters: Parameters) -> Estimates:
    names = [
        each.key + f" ({axis})" * (each.size > 1)
        for each in parameters.members
        for axis in "xyz"[: each.size]
    ]
    errors = (fit.errors / fit.noise)[:, fit.noise > max(FINEST, FINEST_SHARE * fit.noise.max())]
    memory = correlation_rows(errors) if errors.size else 1.0
    correlations = (errors[1:] * errors[:-1]).sum(axis=0) / np.square(errors).sum(axis=0)
    is_correlated = (correlations > CORRELATED + 3 / np.sqrt(len(errors))).any()
    shortfall = fit.shortfall if fit.shortfall > UNSETTLED else 1.0
    information = fit.information / max(memory, shortfall) + np.eye(len(names)) / PRIOR**2
    alone = information.diagonal() ** -0.5
    partial = information * alone * alone[:, None]
    narrowing = np.linalg.pinv(partial, 1e-15, hermitian=True).diagonal() ** 0.5
    reach = DEVIATIONS * alone * narrowing
    is_unseen = DEVIATIONS * alone > VAGUE
    is_confounded = (reach > VAGUE) | (narrowing > np.where(reach > LOOSE, CONFOUNDED, INSEPARABLE))
    is_confounded &= ~is_unseen

    warnings = [
        f"the data cannot tell {names[i]}, so it keeps the task's value."
        for i in np.flatnonzero(is_unseen)
    ]
    warnings += [
        f"the data cannot tell {listed(names[i] for i in group)} apart. Only a combination of "
        "them is known, so leave one out, or record another motion."
        for group in _groups(partial, is_confounded, is_unseen)
    ]
    if shortfall > 1:
        warnings.append(
            "the fit has not settled, as happens where a hard contact chatters, or from a poor "
            "guess. The intervals have been widened, and may still miss."
        )
    if is_correlated or fit.rival is not None:
        warnings.append(
            "the errors that are left are not noise. The model lacks something, such as another "
            "unknown or a delay, or the log has a wrong sign, zero or timing. The values may lie "
            "far outside their intervals."
        )
    if fit.rival is not None:
        reach = reach + np.abs(fit.rival - fit.theta)
    fitted, reach = fit.theta * parameters.scales, reach * parameters.scales
    intervals = np.column_stack([np.maximum(fitted - reach, parameters.least), fitted + reach])
    values = np.where(is_unseen, parameters.values, fitted)
    intervals = np.column_stack(
        [np.minimum(intervals[:, 0], values), np.maximum(intervals[:, 1], values)]
    )
    return Estimates(values, intervals, ~(is_unseen | is_confounded), warnings)


def correlation_rows(errors: Array) -> float:
    """How many rows count as one, as their errors are alike: 1 + 2·Σρ, until ρ is mere chance."""
    spectrum = np.abs(np.fft.rfft(errors, 2 * len(errors), axis=0)) ** 2
    covariances = np.fft.irfft(spectrum.sum(axis=1))[: len(errors)]
    correlations = covariances[1:] / max(covariances[0], 1e-300)
    is_real = np.logical_and.accumulate(correlations > 2 / np.sqrt(errors.size))
    return float(1 + 2 * correlations[is_real].sum())


def _groups(partial: Array, is_confounded: Mask, is_unseen: Mask) -> list[list[int]]:
    """Each confounded parameter with those that stand in for it."""
    from scipy.sparse.csgraph import connected_components

    strengths = np.abs(partial - np.eye(len(partial))) * ~is_unseen
    is_near = strengths >= np.minimum(RELATED, strengths.max(axis=1, keepdims=True))
    is_partner = is_confounded | (strengths == strengths.max(axis=1, keepdims=True))
    labels = connected_components(is_near & is_partner & is_confounded[:, None], directed=False)[1]
    return [np.flatnonzero(labels == each).tolist() for each in np.unique(labels[is_confounded])]
