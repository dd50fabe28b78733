"""A finished run, and the folder that stores it."""

import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sac_mj.arrays import Array, Image, Mask
from sac_mj.cost.files.motion_file import TRAJECTORY
from sac_mj.errors import InputError
from sac_mj.files import check_unread, check_writable, note_read, noting_reads, read_text, staging
from sac_mj.run.table import Group, write_csv
from sac_mj.scene.parts import joint_names
from sac_mj.task.export import BELIEVED, GUESS, REFERENCE, export_task
from sac_mj.task.loading import load_task
from sac_mj.task.task import Task

FORMAT = 1
INLINE_SIZE = 640, 360
MODEL, TASK, SUMMARY = "model.xml", "task.toml", "summary.json"
_OWN_NAMES = re.compile(
    "|".join(map(re.escape, (MODEL, TASK, SUMMARY, TRAJECTORY, BELIEVED, REFERENCE, GUESS)))
    + r"|target\d+\.csv|cover\d+(\.\w+)?|(asset|predictor)\d+-.*",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """From `simulate` or `load_run`. docs/records.md describes the summary and each array.

    `stage`, and the arrays up to `plan_seconds`, have a row for each control period and one for
    the last instant.
    """

    task: Task
    summary: dict[str, Any]
    time: Array
    qpos: Array
    qvel: Array
    act: Array
    ctrl: Array
    mode: NDArray[np.str_]
    contacts: Mask
    cost_terms: Array
    plan_seconds: Array
    contact_names: NDArray[np.str_]
    cost_names: NDArray[np.str_]
    step_ctrl: Array
    event_time: Array
    event_mode: NDArray[np.str_]
    stage: NDArray[np.str_]
    extremes: Array = field(default_factory=lambda: np.empty((0, 2, 0)))
    extreme_names: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, str))
    gains: Array = field(default_factory=lambda: np.empty((0, 0, 0)))
    reward: Array = field(default_factory=lambda: np.empty(0))

    @property
    def success(self) -> bool:
        """Whether it ran to its end and passed each of the task's tests."""
        return bool(self.summary["success"])

    @property
    def cost(self) -> float:
        """The integral of the running cost."""
        cost = self.summary["cost"]
        return np.inf if cost is None else float(cost)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the record into a new or empty folder, or with `overwrite` over an older one."""
        folder = Path(folder)
        # A record that was loaded may be saved in its own place.
        with noting_reads(set() if (folder / SUMMARY).is_file() else {*self.task.source.reads}):
            check_record_folder(folder, overwrite)
        with staging(folder) as draft:
            export_task(self.task, draft / TASK, MODEL)
            _write_outcome(self, draft)
            # The summary goes first and returns last, so a mix of two records is never loaded.
            (folder / SUMMARY).unlink(missing_ok=True)
            for path in sorted(draft.iterdir(), key=lambda path: path.name == SUMMARY):
                path.replace(folder / path.name)

    def to_csv(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a row for each control period, under named columns."""
        with noting_reads({*self.task.source.reads}):
            check_writable(Path(path), overwrite)
        model, problem = self.task.model, self.task.problem
        groups: dict[str, Group] = {
            "qpos": (joint_names(model, "qpos"), self.qpos),
            "qvel": (joint_names(model, "qvel"), self.qvel),
            "act": (range(model.na), self.act),
            "ctrl": (problem.system.actuators.names, self.ctrl),
            "cost": (self.cost_names, self.cost_terms),
            "contact": (self.contact_names, self.contacts.astype(int)),
        }
        stage = {"stage": self.stage} if problem.stages else {}
        last: dict[str, Any] = {"mode": self.mode, **stage, "plan_seconds": self.plan_seconds}
        write_csv(Path(path), self.time, groups, last)

    def frames(
        self,
        *,
        size: tuple[int, int] = INLINE_SIZE,
        camera: str | None = None,
        speed: float = 1.0,
        fps: float = 30,
    ) -> Iterator[Image]:
        """The pictures of `render`, one at a time, each of shape (height, width, 3)."""
        # Rendering is built on records, so this import is the layers' one declared exception.
        from sac_mj.view.render import frames_of

        return frames_of(self, size, camera, speed, fps)

    def show(
        self, *, size: tuple[int, int] = INLINE_SIZE, camera: str | None = None, speed: float = 1.0
    ) -> None:
        """Play it as a video in a notebook."""
        from sac_mj.view.render import show

        show(self, size, camera, speed)

    def __repr__(self) -> str:
        return f"<Run of {self.summary['task']}: {self.time[-1]:g} s, success={self.success}>"


_ARRAYS = [each.name for each in fields(Run)][2:]
_OPTIONAL = "stage", "extremes", "extreme_names", "gains", "reward"


def check_record_folder(folder: Path, overwrite: bool) -> None:
    """Refuse now a folder in which a record cannot be written, or would replace an input."""
    with suppress(OSError):  # It does not exist, or else the next check names its fault.
        for path in filter(lambda path: _OWN_NAMES.fullmatch(path.name), folder.iterdir()):
            check_unread(path)
    check_writable(folder, overwrite, is_folder=True)


def save_outcome(run: Run, folder: Path) -> None:
    """Bring up to date a record of an earlier part of the same run. It loads at every instant."""
    with staging(folder) as draft:
        _write_outcome(run, draft)
        for name in (TRAJECTORY, SUMMARY):
            (draft / name).replace(folder / name)


def _write_outcome(run: Run, folder: Path) -> None:
    arrays: dict[str, Any] = {name: getattr(run, name) for name in _ARRAYS}
    np.savez_compressed(folder / TRAJECTORY, **arrays)
    (folder / SUMMARY).write_text(json.dumps(run.summary, indent=2) + "\n", "utf-8")


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Read a record that `Run.save` or `sac-mj run --out` wrote."""
    folder = Path(folder)
    for name in (SUMMARY, TRAJECTORY, TASK, MODEL):
        if not (folder / name).is_file():
            raise InputError(f"{folder} is not a run record: it has no {name}.")
    summary = _read_summary(folder / SUMMARY)
    task = load_task(folder / TASK)
    task.name = str(summary["task"])
    return Run(task, summary, **_read_trajectory(folder / TRAJECTORY, task))


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not (isinstance(summary, dict) and isinstance(summary.get("format"), int)):
        raise InputError(f"{path} is not the summary of a run: it has no format number.")
    if summary["format"] > FORMAT:
        raise InputError(
            f"{path}: format: is {summary['format']}, and this release reads up to {FORMAT}. "
            "Upgrade sac-mj."
        )
    for key in ("task", "status", "success", "cost"):
        if key not in summary:
            raise InputError(f"{path}: {key}: is missing.")
    return summary


def _read_trajectory(path: Path, task: Task) -> dict[str, Any]:
    note_read(path)
    try:
        with zipfile.ZipFile(path), np.load(path, allow_pickle=False) as file:
            arrays = {name: file[name] for name in _ARRAYS if name not in _OPTIONAL or name in file}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged: {str(error).strip(chr(39))}.") from None
    model, rows = task.model, max(1, arrays["time"].size)
    arrays.setdefault("stage", np.full(rows, ""))  # Records may lack it if their task has none.
    arrays.setdefault("extremes", np.empty((rows - 1, 2, 0)))
    arrays.setdefault("extreme_names", np.empty(0, str))
    widths = {"qpos": model.nq, "qvel": model.nv, "act": model.na, "ctrl": model.nu}
    shapes: dict[str, tuple[int, ...]] = {"time": (rows,), "mode": (rows,), "stage": (rows,)}
    shapes |= {name: (rows, n) for name, n in widths.items()}
    shapes |= {"plan_seconds": (rows,), "cost_terms": (rows, arrays["cost_names"].size)}
    shapes |= {"contacts": (rows, arrays["contact_names"].size)}
    shapes |= {"extremes": (rows - 1, 2, arrays["extreme_names"].size)}
    for name, shape in shapes.items():
        array = arrays[name]
        if array.shape != shape:
            raise InputError(f"{path}: {name}: has the shape {array.shape} but needs {shape}.")
        if name in ("time", *widths) and not (array.dtype.kind == "f" and np.isfinite(array).all()):
            raise InputError(f"{path}: {name}: should hold finite numbers.")
    return arrays
