"""The planners that are compared: their settings, their efforts, and one run of each."""

import time
from pathlib import Path
from typing import Any, NamedTuple

import ilqr
import numpy as np

import sac_mj
from sac_mj.run.loop import ClosedLoop

GYMNASIUM = Path(__file__).parent.parent / "examples/gymnasium"
SAC = "The SAC planner"
ILQR = "The iLQR planner"
SAMPLING = "Predictive sampling"
PLAIN_ILQR = "Plain iLQR"

SLIDING = "Predictive sampling, sliding"
CROSS_ENTROPY = "Cross-entropy method"
MPPI = "MPPI"
SAMPLERS: dict[str, dict[str, Any]] = {
    SAMPLING: {"planner": "sampling"},
    SLIDING: {"planner": "sampling", "sliding_knots": True},
    CROSS_ENTROPY: {"planner": "cem"},
    MPPI: {"planner": "mppi"},
}

# Levels of effort. The rates are for a task whose own is up to 50 Hz, and double above that.
EFFORTS: dict[str, list[dict[str, float]]] = {
    SAC: [{"rate": 12.5}, {"rate": 25}, {"rate": 50}],
    ILQR: [
        {"rate": 12.5, "probes": 8},
        {"rate": 25, "probes": 16},
        {"rate": 50, "probes": 16},
        {"rate": 100 / 3, "probes": 2},  # It alone can trade samples for Riccati steps.
    ],
    SAMPLING: [
        {"rate": 12.5, "samples": 8},
        {"rate": 25, "samples": 20},
        {"rate": 50, "samples": 32},
    ],
    PLAIN_ILQR: [{"rate": 12.5}, {"rate": 25}, {"rate": 50}],
}
# What each is tuned over: a first guess, and a range. The horizon and R are factors on the task's.
HORIZON = {"horizon": (1, 0.6, 1.6)}
RANGES: dict[str, dict[str, tuple[float, float, float]]] = {
    SAC: HORIZON | {"gamma": (10, 3, 40), "R": (1, 0.1, 10)},
    ILQR: HORIZON | {"probe_size": (1.5, 0.3, 3), "probe_knots": (6, 3, 12)},
    SAMPLING: HORIZON | {"noise": (0.2, 0.02, 1), "knots": (6, 3, 12)},
    PLAIN_ILQR: HORIZON | {"regularization": (1, 0.03, 30)},
}
EFFORTS[SLIDING], RANGES[SLIDING] = EFFORTS[SAMPLING], RANGES[SAMPLING]


class Job(NamedTuple):
    task: str
    method: str  # or else an ablation, whose `settings` are keys of the task
    settings: dict[str, Any]
    seed: int


def trials(ranges: dict[str, tuple[float, float, float]], count: int) -> list[dict[str, float]]:
    """The first guess, and then a Latin hypercube in the logarithms."""
    from scipy.stats import qmc

    guess, low, high = np.transpose(list(ranges.values()))
    points = low * (high / low) ** qmc.LatinHypercube(len(guess), seed=0).random(count - 1)
    return [dict(zip(ranges, point.tolist(), strict=True)) for point in [guess, *points]]


def run(job: Job) -> dict[str, Any]:
    """On one thread. Planning is timed in processor seconds, which a busy neighbour spares."""
    source = path if (path := GYMNASIUM / f"{job.task}.toml").is_file() else job.task
    is_method = job.method in (*EFFORTS, *SAMPLERS)
    overrides = _overrides(sac_mj.load_task(source), job) if is_method else job.settings
    task = sac_mj.load_task(source, overrides)
    loop = ClosedLoop(task, job.seed, threads=1)
    controller, seconds = loop.controller, []
    while not loop.finished:
        began, before = time.thread_time(), controller.predictor_steps
        controller.plan(loop.data)
        seconds.append((time.thread_time() - began, controller.predictor_steps - before))
        loop.step(plans=False)
    result, (times, calls) = loop.result(), np.transpose(seconds)
    planned = calls > 0 if calls.any() else calls == 0  # and not left to LQR
    return {
        "success": result.success,
        "first_test": all(test["passed"] for test in result.summary["tests"][:1]),
        "cost": result.cost if loop.fault is None else np.inf,
        "p50": 1e3 * np.median(times[planned]),
        "p99": 1e3 * np.percentile(times[planned], 99),
        "calls": calls[planned].mean(),
        "compute": times.sum() / task.duration,
    }


def _overrides(task: sac_mj.Task, job: Job) -> dict[str, Any]:
    table, given = task.problem.settings.table, job.settings
    rate = given["rate"] * (2 if table.rate > 50 else 1)
    keys: dict[str, Any] = {"horizon": table.horizon * given["horizon"], "rate": rate}
    if job.method == SAC:
        keys |= {"planner": "sac", "nominal": "rest", "action_duration": 2 / rate}
        keys |= {"gamma": -given["gamma"], "R": np.multiply(table.R, given["R"]).tolist()}
        keys |= {"probes": table.probes if table.planner == "sac" else 2}
    elif job.method == ILQR:
        keys |= {"planner": "ilqr", "probes": given["probes"], "probe_margin": 0.001}
        keys |= {"probe_size": given["probe_size"], "probe_knots": round(given["probe_knots"])}
    elif job.method == PLAIN_ILQR:
        keys |= {"planner": ilqr.PlainIlqr(given["regularization"])}
    else:
        keys |= SAMPLERS[job.method] | {"samples": given["samples"], "noise": given["noise"]}
        # Unless it is tuned, all samples have one size, as in MuJoCo MPC.
        keys |= {"knots": round(given["knots"]), "noise_range": given.get("noise_range", 1)}
    overrides = {f"controller.{key}": value for key, value in keys.items()}
    shared = task.source.file.predictor.model_dump(include={"step", "stride", "max_events"})
    shared["step"] *= round(given.get("coarseness", 1))
    overrides |= {f"predictor.{key}": value for key, value in shared.items()}
    return overrides | (ilqr.KEYS if job.method == PLAIN_ILQR else {})
