"""All the checks, and those that only read the trial's summary."""

from dataclasses import replace

import numpy as np

from sac_mj.analysis.check import accuracy, authority, outcome
from sac_mj.analysis.check.advice import (
    Finding,
    Remedy,
    Result,
    lowered,
    raised,
    reconciled,
)
from sac_mj.analysis.check.remedies import Rehearsals
from sac_mj.analysis.check.trial import Trial
from sac_mj.control.deadline import LATE
from sac_mj.plant.stiffness import onset_impedance
from sac_mj.task.task import Task

MOST_LISTED = 8
HARD = 0.3  # the impedance at first touch
PADDING = "if the real tool is padded, give its body a padding under [bodies], such as 0.01"


def check(task: Task, seed: int = 0, threads: int | None = None) -> list[Finding]:
    """The outcome comes first."""
    trial = Trial(task, seed, threads)
    first = outcome.outcome, outcome.task_file, _plant, accuracy.predictor, accuracy.jacobians
    with np.errstate(all="ignore"):
        results = [each(trial) for each in first]
        is_achieved = results[0].level == "ok"
        others = {
            "adjoint": accuracy.adjoint,
            "modes": _modes,
            "start": authority.start_gradient,
            "inputs": authority.inputs,
            "goal": lambda trial: authority.goal(trial, is_achieved),
        }
        cause = next((each.topic for each in results[1:] if each.level == "fault"), None)
        if cause is None:
            results += [each(trial) for each in others.values()]
        else:  # The rest would show only its effects, and blame the wrong settings.
            text = f'Not tried, because of the fault under "{cause}".'
            results += [Result(topic, "skipped", text) for topic in others]
        cause = "task" if task.warnings else cause
        if cause is not None and results[0].remedies:
            results[0] = replace(results[0], remedies=[Remedy(f'see "{cause}", below')])
        rehearsals = Rehearsals(trial, is_achieved)
        results[0] = rehearsals.tested(results[0])
        if any(each.changes for each in results[0].remedies):  # More guesses would only distract.
            rehearsals.stop()
        return reconciled([results[0], *map(rehearsals.tested, results[1:]), _timing(trial)])


def _plant(trial: Trial) -> Result:
    summary = trial.run.summary
    if summary["fault"] is None and (hard := _hard_contact(trial.task)) and not trial.run.success:
        text = f"The cost asks for {hard}, on a surface so hard that what slides on it hops."
        return Result("plant", "warning", text, [Remedy(PADDING)])
    if summary["fault"] is None:
        return Result("plant", "ok", "The plant's numbers stayed finite.")
    return Result(
        "plant",
        "fault",
        f"The plant diverged after {summary['sim_seconds']:g} s: {summary['fault']}",
        [
            Remedy("shrink the timestep in the model's <option>"),
            Remedy("give its actuators a ctrlrange"),
        ],
    )


def _hard_contact(task: Task) -> str | None:
    """A `contact_force` with a target, whose contact begins at nearly its full impedance."""
    model, asked = task.model, [term.signal for term in task.source.file.cost if term.target]
    for text, pairs in task.problem.contacts.items():
        if text in asked and any(onset_impedance(model, *pair) > HARD for pair in pairs):
            return text
    return None


def _modes(trial: Trial) -> Result:
    run, file = trial.run, trial.task.source.file
    seen = list(dict.fromkeys(run.event_mode.tolist()))
    listed = "; ".join(seen[:MOST_LISTED]) + f"; and {len(seen) - MOST_LISTED} more" * (
        len(seen) > MOST_LISTED
    )
    text = f"Modes seen, with {run.summary['events']} changes of contact: {listed}."
    held = {mode for label in seen for mode in label.split(", ")}
    needed = {each.mode for each in (*file.actuators.values(), *file.cost)} - {None}  # type: ignore[attr-defined]
    if missing := sorted(needed - held):
        return Result(
            "modes",
            "warning",
            f"{text} Actuators or costs wait for {', '.join(missing)}, which never held.",
            [Remedy(f"look at modes.{missing[0]}, and at the groups under [contacts]")],
        )
    capped = run.summary["fallbacks"]["capped_predictions"] / max(len(run.time) - 1, 1)
    if capped > 0.5:
        return Result(
            "modes",
            "warning",
            f"{text} {capped:.0%} of the predictions had more events than are located.",
            [raised("predictor.max_events")],
        )
    return Result("modes", "ok", text)


def _timing(trial: Trial) -> Result:
    planning, period = trial.run.summary["planning_ms"], 1e3 * trial.task.period
    if planning["p50"] is None:
        return Result("timing", "skipped", "No control period was completed.")
    text = (
        f"Planning time is {planning['p50']:.1f} ms at the median and {planning['p90']:.1f} ms at "
        f"90%, in a control period of {period:g} ms."
    )
    if (budget := trial.task.problem.settings.table.budget) and planning[
        "p50"
    ] > 1e3 * LATE * budget:
        text += f" The least that a plan must do overruns its budget of {1e3 * budget:g} ms."
        return Result(
            "timing", "warning", text, [raised("controller.budget"), lowered("controller.horizon")]
        )
    if planning["p90"] <= period:
        return Result("timing", "ok", text)
    sampling_key = trial.task.problem.settings.sampling_key
    remedies = [lowered("controller.rate"), lowered(f"controller.{sampling_key}")]
    remedies += [raised("predictor.stride"), raised("predictor.step")]
    notes = "".join(f" Note that {note}" for note in trial.task.notes if "predictor" in note)
    text += f" It runs, but slower than real time.{notes}"
    return Result("timing", "warning", text, remedies)
