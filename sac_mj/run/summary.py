"""From a closed loop's history to its `Run`: costs, verdicts and statistics."""

from dataclasses import asdict
from functools import cache
from typing import Any

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.stats import SolverStats
from sac_mj.cost.cost import Cost
from sac_mj.cost.motion_terms import CoverTerm
from sac_mj.cost.success import Evidence
from sac_mj.cost.timetable import Timetable
from sac_mj.run.log import History
from sac_mj.run.record import FORMAT, Run
from sac_mj.run.replay import replayed
from sac_mj.signals.signal import Samples
from sac_mj.task.task import Task

PERCENTILES = {"p50": 50, "p90": 90, "p99": 99, "max": 100}


def summarize(task: Task, history: History, stats: SolverStats, facts: dict[str, Any]) -> Run:
    """`facts` are the entries of the summary that only the loop knows."""
    system, judge, states = task.problem.system, task.problem.judge, history.states
    ctrl = _period_means(history.step_ctrl, task.steps_per_period, task.problem.settings.nominal)
    rows = Samples(states, history.sensors, ctrl)
    with np.errstate(all="ignore"):
        rates, integrals = _costs(judge.cost, task, history, rows)
        timed = judge.cost.over(Timetable.of_rows(states[:, 0], history.stages))
        metrics = {
            t.name: t.metrics(rows)[-1].item() for t in timed.terms if isinstance(t, CoverTerm)
        }
        evidence = Evidence(
            rows,
            history.stages,
            _mode_entries(history, task.model.opt.timestep),
            lambda cost: _costs(cost, task, history, rows)[1],
            history.extremes,
            metrics,
        )
        tests = [*facts.get("tests", []), *(asdict(test.judge(evidence)) for test in judge.tests)]
    names = [stage.name for stage in task.problem.stages]
    stages = [(names or [""])[index] for index in history.stages.tolist()]
    begun = np.flatnonzero(np.diff(history.stages, prepend=-1)).tolist() if names else []
    summary = {
        "format": FORMAT,
        **facts,
        "success": facts["status"] == "finished"
        and all(each["passed"] for each in tests)
        and not any(each["fails"] for each in facts["violations"]),
        "tests": tests,
        "cost": float(integrals.sum()),
        **({"ergodic_metrics": metrics} if metrics else {}),
        "sim_seconds": round(float(states[-1, 0] - states[0, 0]), 9),
        "planning_ms": _percentiles(1e3 * history.plan_seconds),
        "events": len(history.changes) - 1,
        "stages": [{"time": round(states.item(row, 0), 9), "stage": stages[row]} for row in begun],
        **_solver_stats(stats),
    }
    arrays = {
        "time": states[:, 0],
        "qpos": states[:, system.space.qpos],
        "qvel": states[:, system.space.qvel],
        "act": states[:, system.space.act],
        "ctrl": rows.ctrl,
        "mode": np.array([location.label for location in history.locations]),
        "stage": np.array(stages),
        "contacts": np.array([location.touching for location in history.locations]),
        "contact_names": np.array(system.tracker.groups, dtype=str),
        "cost_terms": rates,
        "cost_names": np.array(judge.cost.names),
        "plan_seconds": np.append(history.plan_seconds, 0.0),
        "step_ctrl": history.step_ctrl,
        "reward": history.reward,
        "event_time": np.array([step for step, _ in history.changes]) * task.model.opt.timestep,
        "event_mode": np.array([location.label for _, location in history.changes]),
        "extremes": np.dstack([np.empty((len(states) - 1, 2, 0)), *history.extremes.values()]),
        "extreme_names": np.array(
            [key for key, own in history.extremes.items() for _ in range(own.shape[2])], dtype=str
        ),
    }
    return Run(task, _finite(summary), **arrays)


def timetable_of(run: Run) -> Timetable:
    """The stages that it went through."""
    names, begun = [stage.name for stage in run.task.problem.stages], run.summary.get("stages")
    if not (names and begun):
        return Timetable()
    return Timetable(
        tuple(names.index(each["stage"]) for each in begun), tuple(each["time"] for each in begun)
    )


def samples_of(run: Run, rows: slice) -> Samples:
    """Some of a run's rows, for reading the signals of its task's `Judge`."""
    states, groups = np.column_stack([run.time, run.qpos, run.qvel, run.act]), run.contact_names
    known = run.task.problem.system.tracker.groups
    # An older record lacks the groups that only its plant has.
    touching = run.contacts[rows] @ (groups[:, None] == np.array(known, str))
    return replayed(run.task, run.summary.get("seed", 0), states[rows], run.ctrl[rows], touching)


def in_words(value: float | list[float | None] | None) -> str:
    """A number or a list from a summary."""
    values = value if isinstance(value, list) else [value]
    return ", ".join("not finite" if each is None else f"{each:.4g}" for each in values)


def _period_means(per_step: Array, steps: int, otherwise: Array) -> Array:
    """The mean over the period that begins at each instant; the last repeats the one before."""
    if not len(per_step):
        return otherwise[None]
    firsts = np.arange(0, len(per_step), steps)
    means = np.add.reduceat(per_step, firsts) / np.diff(firsts, append=len(per_step))[:, None]
    # A mean of values at a limit can round to just beyond it.
    means = means.clip(per_step.min(axis=0), per_step.max(axis=0))
    return np.concatenate([means, means[-1:]])


def _costs(cost: Cost, task: Task, history: History, rows: Samples) -> tuple[Array, Array]:
    """Each term's running cost at each row, and the integral of their sum over each period."""
    cost = cost.over(Timetable.of_rows(rows.states[:, 0], history.stages))
    places = zip(history.locations, history.stages.tolist(), strict=True)
    stats = cache(lambda location, stage: cost.counted(location.holds, stage))
    counted = np.array([stats(*place) for place in places])
    running = cost.of_state(rows)[0] + cost.of_rates(rows)
    for i, term in enumerate(cost.terms):
        if isinstance(term, CoverTerm):
            running[:, i] = term.weight[0] * np.nan_to_num(term.metrics(rows))
    none = np.zeros(len(cost.names))
    effort = _period_means(cost.of_effort(history.step_ctrl), task.steps_per_period, none)
    means = cost.start_share * running[:-1] + (1 - cost.start_share) * running[1:] + effort[:-1]
    return (running + effort) * counted, np.diff(rows.states[:, 0]) * np.vecdot(means, counted[:-1])


def _mode_entries(history: History, timestep: float) -> list[tuple[float, str]]:
    entries: list[tuple[float, str]] = []
    before: tuple[str, ...] = ()
    for step, location in history.changes:
        entries += [(step * timestep, mode) for mode in location.modes if mode not in before]
        before = location.modes
    return entries


def _percentiles(values: Array) -> dict[str, float | None]:
    return {
        name: float(np.percentile(values, rank)) if len(values) else None
        for name, rank in PERCENTILES.items()
    }


def _solver_stats(stats: SolverStats) -> dict[str, Any]:
    tallies = asdict(stats)
    kinds = "closed_form", "ilqr", "planned", "probe", "restart", "carried", "lqr"
    actions = {kind: tallies.pop(f"{kind}_actions") for kind in kinds}
    new = actions["closed_form"] + actions["ilqr"] + actions["probe"]
    for kind in ("closed_form", "probe"):
        actions[f"{kind}_share"] = actions[kind] / new if new else None
    others = {
        key: tallies.pop(key) for key in ("handovers", "routes", "stalls", "predicted_events")
    }
    return {"actions": actions, **others, "fallbacks": tallies}


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null."""
    if isinstance(value, dict):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
