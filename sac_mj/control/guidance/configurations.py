"""The space in which a route is sought: the robot's poses at rest, and what they come near."""

import copy
from collections.abc import Hashable

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices
from sac_mj.control.constraints.active import Active
from sac_mj.cost.bounds import Degree
from sac_mj.cost.constraints import GAP_SIZE, GAPS
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.state import STATE
from sac_mj.plant.surroundings import Surroundings
from sac_mj.scene.base import driven_roots, free_joint
from sac_mj.scene.marks import speed_limits
from sac_mj.scene.parts import followers
from sac_mj.scene.quiet import quieted
from sac_mj.scene.robots import robot_joints
from sac_mj.signals.signal import Samples

TURNING, SLIDING, TRAVELLING = 2.0, 1.2, 0.5  # rad/s, m/s, and m/s for a free base
SPEED_SHARE = 0.8  # of a joint's `max_speed`
CLEARANCE, CLEARANCE_RANGE = 0.03, (0.005, 0.05)  # as a share of the scene's size, and in m


class Configurations:
    """A *configuration* is the d coordinates that a route changes, each divided by its speed.

    So a distance between two is a time in seconds. The coordinates are the robot's hinges and
    slides; or, if its base is free, where that base is. All else stays as it is at the start.

    Attributes:
        places, dofs: of the coordinates in a state, and in `qvel`; shape (d,).
        speeds: at which each travels.
        low, high: their limits; infinite where there is none.
        turns: a whole turn of each that is a hinge, and 0 for the others.
        is_mobile: whether they are those of a free base.
        clearance: in metres, which a route would like to keep from all that it could touch.
    """

    def __init__(
        self, system: HybridSystem, rows: Active, state: Array, surroundings: mujoco.MjData
    ) -> None:
        self._model = model = copy.copy(system.models[True])
        self._data, self._rows, self._space = mujoco.MjData(model), rows, system.space
        quieted(self._data)
        Surroundings(self._data).take(surroundings)
        self._state = state.copy()
        self._state[system.space.qvel] = 0
        self._ctrl = system.start.ctrl[None]
        self.clearance = float(np.clip(CLEARANCE * model.stat.extent, *CLEARANCE_RANGE))
        self._followers = followers(model)
        self._roots = model.body_rootid[model.geom_bodyid].tolist()
        bases = [free_joint(model, root) for root in driven_roots(model)]
        self.is_mobile = bool(bases) and bases[0] is not None
        if bases and bases[0] is not None:
            self._of_base(bases[0])
        else:
            self._of_joints([j for j in robot_joints(model) if j not in self._followers])
        self.start = state[self.places] / self.speeds
        model.geom_margin[:] += self.clearance / 2
        model.body_margin[:] += self.clearance / 2
        model.pair_margin[:] += self.clearance
        kinds = [each.constraint.kind for each in rows.members for _ in range(each.bounds.count)]
        self._is_gap, self._is_pose = np.isin(kinds, GAPS), rows.degrees == Degree.POSITION
        self._is_pose &= (rows.least_speeds <= 0) & (rows.ends > state[0])

    def states(self, configurations: Array) -> Array:
        """At rest: from (n, d) to (n, state size)."""
        model, states = self._model, self._state[None].repeat(len(configurations), axis=0)
        states[:, self.places] = configurations * self.speeds
        for joint, tie in self._followers.items():
            own, leader = model.jnt_qposadr[[joint, model.eq_obj2id[tie]]]
            moved = states[:, 1 + leader] - model.qpos0[leader]
            states[:, 1 + own] = model.qpos0[own] + np.polyval(model.eq_data[tie, 4::-1], moved)
        return states

    def sense(self, configurations: Array) -> Samples:
        """Signals of position, in each of n poses. Any other signal reads 0."""
        model, data, states = self._model, self._data, self.states(configurations)
        sensors = np.empty((len(states), model.nsensordata))
        for state, row in zip(states, sensors, strict=True):
            mujoco.mj_setState(model, data, state, STATE)
            mujoco.mj_fwdKinematics(model, data)
            mujoco.mj_transmission(model, data)
            mujoco.mj_sensorPos(model, data)
            row[:] = data.sensordata
        return Samples(states, sensors, self._ctrl.repeat(len(states), axis=0))

    def shortfalls(self, configuration: Array, share: float) -> dict[Hashable, float]:
        """All that is within a share of the clearance in a pose, and by how many metres.

        The keys are pairs of geoms, and the rows of constraints. A robot's own links need no
        clearance from each other, and a constraint that is no distance needs none.
        """
        found: dict[Hashable, float] = {}
        sensed, room = self.sense(configuration[None]), share * self.clearance
        mujoco.mj_collision(self._model, self._data)
        contacts, roots = self._data.contact, self._roots
        for (a, b), gap in zip(contacts.geom.tolist(), contacts.dist.tolist(), strict=True):
            if (lack := room * (roots[a] != roots[b]) - gap) > found.get((a, b), 0.0):
                found[a, b] = lack
        if self._rows.count:
            lacks = (GAP_SIZE * self._rows.read(sensed)[0] + room * self._is_gap) * self._is_pose
            found |= {i: lack for i, lack in enumerate(lacks.tolist()) if lack > 0}
        return found

    def _of_joints(self, joints: list[int]) -> None:
        model = self._model
        self.places: Indices = 1 + model.jnt_qposadr[joints]
        self.dofs: Indices = model.jnt_dofadr[joints]
        is_hinge = model.jnt_type[joints] == mujoco.mjtJoint.mjJNT_HINGE
        ranges = np.where(
            model.jnt_limited[joints], model.jnt_range[joints].T, [[-np.inf], [np.inf]]
        )
        usual = np.where(is_hinge, TURNING, np.minimum(SLIDING, ranges[1] - ranges[0]))
        self.speeds: Array = np.minimum(usual, SPEED_SHARE * speed_limits(model)[joints])
        self.low, self.high = ranges / self.speeds
        self.turns: Array = 2 * np.pi * is_hinge / self.speeds

    def _of_base(self, joint: int) -> None:
        """It keeps its height, unless it has thrusters. It needs the room to turn."""
        model = self._model
        axes = np.arange(3 if (model.actuator_trntype == mujoco.mjtTrn.mjTRN_SITE).any() else 2)
        self.places, self.dofs = 1 + model.jnt_qposadr[joint] + axes, model.jnt_dofadr[joint] + axes
        self.speeds, self.turns = np.full(len(axes), TRAVELLING), np.zeros(len(axes))
        self.low, self.high = np.full(len(axes), -np.inf), np.full(len(axes), np.inf)
        self.sense(self._state[None, self.places] / self.speeds)
        body = model.jnt_bodyid[joint]
        own = model.body_rootid[model.geom_bodyid] == body
        spokes = (self._data.geom_xpos[own] - self._data.xpos[body])[:, :2]
        radius = (np.hypot(*spokes.T) + model.geom_rbound[own]).max(initial=0)
        self.clearance = max(self.clearance, float(radius) / 2)
