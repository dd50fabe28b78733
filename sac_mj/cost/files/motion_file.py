"""A motion from a file: a whole-`qpos` CSV file, NumPy's arrays, or a run's record."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.files.array_file import ArrayFile
from sac_mj.cost.files.blocks import QUATERNION, Block, joint_blocks
from sac_mj.cost.files.columns import Columns, Miscount
from sac_mj.cost.files.conventions import (
    W_BACK,
    W_FIRST,
    Conventions,
    degree_warnings,
    order_warnings,
)
from sac_mj.cost.files.csv_table import MOST_ROWS, check_times, read_csv
from sac_mj.cost.files.curves import unwrapped
from sac_mj.errors import InputError, listed, located
from sac_mj.scene.parts import joint_names
from sac_mj.scene.paths import model_path
from sac_mj.schema import Positive

TRAJECTORY = "trajectory.npz"  # in a record

_NO_TIMES = " If it has no column of times, give its `rate`, such as 30."


class ReferenceTable(Conventions):
    """`[reference]`."""

    rate: Positive | None = None
    start: float = 0.0
    repeat: bool = False


@dataclass(frozen=True, eq=False)
class RecordedMotion:
    """n rows of each array that its file has."""

    time: Array
    qpos: Array
    qvel: Array | None = None
    act: Array | None = None
    ctrl: Array | None = None
    gains: Array | None = None  # (n, nu, 2·nv + na)
    has_header: bool = False
    warnings: tuple[str, ...] = ()

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {
            name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        np.savez_compressed(path, **arrays)


def read_motion(
    table: ReferenceTable, key: str, folder: Path, model: mujoco.MjModel
) -> RecordedMotion:
    path = model_path(table.file, folder)
    path = path / TRAJECTORY if path.is_dir() else path
    blocks = [block for joint in range(model.njnt) for block in joint_blocks(model, joint)]
    is_arrays = path.suffix.lower() in (".npz", ".npy")
    if is_arrays and table.columns is not None:
        raise InputError(f"{key}.columns: is for a CSV file, and not for a record.")
    with located(f"{key}.file"):
        motion, is_ordered = (_from_arrays if is_arrays else _from_csv)(table, path, model, blocks)
        with located(path.name):
            if len(motion.time) < 2:
                raise InputError("needs two rows or more.")
            _normalize(motion, model)
    warnings = [*motion.warnings]
    if motion.ctrl is None:  # A record is what a plant did.
        warnings += degree_warnings(model, blocks, motion.time, motion.qpos, table.degrees)
        for own in [*_quaternions(model).values()][: not is_ordered]:  # The root speaks for all.
            warnings += order_warnings(motion.qpos[:, own], model.qpos0[own])
    is_endless = (model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE) & (model.jnt_limited == 0)
    for column in model.jnt_qposadr[is_endless] if motion.qvel is None else ():
        motion.qpos[:, column] = unwrapped(motion.qpos[:, column])
    return replace(motion, warnings=tuple(f"{key}.file: {path.name}: {w}" for w in warnings))


def _quaternions(model: mujoco.MjModel) -> dict[int, slice]:
    """Where the quaternion of each free or ball joint lies in `qpos`."""
    ends = [*model.jnt_qposadr[1:].tolist(), model.nq]
    own = np.flatnonzero(ends - model.jnt_qposadr >= 4).tolist()
    return {joint: slice(ends[joint] - 4, ends[joint]) for joint in own}


def _normalize(motion: RecordedMotion, model: mujoco.MjModel) -> None:
    for joint, own in _quaternions(model).items():
        lengths = np.linalg.norm(motion.qpos[:, own], axis=1, keepdims=True)
        for row in np.flatnonzero(np.abs(lengths - 1) > 0.1)[:1]:
            raise InputError(
                f"at {motion.time[row]:g} s, the quaternion of "
                f'"{model.joint(joint).name or joint}" is {lengths[row, 0]:.3g} long, not 1.'
            )
        motion.qpos[:, own] /= lengths


def _from_arrays(
    table: ReferenceTable, path: Path, model: mujoco.MjModel, blocks: list[Block]
) -> tuple[RecordedMotion, bool]:
    """Gives too whether the task has said in which order a quaternion's numbers come."""
    with located(path.name):
        file = ArrayFile(path, model)
        rows = len(qpos := file.qpos())
        if rows > MOST_ROWS:
            raise InputError(f"has {rows:,} rows, and the limit is {MOST_ROWS:,}.")
        times, qvel = file.times(rows, table.rate), file.qvel(rows)
        check_times(times, list(range(rows)))
        act, ctrl = file.table("act", (rows, model.na)), file.table("ctrl", (rows, model.nu))
        gains = file.gains(rows)
    if table.degrees:
        is_hinge = model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE
        given = model.jnt_qposadr[is_hinge & file.is_given]
        qpos[:, given], qvel = np.radians(qpos[:, given]), None
    if table.quaternion == "xyzw" or (table.quaternion is None and file.has_w_last):
        for joint, own in _quaternions(model).items():
            if file.is_given[joint]:
                qpos[:, own] = qpos[:, own][:, W_FIRST]
    warnings = file.warnings
    if file.has_w_last and table.quaternion is None and _quaternions(model):
        own = next(iter(_quaternions(model).values()))
        if order_warnings(qpos[:, own], model.qpos0[own], W_BACK):
            warnings.append(
                "its root_rot is read with w last, as GMR writes it, and seems to have w first. "
                f'Give quaternion = "{QUATERNION}", or else "xyzw".'
            )
    motion = RecordedMotion(times, qpos, qvel, act, ctrl, gains, warnings=tuple(warnings))
    return motion, table.quaternion is not None or file.has_w_last


def _from_csv(
    table: ReferenceTable, path: Path, model: mujoco.MjModel, blocks: list[Block]
) -> tuple[RecordedMotion, bool]:
    """Gives too whether the task or the header has said in which order a quaternion comes."""
    read = read_csv(path)
    with located(path.name):
        columns, is_timed = Columns(read, model, blocks), table.rate is None
        times = columns.times(table.rate)
        try:
            qpos = columns.values(table)
        except Miscount as found:
            lacks_times = is_timed and found.args[0] == model.nq - 1
            raise InputError(
                f"row {read.lines[0]}: gives {found} values{' after its time' * is_timed}, and the "
                f"model's qpos has {model.nq}: {listed(joint_names(model, 'qpos'))}."
                + (_NO_TIMES if lacks_times else " Choose among them with `columns`.")
            ) from None
        try:
            check_times(times, read.lines)
        except InputError as error:
            raise InputError(f"{error}{_NO_TIMES * (not read.names)}") from None
    warnings = tuple(columns.warnings)
    motion = RecordedMotion(times, qpos, has_header=bool(read.names), warnings=warnings)
    return motion, columns.is_ordered
