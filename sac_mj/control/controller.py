"""The controller that a loop calls."""

import warnings
from typing import Protocol

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.control.planner import Planner
from sac_mj.control.problem import Problem
from sac_mj.errors import InputError
from sac_mj.hybrid.tracker import Location
from sac_mj.plant.engine import usable_cores
from sac_mj.predict.plan import Action

MOST_THREADS = 256
DEFAULT_THREADS = 16  # at most: a cycle has little more to share


class Posed(Protocol):
    """What the controller needs of a task."""

    problem: Problem

    def start(self, seed: int = 0) -> tuple[mujoco.MjModel, mujoco.MjData]: ...


class Controller:
    """Call `plan` once every control period and `apply` before every `mj_step`; or just `control`.

    Args:
        task: from `load_task` or `make_task`.
        seed: seeds the probes.
        threads: for rollouts and differences; all cores by default. It never changes the result.
    """

    def __init__(self, task: Posed, *, seed: int = 0, threads: int | None = None) -> None:
        if threads is not None and not 1 <= threads <= MOST_THREADS:
            raise InputError(f"threads: should be from 1 to {MOST_THREADS}, not {threads}.")
        task.problem.check_callable()
        self.planner = Planner(task.problem, seed, threads or min(usable_cores(), DEFAULT_THREADS))
        self._task, self._settings = task, task.problem.settings
        self._measured: mujoco.MjData | None = None

    def plan(self, data: mujoco.MjData) -> Action:
        """What to apply in the coming period, which begins after the compute delay.

        Reads `data` and never writes it. If its clock has gone back, the controller starts afresh.
        """
        if self.planner.warns_of_forces and (data.qfrc_applied.any() or data.xfrc_applied.any()):
            self.planner.warns_of_forces = False
            warnings.warn(
                "data has qfrc_applied or xfrc_applied, which predictions leave out. Set "
                "predictor.applied_forces to true to predict them, or to false to say no more.",
                stacklevel=2,
            )
        return self.planner.plan(data, self._settings.table.delay, self._settings.period)

    def apply(self, data: mujoco.MjData) -> Location:
        """Set `data.ctrl` for the next step, and switch the actuators by the present contacts.

        Returns the hybrid location, whose `contacts` and `modes` are tuples of names.
        """
        return self.planner.apply(data, data.model.opt.timestep)

    @property
    def stage(self) -> str | None:
        """The name of the task's stage as of the last plan; None if it has no stages."""
        stages = self._task.problem.stages
        return stages[self.planner.staging.index].name if stages else None

    def control(
        self, time: float, qpos: ArrayLike, qvel: ArrayLike, act: ArrayLike | None = None
    ) -> Array:
        """Plan from a measured state, and give the `ctrl` to hold for one period from `time`."""
        data = self._measured = self._measured or self._task.start()[1]
        for name, given in {"time": time, "qpos": qpos, "qvel": qvel, "act": act}.items():
            if given is not None:
                setattr(data, name, _checked(name, given, np.shape(getattr(data, name))))
        mujoco.mj_normalizeQuat(data.model, data.qpos)
        self.planner.plan(data, self._settings.table.delay, self._settings.period, is_held=True)
        self.planner.apply(data, self._settings.period)
        return np.array(data.ctrl)


def _checked(name: str, given: ArrayLike, shape: tuple[int, ...]) -> Array:
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: should hold numbers.") from None
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"{name}: should be finite and of the shape {shape}, not {array}.")
    return array
