"""A task: a model, a cost and the controller's settings, checked against each other."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mujoco

from sac_mj.control.equilibrium import Equilibrium, find_equilibrium
from sac_mj.control.regulator import LqrTable, Regulator
from sac_mj.control.settings import Settings
from sac_mj.cost.cost import Cost
from sac_mj.cost.deviation import Scope
from sac_mj.cost.terms import Term
from sac_mj.errors import InputError, located
from sac_mj.hybrid.declared import Declared
from sac_mj.hybrid.groups import find_groups
from sac_mj.hybrid.system import HybridSystem
from sac_mj.hybrid.tracker import Tracker
from sac_mj.plant.actuators import Actuators
from sac_mj.plant.health import forbid_reset
from sac_mj.plant.model import find_frame, load_model
from sac_mj.plant.sensors import SensorRack
from sac_mj.plant.signals import Signals
from sac_mj.task.catalog import find_task
from sac_mj.task.reader import read_task_file
from sac_mj.task.schema import TaskFile
from sac_mj.task.start import draw_start
from sac_mj.task.success import SuccessTest

DEFAULT_RATE = 100.0  # Hz
DEFAULT_STEPS_IN_HORIZON = 50
MOST_STEPS_IN_HORIZON = 100_000
MOST_STEPS_IN_RUN = 50_000_000


class Task:
    """Made by `load_task`.

    Attributes:
        name: the stem of its file.
        model: the plant, a plain `MjModel`.
        duration: of a run, in seconds.
        period: between plans, in seconds; `steps_per_period` of the plant's steps.
    """

    def __init__(self, name: str, file: TaskFile, spec: mujoco.MjSpec, folder: Path) -> None:
        rack = SensorRack(spec)
        self.name = name
        self.model = copy.copy(rack.model)
        self.duration = file.duration
        self.steps_per_period = _steps_per_period(file, self.model.opt.timestep)
        self.period = float(self.steps_per_period * self.model.opt.timestep)
        self._spec = spec

        scope = Scope(Signals(rack), list(file.modes), folder)
        groups = find_groups(self.model, file.contacts)
        actuators = Actuators(self.model, file.actuators, scope.modes)
        declared = Declared(file.guards, scope, self.model)
        tracker = Tracker(groups, declared.names, file.modes, actuators)
        self._settings = Settings.of(file.controller, actuators, self.period)
        self._cost = Cost([Term(t, f"cost[{i}]", scope) for i, t in enumerate(file.cost)])
        self._tests = [SuccessTest(t, f"success[{i}]", scope) for i, t in enumerate(file.success)]
        self._moving_targets = scope.moving
        step = _predictor_step(file, self.model.opt.timestep)
        predictor = file.predictor.model_copy(update={"step": step})
        self._system = HybridSystem(rack, groups, declared, tracker, actuators, predictor)
        self._file = file.model_copy(
            update={"controller": self._settings.completed(), "predictor": predictor}
        )
        start = draw_start(self.model, file.start, seed=0)
        _check_view(file, self.model)
        self._lqr = file.lqr if file.lqr is not None and file.lqr.enabled else None
        if self._lqr is not None:
            self._regulator(start)

    def start(self, seed: int = 0) -> tuple[mujoco.MjModel, mujoco.MjData]:
        """A fresh copy of the plant, and its data in the start state that this seed draws."""
        model = copy.copy(self.model)
        forbid_reset(model)
        return model, draw_start(model, self._file.start, seed)

    def step(self, data: mujoco.MjData) -> None:
        """`mj_step`, and then the reset of any declared guard that the step crossed."""
        self._system.declared.check_callable()
        with self._system.resetting(data):
            mujoco.mj_step(data.model, data)

    def _equilibrium(self, surroundings: mujoco.MjData) -> Equilibrium:
        """Sought from each keyframe, the reference pose and the start; the earlier wins a tie."""
        poses = [*self.model.key_qpos, self.model.qpos0, self.start()[1].qpos]
        return find_equilibrium(self._system, self._cost, self._settings, poses, surroundings)

    def _regulator(self, surroundings: mujoco.MjData) -> Regulator:
        with located("lqr"):
            goal = self._equilibrium(surroundings)
        return Regulator.of(self._lqr or LqrTable(), self._system, goal, self._settings)

    def __repr__(self) -> str:
        return f"<Task {self.name}>"


def load_task(task: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Task:
    """Load a bundled task by name, or a task file by path.

    `overrides` replaces keys of the file, as in `{"controller.horizon": 0.6}`.
    Raises `InputError`, naming the key, for any fault in the task or its model.
    """
    path = find_task(task)
    file = read_task_file(path, overrides or {})
    with located(path.name):
        with located("model"):
            spec, _ = load_model(path.parent / Path(file.model.replace("\\", "/")))
        return Task(path.stem, file, spec, path.parent)


def _steps_per_period(file: TaskFile, timestep: float) -> int:
    rate = file.controller.rate or min(DEFAULT_RATE, 1 / timestep)
    if rate * timestep > 1 + 1e-9:
        raise InputError(
            f"controller.rate: should be at most {1 / timestep:g}, one plan for each of the "
            f"model's time steps, not {rate:g}."
        )
    if rate * file.controller.horizon < 1 - 1e-9:
        raise InputError(
            f"controller.horizon: should cover one control period, {1 / rate:g} s, "
            f"not {file.controller.horizon:g}."
        )
    if file.duration / timestep > MOST_STEPS_IN_RUN:
        raise InputError(
            f"duration: is beyond the limit of {MOST_STEPS_IN_RUN:,} steps of {timestep:g} s."
        )
    return round(1 / (rate * timestep))


def _predictor_step(file: TaskFile, timestep: float) -> float:
    horizon = file.controller.horizon
    step = file.predictor.step or max(timestep, horizon / DEFAULT_STEPS_IN_HORIZON)
    if step > horizon:
        raise InputError(f"predictor.step: should be at most the horizon, {horizon:g} s.")
    if horizon / min(step, timestep) > MOST_STEPS_IN_HORIZON:
        raise InputError(
            f"controller.horizon: is beyond the limit of {MOST_STEPS_IN_HORIZON:,} steps "
            f"of {min(step, timestep):g} s."
        )
    return float(step)


def _check_view(file: TaskFile, model: mujoco.MjModel) -> None:
    for key, point in (("follow", file.view.follow), ("trace", file.view.trace)):
        if point is not None:
            with located(f"view.{key}"):
                find_frame(model, point)
    for i, coil in enumerate(file.view.coil):
        with located(f"view.coil[{i}].between"):
            for name in coil.between:
                find_frame(model, name)
