"""Whether the task is achieved, and what in its file looks like a mistake."""

from dataclasses import replace

from sac_mj.analysis.check.advice import Level, Remedy, Result, lowered
from sac_mj.analysis.check.gaps import far_from_targets
from sac_mj.analysis.check.remedies import guesses
from sac_mj.analysis.check.trial import Trial
from sac_mj.run.fall_detection import find_falls
from sac_mj.run.monitor import worded
from sac_mj.run.summary import in_words

MOST_LISTED = 3

STEADIER = Remedy("look at its start pose, the strength of its drives, and the terms on its lean")
WITHIN_REACH = Remedy("see that the target is within reach")


def outcome(trial: Trial) -> Result:
    found, summary = _outcome(trial), trial.run.summary
    if "env" not in summary:
        return found
    earned = f"Its return is {in_words(summary['return'])}, in {summary['env_steps']} steps."
    return replace(found, text=f"{found.text} {earned}")


def _outcome(trial: Trial) -> Result:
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
        return Result(topic, "fault", text, floor if is_floorless else [*guesses(trial), STEADIER])

    if is_whole and (stuck := _stuck(trial)) is not None:
        return stuck

    far = far_from_targets(trial.run)[:MOST_LISTED]
    faults = [
        f"{gap.term.key} ({gap.term.name}) ends {gap.last:.3g} from its target, and began "
        f"{gap.first:.3g} from it."
        for gap in far
    ]
    if not is_whole:
        text = f"Unknown: it plans so slowly that only {seconds:g} s were run."
        return Result(topic, "skipped", " ".join([text, *(f"So far, {each}" for each in faults)]))
    missed = [test for test in summary["tests"] if not test["passed"]]
    faults[:0] = [f'it misses "{test["name"]}", with {in_words(test["value"])}.' for test in missed]
    violations = [each for each in summary["violations"] if each["fails"]]
    faults[:0] = map(worded, violations[:MOST_LISTED])
    if faults:
        remedies = [*guesses(trial), *[WITHIN_REACH] * bool(far and not violations)]
        text = "Not achieved: " + " And ".join(faults)
        return Result(topic, "warning" if summary["success"] else "fault", text, remedies)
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
        if (reading := condition.reading(last, begun[-1]["time"])) is not None:
            text += f" For {condition.key} it reads {in_words(reading.tolist())}."
    if len(begun) > index + 1:
        text += " It has fallen back on the way."
    remedies = [Remedy(f"loosen stage[{index}].until"), Remedy("weigh that stage's goal more")]
    level: Level = "fault" if trial.run.summary["tests"] or not trial.run.success else "warning"
    return Result("outcome", level, text, [*guesses(trial), *remedies])


def task_file(trial: Trial) -> Result:
    if not (warnings := trial.task.warnings):
        return Result("task", "ok", "Its starts and targets are within the joints' ranges.")
    keys = list(dict.fromkeys(warning.partition(": ")[0] for warning in warnings))
    remedies = [Remedy(f"correct {' and '.join(keys)}")]
    if "predictor.step" not in keys:
        return Result("task", "warning", " ".join(warnings), remedies)
    return Result("task", "fault", " ".join(warnings), [lowered("predictor.step", "shrink")])
