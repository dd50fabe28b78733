"""Key knots: where a prediction is differentiated, and how the rest is filled in."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.predict.reference.prediction import Prediction


class KeyKnots:
    """Every `stride`-th knot, both ends of each stretch, and all of an impact.

    So the keys on either side of any other knot lie in its own contact mode.

    Attributes:
        knots: their indices, in order.
        rank: for each of the prediction's knots, the position in `knots` of the last key so far.
    """

    def __init__(self, prediction: Prediction, stride: int) -> None:
        is_key = np.zeros(len(prediction.times), dtype=bool)
        first = 0
        for stretch in prediction.stretches:
            end = first + stretch.steps
            is_key[first : end : 1 if stretch.fine else stride] = is_key[end - 1] = True
            first = end
        is_key[-1] = True
        self.knots = is_key.nonzero()[0]
        self.rank = is_key.cumsum() - 1
        between = np.interp(np.arange(len(is_key)), self.knots, np.arange(len(self.knots)))
        self._share = between - self.rank

    def fill(self, values: Array) -> Array:
        """Values at every knot, interpolated linearly from those at the keys."""
        if len(self.knots) == len(self.rank):
            return values
        before, after = values[self.rank], values.take(self.rank + 1, axis=0, mode="clip")
        return before + self._share.reshape(-1, *[1] * (values.ndim - 1)) * (after - before)
