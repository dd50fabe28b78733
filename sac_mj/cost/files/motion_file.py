"""A motion from a file: a whole-`qpos` CSV file, or a run's record."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.files.blocks import joint_blocks
from sac_mj.cost.files.columns import Columns, Miscount
from sac_mj.cost.files.csv_table import check_times, read_csv
from sac_mj.cost.files.curves import unwrapped
from sac_mj.errors import InputError, listed, located
from sac_mj.files import note_read, portable
from sac_mj.scene.parts import joint_names
from sac_mj.schema import Names, Positive, Table

TRAJECTORY = "trajectory.npz"  # in a record


class ReferenceTable(Table):
    """`[reference]`."""

    file: str
    columns: Names | None = None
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
    has_header: bool = False
    warnings: tuple[str, ...] = ()

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {
            name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        np.savez_compressed(path, **arrays)


def read_motion(table: ReferenceTable, folder: Path, model: mujoco.MjModel) -> RecordedMotion:
    path = folder / portable(table.file)
    path = path / TRAJECTORY if path.is_dir() else path
    is_arrays = path.suffix.lower() == ".npz"
    for key in ("columns", "rate") if is_arrays else ():
        if getattr(table, key) is not None:
            raise InputError(f"reference.{key}: is for a CSV file, and not for a record.")
    with located("reference.file"):
        motion = _from_arrays(path, model) if is_arrays else _from_csv(table, path, model)
        if len(motion.time) < 2:
            raise InputError(f"{path.name}: needs two rows or more.")
        for joint in np.flatnonzero(np.diff(model.jnt_qposadr, append=model.nq) >= 4).tolist():
            quats = motion.qpos[:, : [*model.jnt_qposadr, model.nq][joint + 1]][:, -4:]
            lengths = np.linalg.norm(quats, axis=1, keepdims=True)
            for row in np.flatnonzero(np.abs(lengths - 1) > 0.1)[:1]:
                raise InputError(
                    f"{path.name}: at {motion.time[row]:g} s, the quaternion of "
                    f'"{model.joint(joint).name or joint}" is {lengths[row, 0]:.3g} long, not 1.'
                )
            quats /= lengths
    is_endless = (model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE) & (model.jnt_limited == 0)
    for column in model.jnt_qposadr[is_endless] if motion.qvel is None else ():
        motion.qpos[:, column] = unwrapped(motion.qpos[:, column])
    return motion


def _from_arrays(path: Path, model: mujoco.MjModel) -> RecordedMotion:
    note_read(path)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give a CSV file, or the folder of a record.")
    try:
        with zipfile.ZipFile(path), np.load(path, allow_pickle=False) as file:
            names = [name for name in ("time", "qpos", "qvel", "act", "ctrl") if name in file]
            motion = RecordedMotion(**{name: file[name].astype(float) for name in names})
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} should hold arrays of numbers, named time and qpos.") from None
    widths = {"time": (), "qpos": (model.nq,), "qvel": (model.nv,), "act": (model.na,)}
    for name in names:
        array, shape = getattr(motion, name), (motion.time.size, *widths.get(name, (model.nu,)))
        if array.shape != shape:
            raise InputError(
                f"{path}: is of another robot: its {name} has the shape {array.shape}, and this "
                f"model needs {shape}."
            )
        if not np.isfinite(array).all():
            raise InputError(f"{path}: its {name} should hold finite numbers.")
    with located(path):
        check_times(motion.time, list(range(len(motion.time))))
    return motion


def _from_csv(table: ReferenceTable, path: Path, model: mujoco.MjModel) -> RecordedMotion:
    read = read_csv(path)
    blocks = [block for joint in range(model.njnt) for block in joint_blocks(model, joint)]
    with located(path.name):
        columns, is_timed = Columns(read, model, blocks), table.rate is None
        times = columns.times(table.rate)
        try:
            qpos = columns.values(table.columns)
        except Miscount as found:
            lacks_times = is_timed and found.args[0] == model.nq - 1
            raise InputError(
                f"row {read.lines[0]}: gives {found} values{' after its time' * is_timed}, and the "
                f"model's qpos has {model.nq}: {listed(joint_names(model, 'qpos'))}."
                + " If it has no column of times, give its `rate`."
                * lacks_times
            ) from None
        check_times(times, read.lines)
    warnings = tuple(f"reference.file: {path.name}: {each}" for each in columns.warnings)
    return RecordedMotion(times, qpos, has_header=bool(read.names), warnings=warnings)
