"""What the closed loop writes down as it goes."""

from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.hybrid.tracker import Location
from sac_mj.task.task import Task


@dataclass(frozen=True)
class History:
    """n + 1 instants, between which lie n control periods."""

    states: Array  # (n + 1, state size)
    locations: list[Location]  # (n + 1,)
    stages: Indices  # (n + 1,): of the period that begins at each; the last repeats the one before
    plan_seconds: Array  # (n,)
    step_ctrl: Array  # (plant steps, nu)
    changes: list[tuple[int, Location]]  # each plant step at which the location changed, from 0


class Log:
    """Holds whole periods only, so that it can be read after an interruption at any point."""

    def __init__(self, task: Task, steps: int, data: mujoco.MjData, location: Location) -> None:
        periods = -(-steps // task.steps_per_period)
        self._space = task.problem.system.space
        self._states = np.empty((periods + 1, self._space.size))
        self._states[0] = self._space.of(data)
        self._plan_seconds = np.empty(periods)
        self._stages = np.zeros(periods + 1, np.intp)
        self._step_ctrl = np.empty((steps, task.model.nu))
        self._locations = [location]
        self._changes = [(0, location)]
        self._steps = 0
        self._whole = 0, 0  # periods and steps

    @property
    def full(self) -> bool:
        return self._whole[1] == len(self._step_ctrl)

    def add_step(self, data: mujoco.MjData, location: Location) -> None:
        self._step_ctrl[self._steps] = data.ctrl
        self._note(location)
        self._steps += 1

    def end_period(
        self, data: mujoco.MjData, location: Location, stage: int, plan_seconds: float
    ) -> None:
        periods = self._whole[0] + 1
        self._states[periods] = self._space.of(data)
        self._plan_seconds[periods - 1] = plan_seconds
        self._stages[periods - 1 : periods + 1] = stage
        self._locations.append(location)
        self._note(location)
        self._whole = periods, self._steps

    def history(self) -> History:
        periods, steps = self._whole
        return History(
            self._states[: periods + 1],
            self._locations[: periods + 1],
            self._stages[: periods + 1],
            self._plan_seconds[:periods],
            self._step_ctrl[:steps],
            [change for change in self._changes if change[0] <= steps],
        )

    def _note(self, location: Location) -> None:
        if location.contacts != self._changes[-1][1].contacts:
            self._changes.append((self._steps, location))
