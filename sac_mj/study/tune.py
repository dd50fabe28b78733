"""Searching a task's settings with Optuna, and validating the best on fresh seeds."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sac_mj.errors import missing_extra
from sac_mj.study.jobs import Bundle, Job
from sac_mj.study.pool import Pool
from sac_mj.study.release import release
from sac_mj.study.space import Range
from sac_mj.study.store import Store
from sac_mj.study.sweep import tally
from sac_mj.task.task import Task

BATCH = 4  # trials proposed at once. It is fixed, so that the search is the same on any machine.
FINALISTS = 3
CRASHED = 2.0  # a score that is worse than any other
FIRST_FRESH_SEED = 1000

Settings = dict[str, float]


@dataclass(frozen=True)
class Tuned:
    changes: dict[str, Any]  # to the task's keys; none if nothing beat it
    before: dict[str, Any]  # a `tally` of the fresh seeds
    after: dict[str, Any]
    crashed: list[str]  # each trial's error


class Tuner:
    """Trial 0 is the task as it stands. A trial's score, of which less is better, is its share of
    misses plus up to a half for its cost, by the task's original weights. If it `seeks_return`, it
    is scored by its environment's mean return alone.
    """

    def __init__(
        self,
        task: Task,
        space: dict[str, Range],
        seeds: int,
        store: Store,
        pool: Pool,
        seeks_return: bool = False,
    ) -> None:
        try:
            import optuna
        except ImportError:
            raise missing_extra("Optuna", "tune") from None
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        self._optuna, self._space, self._store, self._pool = optuna, space, store, pool
        self._bundle, self._is_random = Bundle.of(task), _is_random(task)
        self._seeds = range(seeds if self._is_random else 1)
        facts = [
            self._bundle.digest,
            {key: asdict(each) for key, each in space.items()},
            len(self._seeds),
            release(),
            *["return"] * seeks_return,
        ]
        self.search = hashlib.sha256(json.dumps(facts).encode()).hexdigest()
        self._scale, self._seeks_return = 1.0, seeks_return

    def tune(self, trials: int, fresh: int, progress: Callable[[float], None]) -> Tuned:
        (baseline,) = self._runs([{}], self._seeds)
        measure = _return if self._seeks_return else _cost
        sizes = [abs(size) for size in map(measure, baseline) if math.isfinite(size)]
        self._scale = float(np.median(sizes or [1])) or 1.0
        done = self._store.trials(self.search)
        for first in range(0, trials, BATCH):
            numbers = range(first, min(first + BATCH, trials))
            if any(n >= len(done) or done[n][1] is None for n in numbers):
                self._run_batch(numbers, done)
                done = self._store.trials(self.search)
            progress(numbers.stop)

        ranked = sorted(
            (score, n) for n, (_, score, _) in enumerate(done[:trials]) if score is not None
        )
        finalists = [{}, *(done[n][0] for _, n in ranked[:FINALISTS] if n)]
        # The best of many noisy scores is partly luck, so the finalists run on more seeds.
        more = range(len(self._seeds) * (4 if self._is_random else 1))
        best = finalists[
            int(np.argmin([self._score(runs) for runs in self._runs(finalists, more)]))
        ]
        seeds = range(
            max(FIRST_FRESH_SEED, len(more)),
            max(FIRST_FRESH_SEED, len(more)) + (fresh if self._is_random else 1),
        )
        before, after = (
            tally([run | {"cost": _cost(run)} for run in runs])
            for runs in self._runs([{}, best], seeds)
        )
        return Tuned(
            self._changes(best), before, after, [error for *_, error in done[:trials] if error]
        )

    def _run_batch(self, numbers: range, done: list) -> None:
        proposed = self._proposals(done[: numbers.start], len(numbers))
        batch = [
            done[n][0] if n < len(done) else new for n, new in zip(numbers, proposed, strict=True)
        ]
        for number, settings in zip(numbers, batch, strict=True):
            self._store.put_trial(self.search, number, settings, None, None)
        for number, settings, runs in zip(
            numbers, batch, self._runs(batch, self._seeds), strict=True
        ):
            error = next((run["fault"] for run in runs if run["status"] == "crashed"), None)
            self._store.put_trial(
                self.search, number, settings, None if error else self._score(runs), error
            )

    def _proposals(self, done: list, count: int) -> list[Settings]:
        """From a study rebuilt out of the finished trials, so that a resumed search is the same."""
        optuna, kinds = self._optuna, self._optuna.distributions
        ranges = {
            key: kinds.IntDistribution(int(each.low), int(each.high))
            if each.is_whole
            else kinds.FloatDistribution(each.low, each.high, log=each.low > 0)
            for key, each in self._space.items()
        }
        present = {key: each.now for key, each in self._space.items()}
        study = optuna.create_study(
            sampler=optuna.samplers.TPESampler(seed=len(done), constant_liar=True)
        )
        for settings, score, _ in done:
            settings = settings or present
            if all(each.low <= settings[key] <= each.high for key, each in self._space.items()):
                value = CRASHED if score is None else score
                study.add_trial(
                    optuna.trial.create_trial(params=settings, distributions=ranges, value=value)
                )
        return [{} if not done and not i else study.ask(ranges).params for i in range(count)]

    def _changes(self, settings: Settings) -> dict[str, Any]:
        return {key: self._space[key].value(number) for key, number in settings.items()}

    def _runs(self, trials: Sequence[Settings], seeds: range) -> list[list[dict[str, Any]]]:
        extra = {"success": self._bundle.tests_with_cost()}
        jobs = [
            Job(self._bundle, self._changes(each) | extra, seed)
            for each in trials
            for seed in seeds
        ]
        runs = self._store.summaries(jobs, self._pool)
        return [runs[first : first + len(seeds)] for first in range(0, len(runs), len(seeds))]

    def _score(self, runs: list[dict[str, Any]]) -> float:
        if self._seeks_return:
            mean = float(np.mean([_return(run) for run in runs]))
            return 1 - mean / (abs(mean) + self._scale) if math.isfinite(mean) else CRASHED
        costs = np.array([_cost(run) for run in runs]).clip(max=1e300)
        misses = np.mean([not run["success"] for run in runs])
        return float(misses + np.mean(costs / (np.abs(costs) + self._scale)) / 2)


def _cost(run: dict[str, Any]) -> float:
    """By the original weights. A run that ends early has not paid its due."""
    value = run["tests"][-1]["value"] if run["status"] == "finished" else None
    return math.inf if value is None else float(value)


def _return(run: dict[str, Any]) -> float:
    """A run that crashes or diverges has the worst, since rewards may be negative."""
    is_sound = run["status"] == "finished" and run["return"] is not None
    return float(run["return"]) if is_sound else -math.inf


def _is_random(task: Task) -> bool:
    """Whether the seed matters."""
    file = task.source.file
    drawn = json.dumps([each.model_dump() for each in (file.start, file.plant, *file.push)])
    has_course = file.scene.course is not None and file.scene.course.seed is None
    has_noise = file.plant.noise.qpos or file.plant.noise.qvel or file.estimator is not None
    is_drawn = '"uniform"' in drawn or '"choice"' in drawn or has_course or task.has_draws
    return bool(task.problem.settings.draws_samples or has_noise or is_drawn)
