"""The setpoints within which a servo's force does not saturate."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.drives import Servos


class ServoRange:
    """For those of some servos that each drive one joint. `share` of their force may be used."""

    def __init__(self, system: HybridSystem, servos: Servos, share: float) -> None:
        model, own = system.model, servos.dofs >= 0
        self._entries, laws, dofs = servos.entries[own], servos.laws[own], servos.dofs[own]
        self.is_needed = bool(own.any())
        self._positions = system.space.qpos.start + model.jnt_qposadr[model.dof_jntid[dofs]]
        self._speeds = system.space.qvel.start + dofs
        self._by_position, self._by_speed = servos.following[own].T
        self._least, self._most = (share * servos.forces[own].T - laws[:, 1]) / laws[:, 0]

    def narrowed(self, state: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """Some limits of `ctrl`, narrowed as far as they allow; (nu,) each."""
        if not self.is_needed:
            return low, high
        idle = self._by_position * state[self._positions] + self._by_speed * state[self._speeds]
        own, low, high = self._entries, low.copy(), high.copy()
        least, most = low[own], high[own]
        low[own] = np.minimum(np.maximum(idle + self._least, least), most)
        high[own] = np.minimum(np.maximum(idle + self._most, least), most)
        return low, high
