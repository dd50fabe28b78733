"""A motion in NumPy's files: a record, or a clip as retargeting tools and data sets save it."""

import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError, listed, unknown_name
from sac_mj.files import note_read
from sac_mj.scene.parts import joint_columns, labels, scalar_joints

LARGEST = 2**30  # bytes of the arrays that are read

# The names that each array may have.
TIMES, RATES = ("time", "times", "timestamps"), ("fps", "frequency", "rate", "frame_rate")
NAMES, BODY_NAMES = ("joint_names", "dof_names"), ("body_names",)
JOINTS = "dof_pos", "joint_pos", "dof_positions", "joint_positions"
ROOT_PLACES = "root_pos", "root_trans", "base_pos", "root_position", "body_pos_w", "body_positions"
ROOT_TURNS = "root_rot", "root_quat", "base_quat", "body_quat_w", "body_rotations"
W_LAST = "root_rot"  # as GMR writes it


class ArrayFile:
    """Reads each array only when it is asked for, and never a pickled one.

    Attributes:
        warnings: on what the file lacks or has to spare.
        has_w_last: whether the name of its root's rotation says so.
        is_given: which of the model's joints it has, once `qpos` has been read; shape (njnt,).
    """

    def __init__(self, path: Path, model: mujoco.MjModel) -> None:
        note_read(path)
        if not path.is_file():
            raise InputError(f"does not exist in {path.parent}. Give a file, or a record's folder.")
        self._path, self._model, self._sizes = path, model, {"qpos": path.stat().st_size}
        if path.suffix.lower() == ".npz":
            with _reading(), zipfile.ZipFile(path) as archive:
                entries = archive.infolist()
            self._sizes = {each.filename.removesuffix(".npy"): each.file_size for each in entries}
        self.warnings: list[str] = []
        self.has_w_last = "qpos" not in self._sizes and self._first(ROOT_TURNS) == W_LAST
        self.is_given, self._read = np.ones(model.njnt, bool), 0

    def times(self, rows: int, rate: float | None) -> Array:
        """`rate` is the task's, in rows a second."""
        if not rows:
            raise InputError("needs two rows or more.")
        times = self.numbers(*TIMES)
        if times is not None and times.size != rows:
            raise InputError(f"has {times.size} times for {rows} rows.")
        if times is None and (own := self._rate()) is not None:
            times = np.arange(rows) / own
        if rate is None:
            if times is None:
                raise InputError("has neither `time` nor `fps`. Give its `rate`.")
            return times.ravel()
        even = np.arange(rows) / rate
        if times is not None and not np.allclose(times.ravel() - times.flat[0], even, 0.01, 1e-3):
            raise InputError(f"its own times contradict the `rate` of {rate:g}.")
        return even

    def qpos(self) -> Array:
        """In the model's order, and still in the file's conventions; shape (n, nq)."""
        if (given := self.numbers("qpos")) is None:
            given = self._joined()
        return self._arranged("qpos", given, self._model.qpos0, 0)

    def qvel(self, rows: int) -> Array | None:
        given, still = self.numbers("qvel"), np.zeros(self._model.nv)
        if given is None or "qpos" not in self._sizes:
            return None
        return self._shaped("qvel", self._arranged("qvel", given, still, 1), (rows, len(still)))

    def table(self, name: str, shape: tuple[int, int]) -> Array | None:
        given = self.numbers(name)
        return None if given is None else self._shaped(name, given, shape)

    def gains(self, rows: int) -> Array | None:
        """Those of an optimized record, on the state alone."""
        given, model = self.numbers("gains"), self._model
        width = 2 * model.nv + model.na
        fits = given is not None and given.ndim == 3 and given.shape[:2] == (rows, model.nu)
        return (
            given[:, :, :width] if given is not None and fits and given.shape[2] >= width else None
        )

    def numbers(self, *names: str) -> Array | None:
        """The first of these arrays that it has."""
        if (name := self._first(names)) is None:
            return None
        array = self._array(name)
        if array.dtype.kind not in "fiub" or not (np.abs(array.astype(float)) < 1e20).all():
            raise InputError(f"its {name} should hold finite numbers.")
        return array.astype(float)

    def _rate(self) -> float | None:
        own = self.numbers(*RATES)
        if own is None and (step := self.numbers("dt")) is not None and step.all():
            own = 1 / step
        if own is not None and not (own.size == 1 and 1e-3 <= own.item() <= 1e6):
            raise InputError("its frame rate should be one positive number.")
        return None if own is None else float(own.item())

    def _joined(self) -> Array:
        """The root's place and turn, and the joints."""
        if (joints := self.numbers(*JOINTS)) is None:
            raise InputError(
                f"should hold an array named qpos, or else {JOINTS[0]} with any {ROOT_PLACES[0]} "
                f"and {ROOT_TURNS[0]}. It has: {', '.join(self._sizes) or 'nothing'}."
            )
        if mujoco.mjtJoint.mjJNT_FREE.value not in self._model.jnt_type:
            return joints
        root = [self.numbers(*names) for names in (ROOT_PLACES, ROOT_TURNS)]
        parts = [self._of_root(each) for each in root if each is not None]
        if not parts:
            return joints
        if joints.ndim != 2 or [each.shape for each in parts] != [(len(joints), n) for n in (3, 4)]:
            raise InputError(
                f"needs its root's place as {ROOT_PLACES[0]}, and a quaternion as "
                f"{ROOT_TURNS[0]} or {ROOT_TURNS[1]}, by rows. It has: {', '.join(self._sizes)}."
            )
        return np.hstack([*parts, joints])

    def _of_root(self, array: Array) -> Array:
        """Of an array for many bodies. Unless they are named, the root is the first."""
        if array.ndim != 3 or not array.shape[1]:
            return array
        if (names := self._names(BODY_NAMES)) is None:
            return array[:, 0]
        model = self._model
        free = model.jnt_bodyid[model.jnt_type == mujoco.mjtJoint.mjJNT_FREE][0]
        if (root := labels(model, "body")[free]) not in names[: array.shape[1]]:
            raise InputError(f'its body_names lack "{root}", which is the model\'s base.')
        return array[:, names.index(root)]

    def _arranged(self, name: str, given: Array, default: Array, field: int) -> Array:
        """`field` is 0 for `qpos`, and 1 for `qvel`. A free root comes first, named or not."""
        model, known = self._model, labels(self._model, "joint")
        if given.ndim != 2 or (names := self._names(NAMES)) is None:
            return self._shaped(name, given, (len(given) if given.ndim else 1, len(default)))
        places = {each: np.r_[joint_columns(model, each)[field]] for each in known}
        is_free = model.jnt_type == mujoco.mjtJoint.mjJNT_FREE
        free = [known[i] for i in np.flatnonzero(is_free) if known[i] not in names]
        width = sum(len(places.get(each, [0])) for each in names)
        if free and given.shape[1] == width + 6 - field and names[0] not in known:
            names = [free[0], *names[1:]]  # The file has another name for it.
        elif free and given.shape[1] == width + 7 - field:
            names = [free[0], *names]
        columns = np.concatenate([places.get(each, [-1]) for each in names])
        if len(columns) != given.shape[1] or len(set(names)) < len(names):
            raise InputError(
                f"its {name} has {given.shape[1]} columns, which do not fit its {len(names)} "
                f"joint names: {listed(names)}."
            )
        if not field:
            self._check_names(names, known)
            self.is_given = np.isin(known, names)
        found = np.tile(default, (len(given), 1))
        found[:, columns[columns >= 0]] = given[:, columns >= 0]
        return found

    def _check_names(self, names: Sequence[str], known: list[str]) -> None:
        spare, lacking = [n for n in names if n not in known], [n for n in known if n not in names]
        own = [known[i] for i in scalar_joints(self._model) if known[i] in lacking]
        if spare and own:  # That is more likely another spelling than another robot.
            raise InputError(f"its joint_names: {unknown_name('joint', spare[0], own)}")
        if spare:
            self.warnings.append(f"has joints that the model lacks: {listed(spare)}.")
        if lacking:
            self.warnings.append(f"lacks {listed(lacking)}, which stay as the model has them.")

    def _names(self, arrays: Sequence[str]) -> list[str] | None:
        if (name := self._first(arrays)) is None:
            return None
        array = self._array(name)
        if array.dtype.kind not in "US" or not array.size:
            raise InputError(f"its {name} should be an array of text.")
        return [
            each.decode(errors="replace") if type(each) is bytes else each
            for each in array.ravel().tolist()
        ]

    def _shaped(self, name: str, array: Array, shape: tuple[int, int]) -> Array:
        if array.shape != shape:
            raise InputError(
                f"is of another robot: its {name} has the shape {array.shape}, and this model "
                f"needs {shape}."
            )
        return array

    def _first(self, names: Sequence[str]) -> str | None:
        return next(filter(self._sizes.__contains__, names), None)

    def _array(self, name: str) -> np.ndarray:
        self._read += self._sizes[name]
        if self._read > LARGEST:
            raise InputError(f"its arrays are larger than the limit of {LARGEST >> 20} MB.")
        with _reading(name), self._path.open("rb") as file:
            found = np.load(file, allow_pickle=False)
            return np.asarray(found if isinstance(found, np.ndarray) else found[name])


@contextmanager
def _reading(name: str = "") -> Iterator[None]:
    try:
        yield
    except (
        OSError,
        ValueError,
        KeyError,
        EOFError,
        MemoryError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        if name and "allow_pickle" in str(error):
            raise InputError(
                f"its {name} holds pickled objects, which are never read. Save it as a plain "
                "array: of numbers, or as np.array(names, dtype=str)."
            ) from None
        raise InputError("should hold arrays of numbers, named time and qpos.") from None
