"""From a plan to the command that reaches the plant."""

import math
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Held
from sac_mj.control.constraints.filter import ConstraintFilter
from sac_mj.control.constraints.servo_range import ServoRange
from sac_mj.control.latency.delay_compensator import CommandHistory
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.chatter import chattering_servos
from sac_mj.plant.drives import pose_setpoints
from sac_mj.predict.plan import ROUNDING, Plan

if TYPE_CHECKING:
    from sac_mj.control.output.follower import Follower
    from sac_mj.predict.kernels.layout import Following

NEAR = 0.05  # m or rad: a start that is no farther off, as by noise, keeps its rest control
INTERVALS = 5  # between commands, whose median is the usual one
CALM_SHARE = 0.95  # of its limit of force, which a servo that would chatter at that limit may use


class CommandFilter:
    """Adds the feedback and any policy, and then holds the command within every limit.

    Attributes:
        last: the last command, less what servos lead by; at first the rest control.
        sent_at: its time.
        sent: the recent commands, as the plant got them.
        is_used: whether `command` has been called. Otherwise the caller applies actions itself.
    """

    def __init__(
        self, system: HybridSystem, rest: Array, held: Sequence[Held], period: float
    ) -> None:
        self._system, self._period = system, period
        self.constraints = ConstraintFilter(system, held) if held else None
        chattering = chattering_servos(system.model, system.start.qpos, system.actuators.inputs)
        self._calm_range = ServoRange(system, chattering, CALM_SHARE)
        self._is_rate_limited = np.isfinite(system.actuators.max_rates)
        self._has_rates = bool(self._is_rate_limited.any())
        self._follows_state = self._has_rates or bool(held) or bool(system.policy)
        self._follows_state |= self._calm_range.is_needed
        self.last, self.sent_at, self.is_used = rest, np.inf, False
        self.sent = CommandHistory(system.start.ctrl.copy(), system.model.opt.disableactuator)
        self.intervals = deque([period], maxlen=INTERVALS)  # between recent commands

    def command(
        self,
        plan: Plan,
        state: Array,
        seconds: float,
        limits: tuple[Array, Array],
        location: Location,
        surroundings: mujoco.MjData,
        adds_policy: bool = True,
    ) -> Array:
        """`ctrl` for so many seconds from a measured state."""
        system, time, feedforward = self._system, state.item(0), None
        self.is_used = True
        if plan.feedback is None:
            ctrl = plan.mean(time, seconds)
        else:
            ctrl, feedforward = self._follower.command(
                plan, plan.feedback, state, seconds, self.last
            )
        if system.policy is not None and adds_policy:
            ctrl = ctrl + system.policy(state)
        if not math.isfinite(sum(ctrl.tolist())):  # A wild state can overflow.
            ctrl, feedforward = self.last, None
        low, high = limits
        if self._has_rates:
            low, high = self.following(np.array(limits), self._elapsed(time, seconds))
        low, high = self._calm_range.narrowed(state, low, high)
        # The mean of values at a limit can round to just beyond it.
        ctrl = np.minimum(np.maximum(ctrl, low), high)
        if self.constraints is not None:
            ctrl = self.constraints.filtered(
                ctrl, state, seconds, (low, high), location.disabled, surroundings
            )
        self.send(ctrl if feedforward is None else ctrl - feedforward, time)
        ctrl = ctrl * (location.live | self._is_rate_limited) if system.actuators.switched else ctrl
        self.sent.add(time, ctrl, location.disabled)
        return ctrl

    def lasts_until(self, plan: Plan, time: float) -> float:
        """While the location stays, a step that ends by then gets the command of this time."""
        if plan.feedback is not None or self._follows_state:
            return time
        interval = int(plan.breakpoints.searchsorted(time + ROUNDING, "right"))
        return float(plan.breakpoints[interval]) if interval < len(plan.breakpoints) else math.inf

    def lend(
        self, plan: Plan, limits: tuple[Array, Array], data: mujoco.MjData
    ) -> "Following | None":
        """The law of the plan just commanded, if its only limits are on `ctrl` and on speed."""
        system, check = self._system, None
        if plan.feedback is None or self._calm_range.is_needed or system.policy:
            return None
        if self.constraints is not None:
            check = self.constraints.speed_check(data.model.opt.disableactuator, data)
            if check is None:
                return None
        return self._follower.lent(self.last, self.sent_at, limits, check)

    def take_back(self, law: "Following", times: Array, sent: Array, disabled: int) -> None:
        """Learn the commands that a law has given since it was lent."""
        moments = times.tolist()
        if self._has_rates:
            self.intervals.extend(
                later - time for time, later in pairwise([self.sent_at, *moments])
            )
        self.sent.extend(moments, sent.copy(), disabled)
        self.send(law.last.copy(), moments[-1])

    def take_over(self, other: "CommandFilter") -> None:
        self.send(other.last, other.sent_at)
        self.sent, self.is_used, self.intervals = other.sent, other.is_used, other.intervals

    def following(self, ctrl: Array, seconds: float) -> Array:
        """The nearest to a control that `max_rate` allows so long after the last; a new array."""
        if not self._has_rates:
            return ctrl.copy()
        return self._system.actuators.within_rate(ctrl, self.last, seconds)

    def send(self, ctrl: Array, time: float) -> None:
        is_late = self.sent_at - self._period < time < self.sent_at < np.inf
        self.last, self.sent_at = ctrl, self.sent_at if is_late else time

    def keep_command(self, other: "CommandFilter") -> None:
        """Begin a new run from another's last command."""
        self.last, self.intervals = other.last, other.intervals

    def begin_at(self, state: Array) -> None:
        """Let rates count from setpoints that hold this pose, if it is not the task's own start."""
        system = self._system
        if not (self._has_rates and system.actuators.is_setpoint.any()):
            return
        data = mujoco.MjData(system.model)
        data.qpos = system.start.qpos
        expected = pose_setpoints(system.model, data)
        data.qpos = state[system.space.qpos]
        present = pose_setpoints(system.model, data)
        moved = (self.last + present - expected).clip(system.actuators.low, system.actuators.high)
        is_nearer = np.abs(moved - present) < np.abs(self.last - present) - NEAR
        self.last = np.where(is_nearer, moved, self.last)

    @cached_property
    def _follower(self) -> "Follower":
        # Numba takes a while to import, and a plan with no feedback does without it.
        from sac_mj.control.output.follower import Follower

        return Follower(self._system)

    def _elapsed(self, time: float, seconds: float) -> float:
        """Since the last command, but no more than is usual, since a time may be wild."""
        since = time - self.sent_at
        if since <= ROUNDING:
            return since
        recent = self.intervals
        usual = sorted(recent)[(len(recent) - 1) // 2]
        recent.append(since)
        return min(since, max(usual + ROUNDING, seconds))
