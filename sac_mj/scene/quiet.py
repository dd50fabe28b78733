"""Keeping MuJoCo from repeating or logging its warnings."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import mujoco
import numpy as np

# MuJoCo logs a warning, into the working folder, only while its counter is zero.
QUIET = 1


@contextmanager
def warned_already() -> Iterator[None]:
    """For compiling a loaded model again: loading it has given MuJoCo's warnings once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def quieted(data: mujoco.MjData) -> np.ndarray:
    """The data's warning counters, set so that MuJoCo logs nothing."""
    counts: np.ndarray = data.warning.number
    counts[:] = QUIET
    return counts
