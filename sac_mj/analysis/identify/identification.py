"""From a task and a measured motion to the fitted keys of that task."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from sac_mj.analysis.identify.measurements import read_measurements
from sac_mj.analysis.identify.uncertainty import CONFIDENCE, PRIOR, Estimates, estimates
from sac_mj.arrays import Array
from sac_mj.errors import InputError, located
from sac_mj.plant.callbacks import mark_own
from sac_mj.plant.health import forbid_reset
from sac_mj.plant.parameters import Parameter, Parameters, named, with_free_centres
from sac_mj.predict.fitting.fit import Fit, fitted, segment_lengths
from sac_mj.predict.fitting.shooting import WILD, Shooting, is_replayable
from sac_mj.scene.editing import compiled
from sac_mj.task.task import Task
from sac_mj.task.world import PlantTable


class Identification:
    """Call `run`, and then read the rest.

    Attributes:
        rounds: the most that `run` will tell its `progress` of.
    """

    def __init__(self, task: Task, data: Path, unknown: Sequence[str], threads: int) -> None:
        system, source = task.problem.system, task.source
        if source.given.env is not None:
            raise InputError("env: identify needs a task with a model.")
        if not is_replayable(system):
            raise InputError(
                "identify: cannot replay actuators that a mode switches, or a guard's reset."
            )
        keys = [*unknown] or [key for term in source.file.cost for key in term.information or ()]
        if not keys:
            raise InputError("--unknown: is required, unless the task has an `information` term.")
        self._task, model = task, compiled(with_free_centres(source.model.spec, keys))
        model.opt.integrator = system.model.opt.integrator
        forbid_reset(model)
        mark_own(model)
        with located("--unknown"):
            self.parameters = Parameters(model, keys)
        with located("--data"):
            self.log = read_measurements(data, model, system.actuators)
        self.shooting = Shooting(model, system.actuators.lags, self.parameters, self.log, threads)
        self.rounds = len(segment_lengths(self.shooting))
        self.fit: Fit
        self.estimates: Estimates

    def run(self, progress: Callable[[float], None] = lambda _: None) -> None:
        with np.errstate(all="ignore"):
            self.fit = fitted(self.shooting, self.parameters, PRIOR, progress)
        if np.abs(self.fit.errors).max() >= WILD:
            raise InputError(
                "--data: the model diverges under its commands. Are their units right?"
            )
        self.estimates = estimates(self.fit, self.parameters)

    def errors_before(self) -> Array:
        """Under the task's own values, from the same starts as the fit's."""
        return self.shooting.errors(
            self.parameters.values / self.parameters.scales, self.fit.starts
        )

    def report(self) -> dict[str, Any]:
        found, parameters = self.estimates, self.parameters
        return {
            "parameters": {
                each.key: {
                    "value": _plain(found.values[own]),
                    "interval": _plain(found.intervals[own]),
                    "before": _plain(parameters.values[own]),
                    "determined": bool(found.is_determined[own].all()),
                }
                for each, own in zip(parameters.members, parameters.places, strict=True)
            },
            "confidence": CONFIDENCE,
            "rms_before": float(np.sqrt(np.square(self.errors_before()).mean())),
            "rms": float(np.sqrt(np.square(self.fit.errors).mean())),
            "segment_seconds": round(self.fit.steps * self.shooting.model.opt.timestep, 9),
            "warnings": [*self.log.warnings, *found.warnings],
        }

    def changes(self) -> dict[str, Any]:
        """The keys that make the task's model the fitted one.

        If the task says that its plant differs from its model, that plant is kept as it is.
        """
        task, model, parameters = self._task, self.shooting.model, self.parameters
        is_new = self.estimates.values != parameters.values
        pairs = zip(parameters.members, parameters.places, strict=True)
        members = [each for each, own in pairs if is_new[own].any()]
        self.parameters.set(mujoco.MjData(model), self.estimates.values)
        changes = {each.key: _plain(each.of(model)) for each in members if each.table != "servos"}
        # A servo's damping may have been worked out from the masses, and must not follow them.
        built = task.rebuilt(changes).problem.system.model
        is_changed = ~np.isclose(built.actuator_biasprm, model.actuator_biasprm).all(axis=1)
        is_changed[[each.actuator for each in members if each.table == "servos"]] = True
        gains = [each for each in _gains(model) if is_changed[each.actuator]]
        for each in gains:
            changes[each.key] = _plain(each.of(model))
            if model.actuator_forcelimited[each.actuator]:
                force = np.abs(model.actuator_forcerange[each.actuator]).max()
                changes[f"{each.owner}.force"] = float(force)
        table = task.source.given.plant
        if table.model_copy(update={"noise": PlantTable().noise, "delay": 0.0}) != PlantTable():
            plant, given = compiled(task.source.plant.spec), table.parameters or {}
            kept = {own.key for key in given for own in named(plant, key)}
            loose = [each.key for each in (*members, *gains) if each.key not in kept]
            own = {key: _plain(named(plant, key)[0].of(plant)) for key in loose}
            changes |= {"plant.parameters": given | own} if own else {}
        return changes


def _gains(model: mujoco.MjModel) -> list[Parameter]:
    try:
        return [*named(model, "servos.*.kp"), *named(model, "servos.*.kv")]
    except InputError:  # It has no servo.
        return []


def _plain(values: Array) -> Any:
    """Of one parameter: without the axis of its components, if it has just one."""
    return (values[0] if len(values) == 1 else values).tolist()
