"""Whether the prediction and its gradient can be believed."""

import copy

import mujoco
import numpy as np

from sac_mj.analysis.check.advice import Remedy, Result, scaled
from sac_mj.analysis.check.trial import Checkpoint, Trial
from sac_mj.predict.selection import jacobians_for

POOR_PREDICTION, POOR_GRADIENT = 0.25, 0.3
PULSE = 1e-3  # of each input's scale


def predictor(trial: Trial) -> Result:
    topic, table = "predictor", trial.task.source.file.predictor
    errors = [_prediction_error(trial, checkpoint) for checkpoint in trial.checkpoints]
    finer = Remedy(f"shrink predictor.step from {table.step:g} s", "predictor.step", is_up=False)
    if np.inf in errors or trial.run.summary["fallbacks"]["diverged_predictions"]:
        return Result(topic, "fault", "The prediction diverges.", [finer])
    error = float(np.median(errors))
    text = (
        f"Half a horizon ahead, the prediction is off from the plant by {error:.0%} of the motion."
    )
    if error < POOR_PREDICTION:
        return Result(topic, "ok", text)
    if trial.task.source.file.plant != type(trial.task.source.file.plant)():
        text += " The differences under [plant] count too."
    guesses = [scaled("predictor.step", table.step or 0.0, 0.5), _shorter(trial)]
    return Result(topic, "warning", text, guesses)


def _shorter(trial: Trial) -> Remedy:
    return scaled("controller.horizon", trial.horizon, 0.5)


def _prediction_error(trial: Trial, checkpoint: Checkpoint) -> float:
    system, task = trial.task.problem.system, trial.task
    if trial.costs(checkpoint).item() == np.inf:
        return np.inf
    states = trial.predictor.trajectory(0).knots.states
    states = states[states[:, 0] <= states[0, 0] + trial.horizon / 2 + system.steps[False]]
    data, actual = copy.copy(checkpoint.data), []
    model, actuators = data.model, system.actuators
    try:
        for time in states[:, 0]:
            while data.time < time - model.opt.timestep / 2:
                location = system.locate(model, data)
                ctrl = checkpoint.plan.mean(data.time, model.opt.timestep)
                data.ctrl = (
                    ctrl if system.policy is None else ctrl + system.policy(system.space.of(data))
                )
                if actuators.switched:
                    model.opt.disableactuator = location.disabled
                task.step(data)
            actual.append(system.space.of(data))
    except mujoco.FatalError:
        return 1.0
    positions = slice(1, 1 + model.nv)
    error = system.space.difference(states, np.array(actual))[:, positions]
    motion = system.space.difference(np.array(actual), states[:1])[:, positions]
    # A centimetre or so of motion is next to none, and is not held against the prediction.
    return float(np.nan_to_num(np.abs(error).max() / max(np.abs(motion).max(), 0.02), nan=1.0))


def jacobians(trial: Trial) -> Result:
    choice = jacobians_for(trial.task.problem.system)
    source = "analytic, the quicker way" if choice.is_analytic else "differences of whole steps"
    return Result("jacobians", "ok", f"They are {source}, because {choice.reason}.")


def adjoint(trial: Trial) -> Result:
    errors = [
        e
        for checkpoint in trial.checkpoints
        if (e := _gradient_error(trial, checkpoint)) is not None
    ]
    if not errors:
        return Result("adjoint", "skipped", "There is no gradient to compare with whole rollouts.")
    error, table = float(np.median(errors)), trial.task.source.file.predictor
    text = f"The adjoint's gradient differs from differences of whole rollouts by {error:.0%}."
    if error < POOR_GRADIENT:
        return Result("adjoint", "ok", text)
    is_smooth = trial.task.problem.settings.table.adjoint != "hybrid"
    if is_smooth:
        return Result("adjoint", "warning", text, [Remedy('set controller.adjoint = "hybrid"')])
    remedies = []
    if table.stride != 1:
        changes = {"predictor.stride": 1}
        remedies.append(Remedy("set predictor.stride = 1", "predictor.stride", False, changes))
    if trial.run.summary["events"]:
        remedies.append(scaled("predictor.max_events", max(table.max_events or 0, 10), 2))
    return Result("adjoint", "warning", text, [*remedies, _shorter(trial)])


def _gradient_error(trial: Trial, checkpoint: Checkpoint) -> float | None:
    """For a pulse in each input through the first step, away from its nearer limit."""
    settings, actuators = trial.task.problem.settings, trial.task.problem.system.actuators
    if (found := trial.input_gradient(checkpoint)) is None:
        return None
    cost, steps, gradient = found
    ctrl = checkpoint.plan.at(np.array([checkpoint.data.time + steps[0] / 2]))[0]
    sizes = (
        PULSE
        * actuators.input_scale
        * np.where(ctrl + PULSE * actuators.input_scale > settings.high, -1, 1)
    )
    pulses = np.diag(sizes)[actuators.inputs]
    # Two sizes, to cancel the curvature.
    whole, half = (
        trial.costs(checkpoint, np.vstack([pulses, pulses / 2]), steps[0]).reshape(2, -1) - cost
    )
    truth, ours = 4 * half - whole, gradient[0] * steps[0] * sizes[actuators.inputs]
    # At a minimum both are next to nothing, and the curvature gives the scale.
    scale = np.linalg.norm([truth, ours, whole - 2 * half], axis=1).max()
    if not np.isfinite(scale):
        return 1.0
    return (
        float(np.linalg.norm(ours - truth) / scale) if scale > 1e-11 * abs(cost) + 1e-13 else None
    )
