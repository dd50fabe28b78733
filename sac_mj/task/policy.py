"""A nominal control that is a Python function of the state."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.plant.actuators import Actuators
from sac_mj.plant.health import is_healthy
from sac_mj.plant.state import State, StateSpace


def checked_policy(
    function: Callable[[State], ArrayLike], space: StateSpace, actuators: Actuators
) -> Callable[[Array], Array]:
    """The same, for a state as one row, and within the limits."""
    size = len(actuators.names)

    def policy(state: Array) -> Array:
        if not is_healthy(state):
            return np.zeros(size)
        given = function(space.unpack(state))
        try:
            ctrl = np.array(given, dtype=float).reshape(size)
        except (TypeError, ValueError):
            ctrl = np.full(size, np.nan)
        if not np.isfinite(ctrl).all():
            raise InputError(
                f"controller.nominal: the function should give a finite number for each of "
                f"{', '.join(actuators.names)}, not {given!r}."
            )
        return ctrl.clip(actuators.low, actuators.high)

    return policy
