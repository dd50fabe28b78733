"""What changes while another control or mode is inserted into a prediction: f̄₂ − f̄₁."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.cost.cost import Cost
from sac_mj.errors import InputError, located
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.flow import Flow
from sac_mj.plant.state import State
from sac_mj.scene.parts import check_same_layout
from sac_mj.signals.signal import Samples

Mode: TypeAlias = str | mujoco.MjModel | Callable[[State], ArrayLike] | None


class Inserter:
    """Evaluates the flow and the running cost at n rows of a prediction.

    Attributes:
        rates: the nominal running cost, shape (n,).
    """

    def __init__(
        self,
        system: HybridSystem,
        cost: Cost,
        rows: Samples,
        locations: Sequence[Location],
        surroundings: mujoco.MjData,
    ) -> None:
        self._system, self._cost, self._rows = system, cost, rows
        self._locations, self._surroundings = locations, surroundings
        self._flows, self.rates = self._own(rows.ctrl, locations)

    def change(self, ctrl: ArrayLike | None, mode: Mode) -> tuple[Array, Array]:
        """f₂ − f₁, shape (n, nx), and l₂ − l₁, shape (n,)."""
        if ctrl is None and mode is None:
            raise InputError("give a ctrl to insert, a mode, or both.")
        controls = self._rows.ctrl if ctrl is None else self._controls(ctrl)
        locations = self._locations
        with located("mode"):
            if isinstance(mode, str):
                locations = [self._system.tracker.imposing(mode, each) for each in locations]
            flows, rates = self._own(controls, locations)
            if isinstance(mode, mujoco.MjModel):
                check_same_layout(mode, self._system.model)
                flows = self._of(self._system.predictors_of(mode)[0], controls, locations)[0]
            elif callable(mode):
                flows = np.array([self._call(mode, state) for state in self._rows.states])
            elif not isinstance(mode, str | None):
                raise InputError("should be a mode's name, an MjModel, or a function of a State.")
        return flows - self._flows, rates - self.rates

    def _own(self, ctrl: Array, locations: Sequence[Location]) -> tuple[Array, Array]:
        flows, sensors = self._of(self._system.models[0], ctrl, locations)
        terms = self._cost.of_state(Samples(self._rows.states, sensors, ctrl))[0]
        counted = np.array([self._cost.counted(each.holds) for each in locations])
        return flows, np.vecdot(terms + self._cost.of_effort(ctrl), counted)

    def _of(
        self, model: mujoco.MjModel, ctrl: Array, locations: Sequence[Location]
    ) -> tuple[Array, Array]:
        flow = Flow(model)
        flow.surround(self._surroundings)
        # What is inserted need not be an action that the controller could take.
        flow.ignore_limits()
        found = map(flow, self._rows.states, ctrl, [each.disabled for each in locations])
        flows, sensors = zip(*found, strict=True)
        return np.array(flows), np.array(sensors)

    def _controls(self, ctrl: ArrayLike) -> Array:
        rows, size = self._rows.ctrl.shape
        given = _finite(ctrl)
        if given is None or np.atleast_1d(given).shape not in ((size,), (rows, size)):
            names = ", ".join(self._system.actuators.names)
            raise InputError(
                f"ctrl: should have a finite number for each of {names}, or {rows} such rows."
            )
        return np.broadcast_to(given, (rows, size))

    def _call(self, function: Callable[[State], ArrayLike], state: Array) -> Array:
        flow, size = _finite(function(self._system.space.unpack(state))), self._flows.shape[1]
        if flow is None or flow.shape != (size,):
            raise InputError(
                f"the function should give {size} finite numbers: qvel, qacc, act_dot."
            )
        return flow


def _finite(value: ArrayLike) -> Array | None:
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        return None
    return array if np.isfinite(array).all() else None
