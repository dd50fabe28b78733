"""A legged robot's measures, to which its skills are scaled."""

import math
from dataclasses import dataclass
from functools import cached_property

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from sac_mj.arrays import Array
from sac_mj.errors import InputError
from sac_mj.scene.extents import UP, farthest_point
from sac_mj.scene.marks import speed_limits
from sac_mj.scene.parts import labels, robot_geoms, terrain_geoms
from sac_mj.task.starter.anatomy import Robot, walker_among
from sac_mj.task.starter.costs import effort_term, joint_terms
from sac_mj.task.starter.legs import Leg, foot_levers, tip_of
from sac_mj.task.starter.skills.recipe import Row
from sac_mj.task.starter.strength import drive_forces
from sac_mj.task.starter.text import rounded
from sac_mj.task.starter.walking import gravity_of

SETPOINT_SHARE = 0.3  # of the weight on effort, for a servo's setpoint in radians


@dataclass(frozen=True)
class LimbCosts:
    """Weights on the joints' angles, on their speeds in a `time_scale`, and on the controls."""

    pose: float
    speeds: float
    effort: float


@dataclass(frozen=True)
class Walker:
    """The model has its drives, and in the data the robot stands."""

    model: mujoco.MjModel
    data: mujoco.MjData
    robot: Robot

    @classmethod
    def among(cls, model: mujoco.MjModel, data: mujoco.MjData, robots: list[Robot]) -> "Walker":
        if (robot := walker_among(model, robots)) is None:
            cause = "its base is fixed" if robots[0].legs else robots[0].reason
            raise InputError(
                f"needs a robot with legs and a free base, but {cause}. If it has legs, name their "
                "ends with --feet, and add --base free."
            )
        if not terrain_geoms(model).any():
            raise InputError("needs ground to stand on. Leave out --no-floor.")
        return cls(model, data, robot)

    @property
    def name(self) -> str:
        return self.robot.name

    @property
    def is_biped(self) -> bool:
        return self.robot.is_biped

    @property
    def gravity(self) -> float:
        return gravity_of(self.model)

    @property
    def weight(self) -> float:
        return float(self.model.body_subtreemass[self.robot.root]) * self.gravity

    @cached_property
    def soles(self) -> Array:
        return np.array([tip_of(self.model, self.data, leg, -UP) for leg in self.robot.legs])

    @property
    def ground(self) -> float:
        return float(self.soles[:, 2].min())

    @property
    def hip_height(self) -> float:
        hips = self.data.xanchor[[leg.joints[0] for leg in self.robot.legs], 2]
        return float(hips.mean()) - self.ground

    @property
    def time_scale(self) -> float:
        """√(h / g), with h the height of its hips. In these units all sizes move alike."""
        return math.sqrt(self.hip_height / self.gravity)

    @property
    def place(self) -> Array:
        """Of its base."""
        return np.array(self.data.xpos[self.robot.root])

    @property
    def attitude(self) -> Rotation:
        return Rotation.from_quat(self.data.xquat[self.robot.root], scalar_first=True)

    def per_length(self, weight: float) -> float:
        """In SI units, a weight on an error that is measured in the height of its hips."""
        return rounded(weight / self.hip_height**2)

    def limb_terms(self, weights: LimbCosts) -> list[tuple[str, Row]]:
        model, robots, effort = self.model, [self.robot], weights.effort
        terms = joint_terms(
            model, robots, weights.pose, rounded(weights.speeds * self.time_scale**2)
        )
        terms.append(effort_term(model, robots, SETPOINT_SHARE * effort, effort))
        why = "These are light, so the controller chooses what the limbs do."
        return [(why * (i == 0), term) for i, term in enumerate(terms)]

    def extent(self, direction: Array) -> float:
        """How far its solid parts reach along a unit vector, from the world's origin."""
        own = robot_geoms(self.model, self.robot.root)
        points = [farthest_point(self.model, self.data, geom, direction) for geom in own]
        return float((np.vstack([*points, self.soles]) @ direction).max())

    def up(self, body: int | None = None) -> Row:
        """A signal that is the up axis of its base or another body, whichever way that is drawn."""
        body = self.robot.root if body is None else body
        name, parts = labels(self.model, "body")[body], self.data.xmat[body, 6:].round(2)
        axes = {f"{axis}axis:{name}": part for axis, part in zip("xyz", parts, strict=True) if part}
        return {"signal": next(iter(axes)) if [*axes.values()] == [1] else axes}

    def standing_tests(self, rise: float = 0.0, last: float = 0.5) -> list[tuple[str, Row]]:
        """That it ends upright and at its full height, on ground that is so much higher."""
        height = round(self.place[2] + rise - 0.2 * self.hip_height, 3)
        end = {"axes": "z", "measure": "min", "last": last}
        return [
            ("", {"name": "upright"} | self.up() | end | {"min": 0.9}),
            ("", {"name": "stands", "signal": f"pos:{self.name}"} | end | {"min": height}),
        ]

    def weakness(self, motion: str, thrust: float, speed: float = 0.0) -> str:
        """Nothing, if its legs can push with so many times its weight, and extend so fast.

        The speed is in heights of its hips for each `time_scale`.
        """
        speed *= self.hip_height / self.time_scale
        force, fastest = np.array([self._limits(leg) for leg in self.robot.legs]).T
        if force.sum() < thrust * self.weight:
            return (
                f"The robot is probably too weak {motion}. As it stands, its legs can push with "
                f"{force.sum():.0f} N, which is {force.sum() / self.weight:.1f} times its weight "
                f"of {self.weight:.0f} N. It needs about {thrust:.1f} times."
            )
        if fastest.min() < speed:
            return (
                f"The robot is probably too weak {motion}. At their joints' speed limits its "
                f"legs extend at {fastest.min():.1f} m/s. It needs about {rounded(speed)} m/s."
            )
        return ""

    @property
    def swing_speed(self) -> float:
        """How fast a foot can go ahead, by the speed limit of the joint with the longest lever."""
        leg = self.robot.legs[0]
        levers = foot_levers(self.model, self.data, leg, self.soles[0])[0].clip(min=1e-6)
        return float((levers * speed_limits(self.model)[leg.joints])[levers.argmax()])

    def _limits(self, leg: Leg) -> tuple[float, float]:
        """The greatest vertical force on a foot, and its greatest vertical speed."""
        model, sole = self.model, self.soles[self.robot.legs.index(leg)].copy()
        if self.is_biped:  # A long sole bears its load beneath the ankle.
            sole[:2] = self.data.xanchor[leg.joints[-1], :2]
        levers = foot_levers(model, self.data, leg, sole)[2].clip(min=1e-6)
        forces = self._forces[model.jnt_dofadr[leg.joints]]
        loads = (forces / levers)[forces > 0]
        return float(loads.min()) if loads.size else 0.0, levers @ speed_limits(model)[leg.joints]

    @cached_property
    def _forces(self) -> Array:
        return drive_forces(self.model, self.data)
