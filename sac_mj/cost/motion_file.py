"""A motion from a file: a whole-`qpos` CSV file, or a run's record."""

import zipfile
import zlib
from dataclasses import dataclass, fields
from pathlib import Path

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.cost.csv_table import read_csv
from sac_mj.cost.targets import check_times, named_columns
from sac_mj.errors import InputError, listed, located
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

    def save(self, path: Path) -> None:
        arrays = {name: value for name, value in vars(self).items() if value is not None}
        np.savez_compressed(path, **arrays)


def read_motion(table: ReferenceTable, folder: Path, model: mujoco.MjModel) -> RecordedMotion:
    path = folder / table.file.replace("\\", "/")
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
    return motion


def _from_arrays(path: Path, model: mujoco.MjModel) -> RecordedMotion:
    if not path.is_file():
        raise InputError(f"{path} does not exist. Give a CSV file, or the folder of a record.")
    try:
        with zipfile.ZipFile(path), np.load(path, allow_pickle=False) as file:
            names = [each.name for each in fields(RecordedMotion) if each.name in file]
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
    """A header that names every joint gives their order, and other columns are then left out."""
    read, own = read_csv(path), joint_names(model, "qpos")
    with located(path.name):
        is_timed = table.rate is None
        times = read.values[:, 0] if is_timed else np.arange(len(read.values)) / (table.rate or 1)
        columns = table.columns or _by_joint(read.names, own)
        qpos = read.values[:, is_timed:] if columns is None else named_columns(read, columns)
        if (width := qpos.shape[1]) != model.nq:
            hint = " If it has no column of times, give its `rate`." * (
                width == model.nq - is_timed
            )
            raise InputError(
                f"row {read.lines[0]}: gives {width} values{' after its time' * is_timed}, and the "
                f"model's qpos has {model.nq}: {listed(own)}.{hint}"
            )
        check_times(times, read.lines)
    qpos = qpos.copy()
    is_endless = (model.jnt_type == mujoco.mjtJoint.mjJNT_HINGE) & (model.jnt_limited == 0)
    if np.abs(angles := qpos[:, model.jnt_qposadr[is_endless]]).max(initial=0) <= 2 * np.pi:
        is_wrap = np.abs(steps := np.diff(angles, axis=0)) > 1.5 * np.pi
        qpos[1:, model.jnt_qposadr[is_endless]] -= 2 * np.pi * (np.sign(steps) * is_wrap).cumsum(0)
    return RecordedMotion(times, qpos)


def _by_joint(header: list[str], entries: list[str]) -> list[str] | None:
    """The column of each entry of `qpos`, if the header has them all."""
    for spelt in (str, str.casefold):
        known = {spelt(name).removeprefix("qpos:"): name for name in header}
        if all(spelt(entry) in known for entry in entries):
            return [known[spelt(entry)] for entry in entries]
    return None
