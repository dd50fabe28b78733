"""What the closed loop writes down as it goes."""

import copy
import time
from collections.abc import Mapping
from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.cost.success import Extremes
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.surroundings import copy_with
from sac_mj.run.replay import replayed
from sac_mj.task.task import Task


@dataclass(frozen=True)
class History:
    """n + 1 instants, between which lie n control periods."""

    states: Array  # (n + 1, state size)
    sensors: Array  # (n + 1, ·): the plant's sensors, as the step from each begins
    locations: list[Location]  # (n + 1,)
    stages: Indices  # (n + 1,): of the period that begins at each; the last repeats the one before
    plan_seconds: Array  # (n,)
    step_ctrl: Array  # (plant steps, nu)
    changes: list[tuple[int, Location]]  # each plant step at which the location changed, from 0
    extremes: Extremes
    reward: Array  # (n,) in an environment, and otherwise empty


class Log:
    """Holds whole periods only, so that it can be read after an interruption at any point."""

    def __init__(self, task: Task, steps: int, data: mujoco.MjData, location: Location) -> None:
        periods = -(-steps // task.steps_per_period)
        self._space = task.problem.system.space
        self._states = np.empty((periods + 1, self._space.size))
        self._states[0] = self._space.of(data)
        self._plant_sensors, self._last = task.problem.judge.plant_sensors, copy.copy(data)
        self._sensors = np.empty((periods + 1, self._plant_sensors.width))
        self._plan_seconds = np.empty(periods)
        self._stages = np.zeros(periods + 1, np.intp)
        self._step_ctrl = np.empty((steps, task.model.nu))
        self._extremes: dict[str, Array] = {}
        self._locations = [location]
        self._rewards: list[float] = []
        self._changes = [(0, location)]
        self._steps, self.reading_seconds = 0, 0.0
        self._whole = 0, 0  # periods and steps

    @property
    def full(self) -> bool:
        return self._whole[1] == len(self._step_ctrl)

    def begin_steps(self, data: mujoco.MjData, location: Location) -> None:
        """Call this once the controls and pushes are set, for steps in which they stay."""
        if self._steps == self._whole[1]:
            began = time.perf_counter()
            self._sensors[self._whole[0]] = self._plant_sensors.read(data)
            self.reading_seconds += time.perf_counter() - began
        self._step_ctrl[self._steps] = data.ctrl
        self.note(location)

    def end_steps(self, count: int) -> None:
        first, self._steps = self._steps, self._steps + count
        if count > 1:
            self._step_ctrl[first + 1 : self._steps] = self._step_ctrl[first]

    def add_steps(self, ctrl: Array, location: Location) -> None:
        """In place of those two, for steps after a period's first, and where the last began."""
        self._step_ctrl[self._steps : self._steps + len(ctrl)] = ctrl
        self._steps += len(ctrl) - 1
        self.note(location)
        self._steps += 1

    def add_reward(self, reward: float) -> None:
        """Of the period that is about to end."""
        self._rewards.append(reward)

    def end_period(
        self,
        data: mujoco.MjData,
        location: Location,
        stage: int,
        plan_seconds: float,
        extremes: Mapping[str, Array],
    ) -> None:
        periods = self._whole[0] + 1
        self._states[periods] = self._space.of(data)
        copy_with(data, self._last, self._states[periods])
        self._plan_seconds[periods - 1] = plan_seconds
        self._stages[periods - 1 : periods + 1] = stage
        for key, own in extremes.items():
            # An update can bring a new constraint, whose earlier periods are then not known.
            if key not in self._extremes or self._extremes[key].shape[1:] != own.shape:
                self._extremes[key] = np.full((len(self._plan_seconds), *own.shape), np.nan)
            self._extremes[key][periods - 1] = own
        self._locations.append(location)
        self.note(location)
        self._whole = periods, self._steps

    def rebind(self, task: Task, seed: int) -> None:
        """Go on under another task. If it has other signals, the rows so far are read again."""
        if task.problem.judge.plant_sensors.layout != self._plant_sensors.layout:
            past, self._plant_sensors = self.history(), task.problem.judge.plant_sensors
            ctrl = self._step_ctrl[: self._whole[1] : task.steps_per_period]
            touching = np.array([location.touching for location in past.locations])
            self._sensors = np.empty((len(self._states), self._plant_sensors.width))
            self._sensors[: len(ctrl)] = replayed(
                task, seed, past.states[:-1], ctrl, touching
            ).sensors

    def history(self) -> History:
        periods, steps = self._whole
        return History(
            self._states[: periods + 1],
            np.vstack([self._sensors[:periods], self._plant_sensors.read(self._last)]),
            self._locations[: periods + 1],
            self._stages[: periods + 1],
            self._plan_seconds[:periods],
            self._step_ctrl[:steps],
            [change for change in self._changes if change[0] <= steps],
            {key: own[:periods] for key, own in self._extremes.items()},
            np.array(self._rewards[:periods]),
        )

    def note(self, location: Location) -> None:
        """The location at the start of the steps that have begun."""
        if location.contacts != self._changes[-1][1].contacts:
            self._changes.append((self._steps, location))
