"""Guesses at what would mend a task, and the runs that show which of them do."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sac_mj.analysis.check.advice import Remedy, Result, scaled
from sac_mj.analysis.check.gaps import far_from_targets
from sac_mj.analysis.check.trial import Trial
from sac_mj.cost.success import SuccessTable
from sac_mj.errors import InputError
from sac_mj.run.fall_detection import find_falls
from sac_mj.run.loop import ClosedLoop
from sac_mj.run.record import Run
from sac_mj.run.summary import samples_of
from sac_mj.schema import as_given
from sac_mj.signals.combined import written

PATIENCE = 60.0  # s of wall time, for all the runs together
HELPS = 0.5  # of the shortfall, at most, that a remedy may leave
ENOUGH = 2  # remedies that achieve the task, after which no more are tried
SMOOTHING = 0.1  # s: crossing an input's scale in this time then costs as much as is typical


def guesses(trial: Trial) -> list[Remedy]:
    """For a task that is not achieved, the likeliest first."""
    task, file = trial.task, trial.task.source.file
    settings, verdicts = task.problem.settings, trial.run.summary["tests"]
    missed = [each for each, own in zip(file.success, verdicts, strict=True) if not own["passed"]]
    found = [each for test in missed for each in _limits(trial, test)]
    if file.plant != type(file.plant)() and not settings.table.adapt:
        found.append(Remedy("set controller.adapt = true", changes={"controller.adapt": True}))
    far = [gap.term.key for gap in far_from_targets(trial.run)]
    for i, term in enumerate(file.cost):
        if f"cost[{i}]" in far[:1] or any(term.signal == test.signal for test in missed):
            weight = np.multiply(term.weight, 10).tolist()
            key = f"cost[{i}].weight"
            found.append(Remedy(f"set {key} = {weight}", key, True, {key: weight}))
    found += [scaled("controller.horizon", trial.horizon, factor) for factor in (2, 0.5)]
    found.append(scaled("duration", float(task.duration), 2))
    if (draws := settings.sampling_key) is not None:
        found.append(scaled(f"controller.{draws}", max(getattr(settings.planner, draws), 4), 4))
    return [*found, scaled("controller.rate", 1 / task.period, 2)]


def _limits(trial: Trial, test: SuccessTable) -> Iterator[Remedy]:
    """For a test on a peak: a constraint that says the same, and a smoother command."""
    if test.signal is None or test.last or test.measure not in ("min", "max", "peak", "farthest"):
        return
    given, problem = trial.task.source.given, trial.task.problem
    if str(test.signal).startswith("ctrl_rate:"):
        if test.max is not None and test.max > 0:
            name = str(test.signal).partition(":")[2]
            tables = as_given(given.actuators)
            tables[name] = tables.get(name, {}) | {"max_rate": 0.99 * test.max}
            text = f'set max_rate = {0.99 * test.max:g} in [actuators."{name}"]'
            yield Remedy(text, changes={"actuators": tables})
    elif test.measure != "farthest" and not test.after:
        bounds = {"min": test.min, "max": test.max}
        if test.measure == "peak" and test.max is not None:
            bounds["min"] = -test.max
        bounds = {key: value for key, value in bounds.items() if value is not None}
        keys = ("signal", "axes", "frame", "target", "stage")
        table = {key: value for key, value in as_given(test).items() if key in keys} | bounds
        words = " and ".join(f"{key} = {value:g}" for key, value in bounds.items())
        yield Remedy(
            f"add a [[constraint]] on {written(test.signal)} with {words}",
            changes={"constraint": [*as_given(given.constraint), table]},
        )
    scale = problem.system.actuators.input_scale.max()
    typical = problem.judge.cost.typical_rate(samples_of(trial.run, slice(1)))
    weight = float(f"{typical * (SMOOTHING / scale) ** 2:.1g}")
    yield Remedy(
        f'add a [[cost]] on "ctrl_rate:*" with weight = {weight:g}',
        changes={"cost": [*as_given(given.cost), {"signal": "ctrl_rate:*", "weight": weight}]},
    )


class Rehearsals:
    """Runs of a task under other keys, from the trial's seed, for as long as there is time."""

    def __init__(self, trial: Trial, is_achieved: bool) -> None:
        self._trial, self._deadline = trial, time.monotonic() + PATIENCE
        is_whole = trial.run.summary["status"] == "finished"
        self._shortfall = shortfall(trial.run) if is_whole and not is_achieved else 0.0
        self._known: dict[str, float | None] = {}

    def tested(self, result: Result) -> Result:
        """With only those of its guesses that helped. Other advice stays if none did."""
        helped: list[tuple[float, Remedy]] = []
        failed, untried = [], []
        for guess in (each for each in result.remedies if each.changes is not None):
            is_enough = sum(not left for left, _ in helped) >= ENOUGH
            if not self._shortfall or is_enough:
                continue
            if guess.text not in self._known:
                self._known[guess.text] = self._run(guess.changes)
            if (left := self._known[guess.text]) is None:
                untried.append(guess.text)
            elif left <= HELPS * self._shortfall:
                helped.append((left, guess))
            else:
                failed.append(guess.text)
        remedies = [
            replace(each, text=f"{each.text} (tried: it {'helps' if left else 'succeeds'})")
            for left, each in sorted(helped, key=lambda pair: pair[0])
        ]
        if remedies:
            return replace(result, remedies=remedies)
        text = result.text + f" Tried, and no help: {'; '.join(failed)}." * bool(failed)
        text += f" There was no time to try {len(untried)} more." * bool(untried)
        others = [each for each in result.remedies if each.changes is None]
        return replace(result, text=text, remedies=others)

    def stop(self) -> None:
        """Drop any further guesses untried."""
        self._shortfall = 0.0

    def _run(self, changes: Any) -> float | None:
        """The shortfall; None if time runs out, and infinite if the task refuses these keys."""
        trial = self._trial
        if time.monotonic() > self._deadline:
            return None
        try:
            loop = ClosedLoop(trial.task.rebuilt(changes), trial.seed, trial.threads)
        except InputError:
            return math.inf
        while not loop.finished:
            if time.monotonic() > self._deadline:
                return None
            loop.step()
        return shortfall(loop.result())


def shortfall(run: Run) -> float:
    """How far a run is from achieving its task, in shares of each bound; 0 if it does."""
    summary, problem = run.summary, run.task.problem
    if summary["status"] != "finished":
        return math.inf
    total = 0.0
    for each in (each for each in summary["violations"] if each["fails"]):
        total = max(total, (each["excess"] or math.inf) / (abs(each["bound"]) or 1))
    for test, verdict in zip(run.task.source.file.success, summary["tests"], strict=True):
        values = np.array(verdict["value"], float)
        for bound, sign in ((test.min, -1), (test.max, 1)):
            if bound is not None:
                beyond = np.nan_to_num((sign * (values - bound)).max(), nan=1e6)
                total += max(beyond, 0) / (abs(bound) or 1)
    if not summary["tests"]:
        total += sum(gap.last for gap in far_from_targets(run)) + len(find_falls(run))
        names = [stage.name for stage in problem.stages]
        total += len(names) - 1 - names.index(run.stage[-1]) if names else 0
    return float(total)
