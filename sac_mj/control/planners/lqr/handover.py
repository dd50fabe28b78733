"""When LQR takes over from the planner, and when it hands back."""

import copy
import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.penalties import Penalties
from sac_mj.control.planners.lqr.regulator import Regulator
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.errors import InputError
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import Surroundings
from sac_mj.scene.quiet import quieted
from sac_mj.signals.signal import Samples

# A rehearsal succeeds once the cost-to-go has fallen to this share of its start, and fails once it
# has grown by this factor: under a limit it can rise for a while and still be caught.
CAUGHT, LOST = 1e-4, 4.0
LONGEST_REHEARSAL = 5.0  # s
SLACK = 1.5  # A cost-to-go this many times the rehearsed one calls for another rehearsal.
NEGLIGIBLE = 1e-12  # a cost-to-go that is only rounding


class Handover:
    """LQR is in charge only from states at which it has been seen to work.

    The linear model's cost-to-go knows nothing of limits or barriers, so a level of it is either
    timid or unsafe. Near the goal the regulator is therefore rehearsed, on the full model.
    """

    def __init__(
        self,
        design: Callable[[mujoco.MjData], Regulator],
        within: float,
        system: HybridSystem,
        cost: Cost,
        settings: Settings,
        penalties: Penalties | None,
    ) -> None:
        self._design, self._within, self._settings = design, within, settings
        self._barriers = [t for t in cost.signal_terms if t.table.barrier and not t.is_effort]
        self._penalties = penalties
        self._model = copy.copy(system.model)
        self._data = mujoco.MjData(self._model)
        self._surroundings = Surroundings(self._data)
        self._steps = round(settings.period / self._model.opt.timestep)
        self._periods = math.ceil(LONGEST_REHEARSAL / settings.period)
        self._regulator: Regulator | None = None
        self._designed_for: bytes | None = None
        # While LQR is in charge: the most that the cost-to-go should be in each coming period.
        # The last bound stays.
        self._bounds: deque[float] = deque()

    def ctrl(self, state: Array, last: Array, surroundings: mujoco.MjData) -> Array | None:
        """The regulator's control, or None if the planner is to act. `last` is the last command."""
        regulator = self._regulator_for(surroundings)
        if regulator is None:
            return None
        deviation = regulator.deviation(state)
        if not self._bounds and regulator.distance(deviation) > self._within:
            return None
        # Once in charge, it keeps whatever it can catch, however far off.
        if not self._bounds or regulator.value(deviation) > self._bounds[0]:
            values = self._rehearse(regulator, state, last)
            self._bounds = deque(SLACK * np.maximum.accumulate(values[::-1])[::-1])
        if len(self._bounds) > 1:
            self._bounds.popleft()
        return regulator.ctrl(deviation) if self._bounds else None

    def _regulator_for(self, surroundings: mujoco.MjData) -> Regulator | None:
        """Designed anew when a mocap body has moved, since the goal may have moved with it."""
        self._surroundings.take(surroundings)
        own = self._data
        parts = own.mocap_pos, own.mocap_quat, own.eq_active, own.qfrc_applied, own.xfrc_applied
        if (seen := b"".join(part.tobytes() for part in parts)) != self._designed_for:
            self._designed_for, self._regulator, self._bounds = seen, None, deque()
            with suppress(InputError):  # The planner keeps a goal that LQR cannot hold.
                self._regulator = self._design(surroundings)
        return self._regulator

    def _rehearse(self, regulator: Regulator, state: Array, last: Array) -> list[float]:
        """The cost-to-go in each period until the regulator has caught this state; else empty."""
        model, data = self._model, self._data
        model.opt.disableactuator = regulator.goal.location.disabled
        mujoco.mj_setState(model, data, state, STATE)
        quieted(data)
        deviation = regulator.deviation(state)
        values = [max(regulator.value(deviation), NEGLIGIBLE)]
        settings, actuators, data.ctrl = self._settings, regulator.system.actuators, last
        for _ in range(self._periods):
            wanted = regulator.ctrl(deviation).clip(settings.low, settings.high)
            data.ctrl = actuators.within_rate(wanted, data.ctrl, settings.period)
            try:
                mujoco.mj_step(model, data, self._steps)
            except mujoco.FatalError:
                return []
            state = regulator.system.space.of(data)
            at = Samples(state[None], data.sensordata[None], data.ctrl[None])
            if any(barrier.is_breached(at) for barrier in self._barriers):
                return []
            if self._penalties is not None and self._penalties.is_crossed(at):
                return []
            deviation = regulator.deviation(state)
            values.append(max(regulator.value(deviation), NEGLIGIBLE))
            if values[-1] <= max(CAUGHT * values[0], NEGLIGIBLE):
                return values
            if not values[-1] <= LOST * values[0]:
                return []
        return values if values[-1] < values[0] / LOST else []
