"""Python functions of many states at once: a user's cost terms, signals and tests."""

from collections.abc import Callable
from typing import Protocol

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.plant.state import StateSpace
from sac_mj.signals.signal import Samples, Signal


class SignalSource(Protocol):
    """What a function needs of `Signals`."""

    model: mujoco.MjModel
    space: StateSpace

    def parse(self, text: str) -> Signal: ...


class States:
    """What a cost function or a registered signal is given: n instants, one in each row.

    Attributes:
        time: shape (n,).
        qpos, qvel, act, ctrl: as in `MjData`, with the rows first.
    """

    def __init__(self, at: Samples, space: StateSpace, signal: Callable[[str], Signal]) -> None:
        self._at, self._signal = at, signal
        states = _frozen(at.states)
        self.time, self.has_read_ctrl = states[:, 0], False
        self.qpos, self.qvel, self.act = (states[:, s] for s in (space.qpos, space.qvel, space.act))

    @property
    def ctrl(self) -> Array:
        self.has_read_ctrl = True
        return _frozen(self._at.ctrl)

    def __getitem__(self, signal: str) -> Array:
        """Any signal of a task file, as in `x["pos:hand"]`; shape (n, size)."""
        return self._signal(signal).read(self._at)


class StateFunction:
    """Called once while the task loads, to learn its size and which signals need sensors.

    Attributes:
        size: how many numbers it gives for each row.
        reads_ctrl, follows_ctrl: as in `Signal`.
    """

    def __init__(
        self,
        function: Callable[[States], ArrayLike],
        key: str,
        signals: SignalSource,
        is_vector: bool,
    ) -> None:
        self._function, self._key, self._signals = function, key, signals
        self._is_vector, self.size = is_vector, 0 if is_vector else 1
        self._known: dict[str, Signal] = {}
        space, model = signals.space, signals.model
        # Two unlike numbers of rows show up a wrong axis, whatever the size.
        for rows in (5, 7):
            states = np.zeros((rows, space.size))
            states[:, space.qpos] = model.qpos0
            x = States(
                Samples(states, states[:, :0], np.zeros((rows, model.nu))), space, self._learn
            )
            with np.errstate(all="ignore"):
                self._values(x)
        parts = self._known.values()
        self.reads_ctrl = x.has_read_ctrl or any(part.reads_ctrl for part in parts)
        self.follows_ctrl = self.reads_ctrl or any(part.follows_ctrl for part in parts)

    def __call__(self, at: Samples) -> Array:
        """Shape (n, size)."""
        return self._values(States(at, self._signals.space, self._recall))

    def _values(self, x: States) -> Array:
        given, rows = np.asarray(self._function(x)), len(x.time)
        if not self.size:
            self.size = max(given.shape[1], 1) if given.ndim == 2 else 1
        shapes = [(rows, self.size), *[(rows,)] * (self.size == 1)]
        if given.shape in shapes and given.dtype.kind in "biuf":
            return given.astype(float).reshape(rows, self.size)
        found = f"here, not {given.shape} of {given.dtype}"
        if self._is_vector:
            gave = "no numbers" if given.dtype.kind not in "biuf" else f"the shape {given.shape}"
            raise InputError(
                f"{self._key}: should give a row of numbers for each of the n instants, as an "
                f"array of the shape (n,) or (n, size) with the same size in every call. For n = "
                f"{rows} it gave {gave}. Reduce over axis=1, join parts with np.column_stack, and "
                'note that x["qpos:a"] is (n, 1) where x.time is (n,).'
            )
        raise InputError(
            f"{self._key}: should give one number for each row: the shape ({rows},) {found}. "
            "Sum over axis=1."
        )

    def _learn(self, text: str) -> Signal:
        try:
            size = self._known.setdefault(text, self._signals.parse(text)).size
        except InputError as error:
            raise InputError(f"{self._key}: {error}") from None
        return Signal(size, lambda at: np.ones((len(at.states), size)))

    def _recall(self, text: str) -> Signal:
        if text not in self._known:
            raise InputError(f'{self._key}: should read "{text}" in every call, the first too.')
        return self._known[text]


def reader_of(given: object, key: str, signals: SignalSource) -> Callable[[Samples], Array]:
    """For a key that holds a function of `States`. In a record that is gone, and it reads NaN."""
    if callable(given):
        return StateFunction(given, key, signals, is_vector=True)
    return lambda at: np.full((len(at.states), 1), np.nan)


def _frozen(array: Array) -> Array:
    view = array.view()
    view.flags.writeable = False
    return view
