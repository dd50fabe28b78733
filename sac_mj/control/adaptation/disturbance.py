"""A disturbance observer: the lasting force on the joints that the model lacks."""

import math

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.latency.delay_compensator import LATEST, CommandHistory, DelayCompensator
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.drives import Servos, actuator_moments
from sac_mj.plant.surroundings import Belief

TIME_CONSTANT = 0.3  # s
LARGEST_SURPRISE, LARGEST_FORCE = 1.0, 20.0  # times the robot's weight; an impact gives more


class DisturbanceObserver:
    """Steps the model from the last measurement to this one, under the commands that were sent.

    The force moves towards the one that would have closed the error in the velocities:

        f ← f + (1 − exp(−T/τ))·(M/T + D + K·T/2)·δv,

    where D and K are the joints' and the servos' damping and stiffness.

    Attributes:
        force: shape (nv,). It is 0 on a loose object.
    """

    def __init__(self, system: HybridSystem) -> None:
        self._system, self._compensator, model = system, DelayCompensator(system), system.model
        self.force, self._last = np.zeros(model.nv), np.full(1, np.inf)
        servos = Servos.of(model, np.arange(model.nu), limited=False)
        self._damping = model.dof_damping.copy()
        self._stiffness = model.jnt_stiffness[model.dof_jntid].copy()
        own = servos.dofs >= 0
        for gains, column in ((self._stiffness, 2), (self._damping, 3)):
            np.add.at(gains, servos.dofs[own], -(servos.laws[:, column] * servos.gears**2)[own])
        self._data = data = mujoco.MjData(model)
        data.qpos = system.start.qpos
        mujoco.mj_fwdKinematics(model, data)
        mujoco.mj_transmission(model, data)
        driven = model.dof_treeid[actuator_moments(data).any(axis=0)]
        masses = model.body_subtreemass[model.body_rootid[model.dof_bodyid]]
        self._weights = 9.81 * np.sqrt(masses * model.dof_M0) * np.isin(model.dof_treeid, driven)

    def update(self, state: Array, sent: CommandHistory, belief: Belief) -> None:
        last, self._last, space = self._last, state, self._system.space
        seconds = state.item(0) - last.item(0)
        if not self._system.steps[True] / 2 < seconds < LATEST:
            return
        error = (state - self._compensator.advance(last, state.item(0), sent, belief))[space.qvel]
        model, data, momentum = self._system.model, self._data, np.empty(len(error))
        data.qpos = state[space.qpos]
        mujoco.mj_fwdKinematics(model, data)
        mujoco.mj_makeM(model, data)
        mujoco.mj_mulM(model, data, momentum, error)
        lacking = momentum / seconds + (self._damping + self._stiffness * seconds / 2) * error
        most = LARGEST_SURPRISE * self._weights
        change = -math.expm1(-seconds / TIME_CONSTANT) * np.nan_to_num(lacking).clip(-most, most)
        most = LARGEST_FORCE * self._weights
        self.force = (self.force + change).clip(-most, most)
