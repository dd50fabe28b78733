"""When the filter can leave a command untried, which saves most of its time."""

import math

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Active
from sac_mj.cost.bounds import Degree

LONGEST_UNTRIED = 0.04  # s
TREND_MEMORY = 0.5  # s for which a sudden rise in a demand, as at a footfall, is expected again
SHARE = 0.4  # of a demand's room that its trend may use up, and as much for a change of the command
BRIEFLY, BRIEF_ROOM = 0.007, 0.03  # A position with this much room loses little of it in so many s.


class Skipping:
    """Carries the last trial's demands forward, by their trend and by the change of the command.

    A `max_speed` is left to `SpeedCheck`, since the most that a joint can gain is known.

    Attributes:
        extrapolates: whether there are other rows than those, so that `note` needs a Jacobian.
    """

    def __init__(self, rows: Active, step: float) -> None:
        self._step = step
        self.extrapolates = any(each.bounds.dofs is None for each in rows.members)
        self._is_position = rows.degrees == Degree.POSITION
        self._time = self._touched_at = -math.inf
        self._seconds = 0.0  # for which the last trial vouches
        self._demand = self._trend = self._ctrl = self._pushes = np.zeros(rows.count)

    def is_safe(self, ctrl: Array, state: Array, steps: int) -> bool:
        """For a command that acts for so many steps."""
        if not self.extrapolates:
            return True
        since = state.item(0) - self._time
        if not 0 <= since <= self._seconds - steps * self._step:
            return False
        pushed = max(self._pushes.dot(ctrl - self._ctrl).tolist())
        return bool(pushed * (1 + since / self._step) < 1)

    def note(
        self,
        time: float,
        ctrl: Array,
        demand: Array,
        rates: Array,
        jacobian: Array,
        is_touching: bool,
    ) -> None:
        """Learn the demands of the command that has just been tried, and how fast each g rose."""
        if not self.extrapolates:
            return
        since, rise, before = time - self._time, demand - self._demand, self._ctrl
        self._time, self._ctrl, self._demand, self._seconds = time, ctrl, demand, 0.0
        self._touched_at = time if is_touching else self._touched_at
        if not 0 < since < 2 * LONGEST_UNTRIED:
            return
        is_rough = 0 <= time - self._touched_at < TREND_MEMORY
        kept = self._trend * (math.exp(-since / TREND_MEMORY) * is_rough)
        # The rise so far came partly under another command, whose change shifted the demand too.
        pushed = jacobian.dot(ctrl - before)
        trend = (rise - pushed) / since + np.maximum(pushed, 0) / self._step
        self._trend = np.maximum(np.maximum(trend, rates), kept)
        if demand.max() < 0:
            rooms = -SHARE * demand
            brief = BRIEFLY * (self._is_position & (demand < -BRIEF_ROOM))
            lasts = np.maximum(rooms / (self._trend + 1e-12), brief)
            self._seconds = min(*lasts.tolist(), LONGEST_UNTRIED)
            self._pushes = jacobian / rooms[:, None]
