"""Whether the task is achieved, and what in its file looks like a mistake."""

from dataclasses import dataclass

import numpy as np

from sac_mj.analysis.check.advice import LONGER, Level, Remedy, Result, lowered, raised
from sac_mj.analysis.check.trial import Trial
from sac_mj.cost.terms import SignalTerm
from sac_mj.run.fall_detection import find_falls
from sac_mj.run.summary import in_words, samples_of

NEAR, HELD = 0.02, 0.1  # m, rad, m/s or rad/s: from a target to reach, and from one to stay at
LEFT = 0.15  # of the distance at the start: what may remain
MINOR = 0.1  # of the largest term's cost at the start: a smaller one only shapes the motion
ENDING = 0.5  # s, or a tenth of a shorter run: an error's swings cancel over it
MOST_LISTED = 3

STEADIER = (
    Remedy("weigh its height and its lean more"),
    Remedy("ask for less speed"),
    Remedy("look at its start pose and the strength of its drives"),
    raised("controller.rate"),
)


@dataclass(frozen=True)
class Gap:
    """How far a term's signal is from its target."""

    term: SignalTerm
    first: float
    last: float
    first_cost: float


def outcome(trial: Trial) -> Result:
    summary, topic = trial.run.summary, "outcome"
    seconds, is_whole = summary["sim_seconds"], summary["status"] == "finished"
    if summary["fault"] is not None:
        text = f"Not achieved: the plant diverged after {seconds:g} s."
        return Result(topic, "fault", text, [Remedy("mend the plant, below")])
    if is_whole and summary["tests"] and summary["success"]:
        return Result(topic, "ok", f"Achieved: it passes each success test, in {seconds:g} s.")
    if falls := find_falls(trial.run):
        text = f"Not achieved: {' '.join(each.text for each in falls[:MOST_LISTED])}"
        floor = [Remedy("set scene.floor = true"), Remedy('set scene.base = "fixed" for an arm')]
        is_floorless = any(each.is_free_fall for each in falls)
        return Result(topic, "fault", text, floor if is_floorless else STEADIER)

    if is_whole and (stuck := _stuck(trial)) is not None:
        return stuck

    far = _far_from_targets(trial)[:MOST_LISTED]
    faults = [
        f"{gap.term.key} ({gap.term.name}) ends {gap.last:.3g} from its target, and began "
        f"{gap.first:.3g} from it."
        for gap in far
    ]
    remedies = [Remedy("see that the target is within reach")] * bool(far)
    remedies += [raised(f"{gap.term.key}.weight") for gap in far[:1]]
    remedies += [LONGER, raised("duration", "lengthen")]
    if trial.task.problem.settings.sampling_key == "samples":
        remedies.append(raised("controller.samples"))
    if not is_whole:
        text = f"Unknown: it plans so slowly that only {seconds:g} s were run."
        return Result(topic, "skipped", " ".join([text, *(f"So far, {each}" for each in faults)]))
    missed = [test for test in summary["tests"] if not test["passed"]]
    faults[:0] = [f'it misses "{test["name"]}", with {in_words(test["value"])}.' for test in missed]
    if faults:
        text = "Not achieved: " + " And ".join(faults)
        return Result(topic, "fault" if missed else "warning", text, remedies)
    text = f"Achieved, as far as the costs tell: after {seconds:g} s it is near its targets."
    return Result(topic, "ok", f"{text} A [[success]] test would say exactly.")


def _stuck(trial: Trial) -> Result | None:
    """If the run ends before its last stage."""
    stages, begun = trial.task.problem.stages, trial.run.summary["stages"]
    names = [stage.name for stage in stages]
    if not stages or begun[-1]["stage"] == names[-1]:
        return None
    index, last = names.index(begun[-1]["stage"]), trial.last_sensed
    text = f'Not achieved: it ends in the stage "{names[index]}", begun at {begun[-1]["time"]:g} s.'
    for condition in stages[index].until:
        if (reading := condition.reading(last)) is not None:
            text += f" For {condition.key} it reads {in_words(reading.tolist())}."
    if len(begun) > index + 1:
        text += " It has fallen back on the way."
    remedies = [Remedy(f"loosen stage[{index}].until"), Remedy("weigh that stage's goal more")]
    level: Level = "fault" if trial.run.summary["tests"] else "warning"
    return Result("outcome", level, text, [*remedies, raised("duration", "lengthen")])


def task_file(trial: Trial) -> Result:
    if not (warnings := trial.task.warnings):
        return Result("task", "ok", "Its starts and targets are within the joints' ranges.")
    keys = list(dict.fromkeys(warning.partition(": ")[0] for warning in warnings))
    remedies = [Remedy(f"correct {' and '.join(keys)}")]
    if "predictor.step" not in keys:
        return Result("task", "warning", " ".join(warnings), remedies)
    return Result("task", "fault", " ".join(warnings), [lowered("predictor.step", "shrink")])


def _far_from_targets(trial: Trial) -> list[Gap]:
    """Among the terms that are the goal: those that begin unmet, or all if the task is to stay."""
    gaps = _gaps(trial)
    largest = max((gap.first_cost for gap in gaps if gap.first > NEAR), default=0.0)
    goals = [
        gap
        for gap in gaps
        if gap.term.moves or not largest or (gap.first > NEAR and gap.first_cost > MINOR * largest)
    ]
    if any(gap.term.moves for gap in goals):
        goals = [gap for gap in goals if gap.term.moves or gap.first > NEAR]
    return [g for g in goals if g.last > (max(NEAR, LEFT * g.first) if g.first > NEAR else HELD)]


def _gaps(trial: Trial) -> list[Gap]:
    """Of the task's own terms on the state that always count, in its last stage."""
    run, gaps = trial.run, []
    samples = samples_of(run, slice(None))
    ending = run.time >= run.time[-1] - min(ENDING, run.time[-1] / 10)
    for term in trial.task.problem.judge.cost.terms:
        if not isinstance(term, SignalTerm) or not term.key.startswith("cost"):
            continue
        table, weights = term.table, term.weight + term.terminal
        is_conditional = table.mode or table.barrier or table.weight_by or table.hold
        is_past = term.stages is not None and len(run.task.problem.stages) - 1 not in term.stages
        if term.is_effort or term.follows_ctrl or is_conditional or is_past:
            continue
        bounds = -np.inf if table.side != "above" else 0, np.inf if table.side != "below" else 0
        errors = term.deviation(samples).clip(*bounds) * (weights > 0)
        ends = np.abs(errors[0]), np.abs(errors[ending].mean(axis=0))
        first, last = (np.linalg.norm(e) if len(e) <= 3 else e.max() for e in ends)
        gaps.append(Gap(term, float(first), float(last), float(weights @ errors[0] ** 2)))
    return gaps
