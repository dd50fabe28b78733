"""Norms beyond the quadratic, each written as the residual r for which it is ½r²."""

from typing import Literal

import numpy as np

from sac_mj.arrays import Array

Norm = Literal["quadratic", "huber", "log", "cosh"]


def shaped(error: Array, norm: Norm, width: float) -> Array:
    """Each is ½e² for an error well within the width w. Beyond it they part:

    huber  w²·(√(1 + (e/w)²) − 1)   grows as w·|e|
    log    ½w²·ln(1 + (e/w)²)       levels off
    cosh   w²·(cosh(e/w) − 1)       grows exponentially
    """
    ratio = error / width
    if norm == "huber":
        return error * np.sqrt(2 / (1 + np.hypot(1, ratio)))
    if norm == "log":
        return np.copysign(width * np.sqrt(np.log1p(ratio**2)), error)
    return 2 * width * np.sinh(ratio / 2) if norm == "cosh" else error
