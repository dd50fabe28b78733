"""All of MuJoCo's state that is neither x nor u. The list comes from `mjtState`."""

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.plant.state import STATE
from sac_mj.scene.marks import feels_applied_forces
from sac_mj.scene.parts import labels


def _bits(*names: str) -> int:
    return sum(int(getattr(mujoco.mjtState, f"mjSTATE_{name}")) for name in names)


WHOLE = _bits("INTEGRATION")
# The controller's models have no delays, and so no history.
_TAKEN = WHOLE & ~STATE & ~_bits("CTRL", "WARMSTART", "HISTORY", "QFRC_APPLIED", "XFRC_APPLIED")
# What a step itself can change, such as plastic deformation. A rollout carries it along.
MEMORY = _TAKEN & ~_bits("EQ_ACTIVE", "MOCAP_POS", "MOCAP_QUAT")


class Belief(mujoco.MjData):
    """Surroundings with what the controller has learnt of its model's errors.

    Its `qfrc_applied` is an unknown force, and its model has the places of some fixed geoms. That
    model is a copy of the controller's own.

    Attributes:
        moved: those geoms.
    """

    moved: Indices = np.empty(0, np.intp)

    def place_geoms(self, model: mujoco.MjModel) -> None:
        """In another copy of the controller's model."""
        if self.moved.size:
            model.geom_pos[self.moved] = self.model.geom_pos[self.moved]
            # MuJoCo's short cuts assume that a geom is where it was compiled.
            model.geom_sameframe[self.moved] = 0
            model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_MIDPHASE


class Surroundings:
    """Those of a data of the controller's, which it takes from a plant's.

    Attributes:
        memory: its part in `MEMORY`, as last taken.
    """

    def __init__(self, data: mujoco.MjData) -> None:
        self._data, self._model = data, data.model
        self._source: mujoco.MjModel | None = None
        self._shared, self._buffer = 0, np.empty(0)
        self._bodies: tuple[list[int], list[int]] | None = None
        self.memory: Array = memory_of(data)

    def take(self, source: mujoco.MjData) -> None:
        """A part that has another size in the plant keeps its initial value."""
        model, data = self._model, self._data
        if source.model is not self._source:
            self._match(source.model)
        if self._shared:
            self.restore()
            mujoco.mj_getState(source.model, source, self._buffer, self._shared)
            mujoco.mj_setState(model, data, self._buffer, self._shared)
            self.memory = memory_of(data)
        if self._bodies is not None:
            data.qfrc_applied = source.qfrc_applied
            data.xfrc_applied[self._bodies[0]] = source.xfrc_applied[self._bodies[1]]
        if isinstance(source, Belief):
            data.qfrc_applied = source.qfrc_applied
            source.place_geoms(model)

    def restore(self, memory: Array | None = None) -> None:
        """Undo what steps have changed, or go on from where some others left off."""
        if self.memory.size:
            kept = self.memory if memory is None else memory
            mujoco.mj_setState(self._model, self._data, kept, MEMORY)

    def _match(self, source: mujoco.MjModel) -> None:
        self._source, model, size = source, self._model, mujoco.mj_stateSize
        bits = (1 << i for i in range(int(mujoco.mjtState.mjNSTATE)) if _TAKEN >> i & 1)
        self._shared = sum(bit for bit in bits if 0 < size(model, bit) == size(source, bit))
        self._buffer = np.empty(size(model, self._shared))
        if feels_applied_forces(model):
            own, others = labels(model, "body"), labels(source, "body")
            both = [name for name in own if name in others]
            self._bodies = [*map(own.index, both)], [*map(others.index, both)]


def memory_of(data: mujoco.MjData) -> Array:
    memory = np.empty(mujoco.mj_stateSize(data.model, MEMORY))
    mujoco.mj_getState(data.model, data, memory, MEMORY)
    return memory


def copy_with(source: mujoco.MjData, target: mujoco.MjData, state: Array) -> None:
    """Make a data of the same model the source's like, but in another state."""
    mujoco.mj_copyState(source.model, source, target, WHOLE)
    mujoco.mj_setState(source.model, target, state, STATE)
