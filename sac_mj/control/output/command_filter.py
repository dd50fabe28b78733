"""From a plan to the command that reaches the plant."""

import math
from collections.abc import Sequence

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Held
from sac_mj.control.constraints.filter import ConstraintFilter
from sac_mj.control.latency.delay_compensator import CommandHistory
from sac_mj.control.output.servo_feedforward import ServoFeedforward
from sac_mj.control.output.servo_range import ServoRange
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.chatter import chattering_servos
from sac_mj.predict.plan import ROUNDING, Feedback, Plan

CALM_SHARE = 0.95  # of its limit of force, which a servo that would chatter at that limit may use


class CommandFilter:
    """Adds the feedback and any policy, and then holds the command within every limit.

    Attributes:
        last: the last command, less what servos lead by; at first the rest control.
        sent_at: its time.
        sent: the recent commands, as the plant got them.
        is_used: whether `command` has been called. Otherwise the caller applies actions itself.
    """

    def __init__(self, system: HybridSystem, rest: Array, held: Sequence[Held]) -> None:
        self._system = system
        self._feedforward = ServoFeedforward(system)
        self.constraints = ConstraintFilter(system, held) if held else None
        chattering = chattering_servos(system.model, system.start.qpos, system.actuators.inputs)
        self._calm_range = ServoRange(system, chattering, CALM_SHARE)
        self._is_rate_limited = np.isfinite(system.actuators.max_rates)
        self._has_rates = bool(self._is_rate_limited.any())
        self._follows_state = self._has_rates or bool(held) or bool(system.policy)
        self._follows_state |= self._calm_range.is_needed
        self.last, self.sent_at, self.is_used = rest, np.inf, False
        self.sent = CommandHistory(system.start.ctrl.copy(), system.model.opt.disableactuator)
        self._interval: tuple[Feedback, int | None] | None = None
        self._before = rest  # the last command of the interval before that one

    def command(
        self,
        plan: Plan,
        state: Array,
        seconds: float,
        limits: tuple[Array, Array],
        location: Location,
        surroundings: mujoco.MjData,
    ) -> Array:
        """`ctrl` for so many seconds from a measured state."""
        system, time, feedforward = self._system, state.item(0), None
        ctrl, self.is_used = plan.mean(time, seconds), True
        if (law := plan.feedback) is not None:
            if law.earlier is not None and self._interval != (
                interval := (law, law.interval_at(time))
            ):
                self._interval, self._before = interval, self.last
            feedforward = np.asarray(self._feedforward.correction(law, time, seconds))
            ctrl = ctrl + law.correction(system.space, state, self._before) + feedforward
        if system.policy is not None:
            ctrl = ctrl + system.policy(state)
        low, high = (self.reachable(each, time) for each in limits) if self._has_rates else limits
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

    def take_over(self, other: "CommandFilter") -> None:
        self.send(other.last, other.sent_at)
        self.sent, self.is_used = other.sent, other.is_used

    def reachable(self, ctrl: Array, time: float) -> Array:
        """The nearest to a control that `max_rate` allows by then."""
        return self.following(ctrl, time - self.sent_at)

    def following(self, ctrl: Array, seconds: float) -> Array:
        """The same, so long after the last command; always a new array."""
        if not self._has_rates:
            return ctrl.copy()
        return self._system.actuators.within_rate(ctrl, self.last, seconds)

    def send(self, ctrl: Array, time: float) -> None:
        self.last, self.sent_at = ctrl, time
