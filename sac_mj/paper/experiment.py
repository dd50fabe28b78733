"""What an experiment is: runs to make, and a judge of what they show."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sac_mj.arrays import Array
from sac_mj.run.loop import simulate
from sac_mj.task.loading import load_task

FIRST_FRESH_SEED = 1000  # The tasks were tuned on seeds below 100.


@dataclass(frozen=True)
class Scenario:
    task: str
    overrides: dict[str, Any] = field(default_factory=dict)
    seed: int = 0


@dataclass(frozen=True)
class Outcome:
    """The parts of a `Run` that can be sent between processes."""

    summary: dict[str, Any]
    time: Array
    qpos: Array
    qvel: Array
    ctrl: Array
    event_time: Array
    event_mode: NDArray[np.str_]

    @property
    def success(self) -> bool:
        return bool(self.summary["success"])

    @property
    def values(self) -> list[float]:
        """What each of the task's success tests measured."""
        return [np.nan if t["value"] is None else t["value"] for t in self.summary["tests"]]

    @property
    def lqr_since(self) -> float:
        """When LQR took over for good; NaN if it never did."""
        turns = self.summary["handovers"]
        return turns[-1]["time"] if turns and turns[-1]["to"] == "lqr" else np.nan


def outcome_of(scenario: Scenario) -> Outcome:
    run = simulate(load_task(scenario.task, scenario.overrides), scenario.seed, threads=1)
    return Outcome(
        run.summary, run.time, run.qpos, run.qvel, run.ctrl, run.event_time, run.event_mode
    )


@dataclass(frozen=True)
class Row:
    """One line of the table. `holds` says whether `ours` meets `needs`; None if nothing is set."""

    paper: str
    needs: str
    ours: str
    holds: bool | None


@dataclass(frozen=True)
class Findings:
    rows: list[Row]
    figures: dict[str, Figure] = field(default_factory=dict)  # by the suffix of their file's stem


@dataclass(frozen=True)
class Experiment:
    """`quick` replaces `scenarios` in the short form, where there is one."""

    judge: Callable[[list[Outcome]], Findings]
    scenarios: list[Scenario] = field(default_factory=list)
    quick: list[Scenario] | None = None


def fresh_seeds(task: str, count: int, overrides: dict[str, Any] | None = None) -> list[Scenario]:
    return [Scenario(task, overrides or {}, FIRST_FRESH_SEED + i) for i in range(count)]
