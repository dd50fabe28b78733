"""Whether the prediction and its gradient can be believed."""

import copy

import mujoco
import numpy as np

from sac_mj.analysis.check.trial import Finding, Moment, Trial
from sac_mj.predict.engines import jacobians_for

POOR_PREDICTION, POOR_GRADIENT = 0.25, 0.3
PULSE = 1e-3  # of each input's reach


def predictor(trial: Trial) -> Finding:
    topic, table = "predictor", trial.task.source.file.predictor
    errors = [_prediction_error(trial, moment) for moment in trial.moments]
    shorter = f"Shrink predictor.step from {table.step:g} s"
    if np.inf in errors or trial.run.summary["fallbacks"]["diverged_predictions"]:
        return Finding(
            topic, "fault", "The prediction diverges.", f"{shorter}, or leave that key out."
        )
    error = float(np.median(errors))
    text = (
        f"Half a horizon ahead, the prediction is off from the plant by {error:.0%} of the motion."
    )
    if error < POOR_PREDICTION:
        return Finding(topic, "ok", text)
    advice = f"{shorter}, or shorten controller.horizon."
    if trial.task.source.file.plant != type(trial.task.source.file.plant)():
        advice += " The differences under [plant] count too."
    return Finding(topic, "warning", text, advice)


def _prediction_error(trial: Trial, moment: Moment) -> float:
    system, task = trial.task.problem.system, trial.task
    if trial.costs(moment).item() == np.inf:
        return np.inf
    states = trial.forecaster.motion(0).knots.states
    states = states[states[:, 0] <= states[0, 0] + trial.horizon / 2 + system.steps[False]]
    data, actual = copy.copy(moment.data), []
    model, actuators = data.model, system.actuators
    try:
        for time in states[:, 0]:
            while data.time < time - model.opt.timestep / 2:
                location = system.locate(model, data)
                ctrl = moment.plan.mean(data.time, model.opt.timestep)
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


def jacobians(trial: Trial) -> Finding:
    choice = jacobians_for(trial.task.problem.system)
    source = "inverse dynamics, the quicker way" if choice.inverts else "whole steps"
    return Finding("jacobians", "ok", f"They are differences of {source}, because {choice.reason}.")


def adjoint(trial: Trial) -> Finding:
    errors = [e for moment in trial.moments if (e := _gradient_error(trial, moment)) is not None]
    if not errors:
        return Finding("adjoint", "skipped", "There is no gradient to compare with whole rollouts.")
    error, table = float(np.median(errors)), trial.task.source.file.predictor
    text = f"The adjoint's gradient differs from differences of whole rollouts by {error:.0%}."
    if error < POOR_GRADIENT:
        return Finding("adjoint", "ok", text)
    remedies = {
        'set controller.adjoint = "hybrid"': trial.task.problem.settings.table.adjoint != "hybrid",
        "set predictor.stride = 1": table.stride != 1,
        "raise predictor.max_events": trial.run.summary["events"] > 0,
        "shorten controller.horizon": True,
        "lean on controller.probes, which need no gradient": True,
    }
    advice = ", or ".join(remedy for remedy, helps in remedies.items() if helps)
    return Finding("adjoint", "warning", text, f"{advice[0].upper()}{advice[1:]}.")


def _gradient_error(trial: Trial, moment: Moment) -> float | None:
    """For a pulse in each input through the first step, away from its nearer limit."""
    settings, actuators = trial.task.problem.settings, trial.task.problem.system.actuators
    if (found := trial.input_gradient(moment)) is None:
        return None
    cost, steps, gradient = found
    ctrl = moment.plan.at(np.array([moment.data.time + steps[0] / 2]))[0]
    sizes = (
        PULSE * actuators.reach * np.where(ctrl + PULSE * actuators.reach > settings.high, -1, 1)
    )
    pulses = np.diag(sizes)[actuators.inputs]
    # Two sizes, to cancel the curvature.
    whole, half = (
        trial.costs(moment, np.vstack([pulses, pulses / 2]), steps[0]).reshape(2, -1) - cost
    )
    truth, ours = 4 * half - whole, gradient[0] * steps[0] * sizes[actuators.inputs]
    # At a minimum both are next to nothing, and the curvature gives the scale.
    scale = np.linalg.norm([truth, ours, whole - 2 * half], axis=1).max()
    if not np.isfinite(scale):
        return 1.0
    return (
        float(np.linalg.norm(ours - truth) / scale) if scale > 1e-11 * abs(cost) + 1e-13 else None
    )
