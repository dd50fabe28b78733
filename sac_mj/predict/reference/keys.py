"""Key knots: where a prediction is differentiated, and how the rest is filled in."""

import math
from functools import partial
from itertools import permutations

import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.predict.reference.trajectory import HybridTrajectory


class KeyKnots:
    """Both ends of each segment, knots at most `stride` apart between them, and all of an impact.

    So the keys on either side of any other knot lie in its own contact mode. Under a cubic the
    keys of a segment are evenly spaced.

    Attributes:
        knots: their indices, in order.
        rank: for each of the prediction's knots, the position in `knots` of the last key so far.
    """

    def __init__(self, trajectory: HybridTrajectory, stride: int, is_cubic: bool) -> None:
        lengths = [segment.steps for segment in trajectory.segments]
        strides = [1 if segment.fine else stride for segment in trajectory.segments]
        firsts = np.cumsum([0, *lengths])
        own = [*map(partial(_spaced, is_even=is_cubic), lengths, strides), np.zeros(1, np.intp)]
        self.knots = np.concatenate([*map(np.add, firsts, own)])
        self.rank = self.knots.searchsorted(np.arange(firsts[-1] + 1), "right") - 1
        self._segment = np.repeat(np.arange(len(own)), [*map(len, own)])  # of each key
        self._lines = self._weights(neighbours=1)
        self._curves = self._weights(neighbours=2) if is_cubic else self._lines

    def fill(self, values: Array, straight: bool = False) -> Array:
        """Values at every knot, from those at the keys: by lines, or by cubics within a segment."""
        if len(self.knots) == len(self.rank):
            return values
        keys, weights = self._lines if straight else self._curves
        return np.asarray(np.einsum("ki,ki...->k...", weights, values[keys]))

    def _weights(self, neighbours: int) -> tuple[Indices, Array]:
        """Up to so many keys on each side of each knot, and their Lagrange weights; (K + 1, ·)."""
        near = self.rank[:, None] + np.arange(1 - neighbours, 1 + neighbours)
        keys = near.clip(0, len(self.knots) - 1)
        is_used = (keys == near) & (self._segment[keys] == self._segment[self.rank, None])
        places, knots = self.knots[keys], np.arange(len(self.rank))
        weights = is_used.astype(float)
        for i, j in permutations(range(2 * neighbours), 2):
            both = is_used[:, i] & is_used[:, j]
            weights[both, i] *= (knots - places[:, j])[both] / (places[:, i] - places[:, j])[both]
        return keys, weights


def _spaced(length: int, stride: int, is_even: bool) -> Indices:
    """The keys among so many knots, counted from the first."""
    last = length - 1
    gaps = math.ceil(last / stride)
    if is_even:
        return (2 * np.arange(gaps + 1) * last + gaps) // max(2 * gaps, 1)
    return np.minimum(stride * np.arange(gaps + 1), last)
