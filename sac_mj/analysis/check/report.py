"""All the checks, and those that only read the trial's summary."""

import numpy as np

from sac_mj.analysis.check import accuracy, authority
from sac_mj.analysis.check.trial import Finding, Trial
from sac_mj.task.task import Task

MOST_LISTED = 8


def check(task: Task, seed: int = 0, threads: int | None = None) -> list[Finding]:
    trial = Trial(task, seed, threads)
    checks = (
        *(_plant, accuracy.predictor, accuracy.jacobians, accuracy.adjoint, _modes),
        *(authority.start_gradient, authority.inputs, authority.goal, _timing),
    )
    with np.errstate(all="ignore"):
        return [each(trial) for each in checks]


def _plant(trial: Trial) -> Finding:
    summary = trial.run.summary
    if summary["fault"] is None:
        return Finding("plant", "ok", f"The plant ran soundly for {summary['sim_seconds']:g} s.")
    return Finding(
        "plant",
        "fault",
        f"The plant diverged after {summary['sim_seconds']:g} s: {summary['fault']}",
        "Shrink the timestep in the model's <option>, or give its actuators a ctrlrange.",
    )


def _modes(trial: Trial) -> Finding:
    run, file = trial.run, trial.task.source.file
    seen = list(dict.fromkeys(run.event_mode.tolist()))
    listed = "; ".join(seen[:MOST_LISTED]) + f"; and {len(seen) - MOST_LISTED} more" * (
        len(seen) > MOST_LISTED
    )
    text = f"Modes seen, with {run.summary['events']} changes of contact: {listed}."
    held = {mode for label in seen for mode in label.split(", ")}
    needed = {each.mode for each in (*file.actuators.values(), *file.cost)} - {None}  # type: ignore[attr-defined]
    if missing := sorted(needed - held):
        return Finding(
            "modes",
            "warning",
            f"{text} Actuators or costs wait for {', '.join(missing)}, which never held.",
            f"Look at modes.{missing[0]}, and at the groups under [contacts].",
        )
    capped = run.summary["fallbacks"]["capped_predictions"] / max(len(run.time) - 1, 1)
    if capped > 0.5:
        return Finding(
            "modes",
            "warning",
            f"{text} {capped:.0%} of the predictions had more events than are located.",
            f"Raise predictor.max_events from {file.predictor.max_events}, "
            "or set it to 0 to save time.",
        )
    return Finding("modes", "ok", text)


def _timing(trial: Trial) -> Finding:
    planning, period = trial.run.summary["planning_ms"], 1e3 * trial.task.period
    if planning["p50"] is None:
        return Finding("timing", "skipped", "No control period was completed.")
    text = (
        f"Planning time is {planning['p50']:.1f} ms at the median and {planning['p90']:.1f} ms at "
        f"90%, in a control period of {period:g} ms."
    )
    if planning["p90"] <= period:
        return Finding("timing", "ok", text)
    advice = (
        "Lower controller.rate or controller.probes, or raise predictor.step or predictor.stride."
    )
    notes = "".join(f" Note that {note}" for note in trial.task.notes)
    return Finding(
        "timing", "warning", f"{text} It runs, but slower than real time.{notes}", advice
    )
