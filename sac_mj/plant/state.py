"""States as rows of numbers, and the tangent space in which they are differentiated."""

import math
from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices

STATE = int(
    mujoco.mjtState.mjSTATE_TIME
    | mujoco.mjtState.mjSTATE_QPOS
    | mujoco.mjtState.mjSTATE_QVEL
    | mujoco.mjtState.mjSTATE_ACT
)

# p[order]·signs is the matrix that takes a quaternion q to p*·q.
_CONJUGATE_ORDER = np.array([[0, 1, 2, 3], [1, 0, 3, 2], [2, 3, 0, 1], [3, 2, 1, 0]])
_CONJUGATE_SIGNS = np.array([[1, 1, 1, 1], [-1, 1, 1, -1], [-1, -1, 1, 1], [-1, 1, -1, 1]], float)


@dataclass(frozen=True, eq=False)
class State:
    """What a user's function is given: a copy of one state, laid out as in `MjData`."""

    time: float
    qpos: Array
    qvel: Array
    act: Array


class StateSpace:
    """A state is (t, qpos, qvel, act); a tangent vector is (δt, δq, δqvel, δact).

    The clock is a coordinate because a variation moves events in time. δq has nv entries:
    rotations vary in their own frame, as in `mj_integratePos`. Methods take stacks of rows.

    Attributes:
        quaternions: the columns of each in a state, shape (n, 4).
        coordinates: the entry of a tangent vector for each column of a state; −1 in a quaternion.
    """

    def __init__(self, model: mujoco.MjModel) -> None:
        self._model = model
        self.size = 1 + model.nq + model.nv + model.na
        self.dimension = 1 + 2 * model.nv + model.na
        self.qpos = slice(1, 1 + model.nq)
        self.qvel = slice(self.qpos.stop, self.qpos.stop + model.nv)
        self.act = slice(self.qvel.stop, self.size)

        free = model.jnt_type == mujoco.mjtJoint.mjJNT_FREE
        turns = free | (model.jnt_type == mujoco.mjtJoint.mjJNT_BALL)
        self.quaternions = (1 + model.jnt_qposadr + 3 * free)[turns, None] + np.arange(4)
        self._quaternions_in_qpos = self.quaternions - 1
        self._spins = (1 + model.jnt_dofadr + 3 * free)[turns, None] + np.arange(3)
        self._flat_in_state = np.setdiff1d(np.arange(self.size), self.quaternions)
        self._flat_in_tangent = np.setdiff1d(np.arange(self.dimension), self._spins)
        self.coordinates = np.full(self.size, -1)
        self.coordinates[self._flat_in_state] = self._flat_in_tangent

    def of(self, data: mujoco.MjData) -> Array:
        """A copy of the state in `data`."""
        state = np.empty(self.size)
        mujoco.mj_getState(self._model, data, state, STATE)
        return state

    def entries(self, dofs: Indices) -> Indices:
        """Those of a tangent vector that are left if it keeps just these degrees of freedom."""
        nv = self._model.nv
        return np.concatenate([[0], 1 + dofs, 1 + nv + dofs, np.arange(1 + 2 * nv, self.dimension)])

    def has_zero_quaternion(self, qpos: Array) -> bool:
        """MuJoCo would take one for no rotation, in silence."""
        return any(math.hypot(*each) < 1e-12 for each in qpos[self._quaternions_in_qpos].tolist())

    def unpack(self, state: Array) -> State:
        state = state.copy()
        return State(state.item(0), state[self.qpos], state[self.qvel], state[self.act])

    def shift(self, states: Array, tangents: Array) -> Array:
        """x ⊕ δx."""
        if not self.quaternions.size:
            return states + tangents
        from scipy.spatial.transform import Rotation

        moved = states.copy()
        moved[..., self._flat_in_state] += tangents[..., self._flat_in_tangent]
        quats = states[..., self.quaternions]
        turn = Rotation.from_rotvec(tangents[..., self._spins].reshape(-1, 3))
        turned = Rotation.from_quat(quats.reshape(-1, 4), scalar_first=True) * turn
        moved[..., self.quaternions] = turned.as_quat(scalar_first=True).reshape(quats.shape)
        return moved

    def difference(self, states: Array, origins: Array) -> Array:
        """x ⊖ x₀, the tangent vector that takes each origin to its state."""
        if not self.quaternions.size:
            return states - origins
        tangents = np.empty((*states.shape[:-1], self.dimension))
        tangents[..., self._flat_in_tangent] = (states - origins)[..., self._flat_in_state]
        tangents[..., self._spins] = rotation_between(
            origins[..., self.quaternions], states[..., self.quaternions]
        )
        return tangents

    def offset(self, state: Array, origin: Array) -> Array:
        """`difference` for one state, quickly. Quaternions need not be of unit length."""
        if not self.quaternions.size:
            return state - origin
        tangent, nv = (state - origin)[-self.dimension :], self._model.nv
        tangent[0] = state.item(0) - origin.item(0)
        mujoco.mj_differentiatePos(
            self._model, tangent[1 : 1 + nv], 1, origin[self.qpos], state[self.qpos]
        )
        return tangent

    def between(self, first: Array, second: Array, fraction: Array | float) -> Array:
        """The state a fraction of the way from the first to the second."""
        return self.shift(first, fraction * self.difference(second, first))


def rotation_between(origins: Array, quats: Array, is_shortest: bool = True) -> Array:
    """The rotation vector, in the origin's frame, from each origin to its quaternion.

    Unless it `is_shortest`, the quaternions' signs choose the way round, up to a whole turn.
    """
    product = np.vecdot(origins[..., _CONJUGATE_ORDER] * _CONJUGATE_SIGNS, quats[..., None, :])
    cosine, axis = product[..., :1], product[..., 1:]
    sine = np.sqrt(np.vecdot(axis, axis))[..., None].clip(min=1e-150)
    sign = np.copysign(1, cosine) if is_shortest else 1.0
    return np.asarray(axis * (2 * sign * np.arctan2(sine, sign * cosine) / sine))
