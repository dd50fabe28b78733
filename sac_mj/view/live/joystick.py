"""A person's commands to the actuators, from the keys or the sliders."""

import math
from collections.abc import Sequence

import numpy as np

from sac_mj.task.task import Task

NOTCH, SERVO_NOTCH = 0.2, 0.05  # of an input's scale, for each press of a key
LINGER = 0.15  # s for which it shows that the controller has stepped in


class Joystick:
    """A command stays until it is changed, since the desktop viewer reports no key's release.

    Attributes:
        ctrl: replaced at each change, so that another thread may read it.
        names: of the inputs, by their entries in `ctrl`.
        low, high: the finite ends of each entry.
    """

    def __init__(self, task: Task) -> None:
        actuators, self._period = task.problem.system.actuators, task.period
        self.ctrl = self._rest = np.array(task.problem.settings.table.rest, float)
        self.names = {entry: actuators.names[entry] for entry in actuators.inputs.tolist()}
        self.low = np.fmax(actuators.low, self._rest - 2 * actuators.input_scale)
        self.high = np.fmin(actuators.high, self._rest + 2 * actuators.input_scale)
        self._notches = actuators.input_scale * np.where(actuators.is_setpoint, SERVO_NOTCH, NOTCH)
        self._chosen = min(self.names)

    def choose(self, places: int) -> None:
        """The input that `move` changes."""
        entries = list(self.names)
        self._chosen = entries[(entries.index(self._chosen) + places) % len(entries)]

    def move(self, notches: int) -> None:
        entry = self._chosen
        self.set(entry, round(self.ctrl[entry] + notches * self._notches[entry], 9))

    def set(self, entry: int, value: float) -> None:
        ctrl = self.ctrl.copy()
        ctrl[entry] = min(max(value, self.low[entry]), self.high[entry])
        self.ctrl, self._chosen = ctrl, entry

    def release(self) -> None:
        self.ctrl = self._rest

    def status(self, verdicts: Sequence[bool | None]) -> dict[str, str]:
        """Given whether each recent command was overridden."""
        known = [each for each in verdicts if each is not None]
        now = "STEPS IN" if was_overridden(verdicts, self._period) else "passes it"
        return {
            "you": f"{self.names[self._chosen]} = {self.ctrl[self._chosen] + 0:.3g}",
            "controller": f"{now}; {1 - np.mean(known):.0%} passed" if known else "waits",
        }


def was_overridden(verdicts: Sequence[bool | None], period: float) -> bool:
    """Lately. One period alone would be too brief to see."""
    return any(verdicts[-math.ceil(LINGER / period) :])
