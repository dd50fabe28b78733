"""Whether the inputs can lower the cost, and hold the goal."""

import time
from contextlib import suppress
from dataclasses import replace

import mujoco
import numpy as np

from sac_mj.analysis.check.advice import (
    Level,
    Remedy,
    Result,
    raised,
    scaled,
)
from sac_mj.analysis.check.trial import PATIENCE, Trial
from sac_mj.arrays import Array
from sac_mj.control.planners.lqr.equilibrium import Equilibrium, find_equilibrium
from sac_mj.errors import InputError
from sac_mj.plant.state import STATE
from sac_mj.run.loop import ClosedLoop
from sac_mj.signals.signal import wrapped_error
from sac_mj.task.task import Task

NEGLIGIBLE = 1e-7  # of the cost
DISTURBANCE = 0.02  # m or rad
HORIZONS_TO_SETTLE = 6


def start_gradient(trial: Trial) -> Result:
    topic, task = "start", trial.task
    if any(term.cover or term.information for term in task.source.file.cost):
        return Result(topic, "skipped", "A term on the whole motion has no cost at the start.")
    if (found := trial.input_gradient(trial.checkpoints[0])) is None:
        return Result(topic, "skipped", "The prediction from the start diverges.")
    cost, steps, gradient = found
    input_scale = task.problem.system.actuators.input_scale[task.problem.system.actuators.inputs]
    if abs(cost) < 1e-12:
        return Result(topic, "ok", "The start costs nothing: it is the goal already.")
    if not np.isfinite(gradient).all():
        return Result(
            topic,
            "warning",
            "The adjoint diverges.",
            [scaled("controller.horizon", trial.horizon, 0.5)],
        )
    if steps @ np.abs(gradient) @ input_scale > NEGLIGIBLE * abs(cost):
        return Result(topic, "ok", "The cost has a gradient at the start.")
    text = (
        "The gradient is zero at the start: no small action changes the cost. The start may be "
        "exactly symmetric, or the robot may not yet touch what it must move."
    )
    remedies = [Remedy("add a [[cost]] term that leads the robot there"), Remedy("change [start]")]
    if (settings := task.problem.settings).draws_samples:
        text += f" Only the {settings.sampling_key} can get it going."
        return Result(topic, "warning", text, remedies)
    return Result(topic, "fault", text, [*remedies, raised("controller.probes")])


def inputs(trial: Trial) -> Result:
    """Drives each input hard, both ways, through a whole horizon."""
    actuators = trial.task.problem.system.actuators
    count, pulses = len(actuators.inputs), np.diag(actuators.input_scale)[actuators.inputs]
    matters, moves = np.zeros((2, count), dtype=bool)
    for checkpoint in trial.checkpoints:
        base, *costs = trial.costs(checkpoint, np.vstack([0 * pulses[:1], pulses, -pulses]))
        ends = [trial.predictor.trajectory(i).knots.states[-1:] for i in range(1 + 2 * count)]
        positions = [end[:, trial.task.problem.system.space.qpos] for end in ends]
        changed = [not np.array_equal(each, positions[0]) for each in positions[1:]]
        moves |= np.reshape(changed, (2, -1)).any(axis=0)
        matters |= ~(np.abs(np.subtract(costs, base)) <= NEGLIGIBLE * abs(base)).reshape(2, -1).all(
            axis=0
        )
    for stage in trial.task.problem.stages:  # What a stage commands needs no cost.
        is_commanded = ~np.isnan(stage.ctrl[actuators.inputs])
        moves, matters = moves | is_commanded, matters | is_commanded
    names = np.array(actuators.names)[actuators.inputs]
    if (matters & moves).all():
        return Result("inputs", "ok", f"Each of the {count} inputs affects the cost.")
    texts, remedies = [], []
    if (idle := names[~moves]).size:
        texts.append(f"These inputs affect nothing: {', '.join(idle)}.")
        remedies.append(Remedy("look at their gear and range in the model"))
        remedies.append(Remedy(f"set actuators.{idle[0]}.input = false"))
    if (unseen := names[moves & ~matters]).size:
        texts.append(f"These move the robot, but affect nothing in the cost: {', '.join(unseen)}.")
        remedies += [
            Remedy(f"add a [[cost]] term on what {unseen[0]} moves"),
            scaled("controller.horizon", trial.horizon, 2),
        ]
    level: Level = "warning" if (matters & moves).any() else "fault"
    return Result("inputs", level, " ".join(texts), remedies)


def goal(trial: Trial, is_achieved: bool) -> Result:
    """Runs the controller itself from just beside the state of rest that the cost asks for."""
    topic, task = "goal", trial.task
    if task.problem.stages:
        return Result(topic, "skipped", "Its goal changes by stages, so no stability was tried.")
    try:
        equilibrium = find_equilibrium(task.problem, trial.checkpoints[0].data)
    except InputError:
        return Result(
            topic,
            "skipped",
            "The cost's goal is not a state of rest, so its stability was not tried.",
        )
    weights = equilibrium.Q + equilibrium.P1 / trial.horizon
    if (
        equilibrium.distance_to_minimum > DISTURBANCE
        or equilibrium.location.contacts
        or not weights.any()
    ):
        return Result(
            topic,
            "skipped",
            "The cost's goal is not a free state of rest, so its stability was not tried.",
        )

    if (left := _left_of_a_disturbance(trial, task, equilibrium, weights)) is None:
        return Result(topic, "skipped", "The cost does not see a small change of pose at its goal.")
    if left < 1 and is_achieved:
        text = f"The goal is locally stable: a small disturbance dies down to {left:.0%}."
        return Result(topic, "ok", text)
    if left < 1:
        text = "The controller holds the goal if it is put there, but this run never gets there."
        return Result(topic, "skipped", text)
    guesses = [scaled("controller.horizon", trial.horizon, factor) for factor in (2, 4)]
    guesses.append(Remedy("add [lqr]", changes={"lqr": {}}))
    remedies: list[Remedy] = []
    for guess in guesses:
        with suppress(InputError):
            other = task.rebuilt(guess.changes or {})
            if (_left_of_a_disturbance(trial, other, equilibrium, weights) or 0) < 1:
                advice = f"{guess.text} (tried: it holds)"
                remedies.append(replace(guess, text=advice, changes=None))
                break
    text = f"The goal is not locally stable: a nudge of {DISTURBANCE} m or rad does not die down."
    if not remedies:
        text += " A longer controller.horizon and [lqr] were tried, and are no help."
    return Result(topic, "warning", text, remedies)


def _left_of_a_disturbance(
    trial: Trial, task: Task, equilibrium: Equilibrium, weights: Array
) -> float | None:
    """Its late size over its early one; infinite if it grows, and None if the cost is blind."""
    space, nv = task.problem.system.space, task.model.nv
    seconds = HORIZONS_TO_SETTLE * task.problem.settings.table.horizon
    loop = ClosedLoop(task, trial.seed, trial.threads, seconds)
    perturbation = np.zeros(space.dimension)
    perturbation[1 : 1 + nv] = DISTURBANCE * np.cos(np.arange(nv))
    mujoco.mj_setState(loop.model, loop.data, space.shift(equilibrium.state, perturbation), STATE)
    sizes, deadline = [], time.monotonic() + PATIENCE
    while not loop.finished and time.monotonic() < deadline:
        error = space.difference(space.of(loop.data), equilibrium.state)[1:]
        error[equilibrium.turns] = wrapped_error(error[equilibrium.turns], np.zeros(1))
        sizes.append(np.sqrt(abs(error @ weights @ error)))
        loop.step()
    early, late = (max(part) for part in np.array_split(sizes * (1 + (len(sizes) < 4) * 3), 4)[::3])
    if max(early, late) < 1e-9:
        return None
    is_stable = loop.fault is None and late < min(early, 3 * sizes[0] or np.inf)
    return float(late / early) if is_stable else np.inf
