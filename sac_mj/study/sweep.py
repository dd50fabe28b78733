"""A task's success rate over seeds, settings and plants."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sac_mj.errors import InputError, unknown_name
from sac_mj.scene.parts import labels
from sac_mj.task.task import Task

MOST_RUNS = 1_000_000
SCALED = ("mass", "friction", "stiffness", "damping")
VELOCITY_NOISE = 10.0  # in 1/s, against the noise in positions


def spread(values: Sequence[Any]) -> Sequence[Any]:
    """One text of the form LOW:HIGH:N stands for N evenly spaced numbers."""
    number = r"\s*([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)\s*"
    found = (
        re.fullmatch(f"{number}:{number}:{number}", str(values[0])) if len(values) == 1 else None
    )
    if found is None:
        return values
    with suppress(ValueError):
        low, high, count = float(found[1]), float(found[2]), int(found[3])
        if 2 <= count <= MOST_RUNS and math.isfinite(high - low) and low != high:
            numbers = [float(f"{each:.12g}") for each in np.linspace(low, high, count)]
            return [int(each) if each.is_integer() else each for each in numbers]
    raise InputError(
        f'--grid: "{found[0]:.40}" should have two different ends, and a count from 2.'
    )


def grid_points(grid: Mapping[str, Sequence[Any]], seeds: int) -> list[dict[str, Any]]:
    """Every combination of the values."""
    if seeds * math.prod(map(len, grid.values())) > MOST_RUNS:
        raise InputError(f"the sweep is beyond the limit of {MOST_RUNS:,} runs.")
    return [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]


def variation(task: Task, kind: str, amount: Any) -> dict[str, Any]:
    """The keys under `[plant]` or `[[push]]` that one `--vary` stands for."""
    if kind not in (kinds := (*SCALED, "noise", "delay", "push")):
        raise unknown_name("variation", kind, kinds)
    highest = 1 if kind in SCALED else math.inf
    if isinstance(amount, bool) or not isinstance(amount, int | float) or not 0 <= amount < highest:
        raise InputError(f"{kind} should be from 0 to below {highest}, not {amount!r}.")
    if kind in SCALED:
        return {f"plant.{kind}": {"uniform": [1 - amount, 1 + amount]}}
    if kind == "noise":
        return {"plant.noise": {"qpos": amount, "qvel": VELOCITY_NOISE * amount}}
    if kind == "delay":
        return {"plant.delay": amount}
    model, sideways = task.model, {"uniform": [-amount, amount]}
    heaviest = np.argmax(model.body_mass * (model.body_dofnum[model.body_weldid] > 0))
    push: dict[str, Any] = {
        "body": labels(model, "body")[heaviest],
        "force": [sideways, sideways, 0],
    }
    push["time"] = {"uniform": [0.2 * task.duration, 0.6 * task.duration]}
    return {"push": [*(each.model_dump() for each in task.source.file.push), push]}


def tally(summaries: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The interval is Wilson's, at 95%."""
    from scipy.stats import binomtest

    runs, missed = len(summaries), [each for each in summaries if not each["success"]]
    interval = binomtest(runs - len(missed), runs).proportion_ci(method="wilson")
    cost = np.median([np.inf if each["cost"] is None else each["cost"] for each in summaries])
    returns = [each["return"] for each in summaries if each.get("return") is not None]
    kinds = ("mean", "std", "min", "max") if returns else ()
    spread = {kind: float(getattr(np, kind)(returns)) for kind in kinds}
    return {
        **({"return": spread} if spread else {}),
        "runs": runs,
        "successes": runs - len(missed),
        "rate": 1 - len(missed) / runs,
        "interval": [float(interval.low), float(interval.high)],
        "median_cost": float(cost) if np.isfinite(cost) else None,
        "failing_seeds": sorted({each["seed"] for each in missed}),
        "failures": [{"seed": each["seed"], "reason": _reason(each)} for each in missed],
    }


def _reason(summary: Mapping[str, Any]) -> str:
    if summary["fault"]:
        return f"{summary['status']}: {summary['fault']}"
    missed = [test["name"] for test in summary["tests"] if not test["passed"]]
    violated = {each["constraint"]: 0 for each in summary.get("violations", []) if each["fails"]}
    parts = {"violated": list(violated), "missed": missed}
    return ", and ".join(f"{verb}: {'; '.join(names)}" for verb, names in parts.items() if names)
