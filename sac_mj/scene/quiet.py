"""Keeping MuJoCo from repeating or logging its warnings, and from calling back out of turn."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import mujoco
import numpy as np

# MuJoCo logs a warning, into the working folder, only while its counter is zero.
QUIET = 1
CALLBACKS = "control", "passive", "sensor", "contactfilter", "act_dyn", "act_gain", "act_bias"

_replacing = threading.RLock()


@contextmanager
def warned_already() -> Iterator[None]:
    """For compiling a loaded model again: loading it has given MuJoCo's warnings once."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def without_callbacks() -> AbstractContextManager[None]:
    """For compiling, which fails while a Python callback is set."""
    return callbacks_replaced(CALLBACKS, lambda callback: None)


@contextmanager
def callbacks_replaced(names: Sequence[str], replacement: Callable[[Any], Any]) -> Iterator[None]:
    """Each of these that is set gives way to what `replacement` makes of it."""
    with _replacing:
        found = {name: getattr(mujoco, f"get_mjcb_{name}")() for name in names}
        setters = [(getattr(mujoco, f"set_mjcb_{n}"), own) for n, own in found.items() if own]
        try:
            for setter, own in setters:
                setter(replacement(own))
            yield
        finally:
            for setter, own in setters:
                setter(own)


def quieted(data: mujoco.MjData) -> np.ndarray:
    """The data's warning counters, set so that MuJoCo logs nothing."""
    counts: np.ndarray = data.warning.number
    counts[:] = QUIET
    return counts
