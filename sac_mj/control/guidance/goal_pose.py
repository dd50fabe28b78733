"""The poses in which a task's cost is least: inverse kinematics, from many starts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.guidance.configurations import Configurations
from sac_mj.cost.cost import Cost
from sac_mj.cost.terms import SignalTerm

STARTS = 16
EVALUATIONS = 40  # in each search
PERTURBATION = 1e-6
AS_GOOD = 0.002  # of what the best pose saves: one within this is as good
WORTHWHILE = 0.2  # of the present cost, which a pose must save to be a goal
STAY = 1e-4  # of the present cost, for a second of travel. It settles any spare joints.
CONTACT_DEPTH = 1e-3  # m: so deep an overlap costs as much as the present pose does


@dataclass(frozen=True)
class Goal:
    configuration: Array
    stiffness: float  # the greatest eigenvalue of the cost's Hessian there, in SI units


def goal_poses(space: Configurations, cost: Cost, random: np.random.Generator) -> list[Goal]:
    """All that are free and about as good as the best, the nearest first.

    There are none if the robot is nearly as well off where it is.
    """
    kinematics = _InverseKinematics(space, cost)
    if not (0 < kinematics.present < np.inf and space.start.size):
        return []
    spread = np.where(space.turns > 0, space.turns / 2, 1)
    low, high = ((space.start + sign * spread).clip(space.low, space.high) for sign in (-1, 1))
    firsts = [space.start, *random.uniform(low, high, (STARTS - 1, len(low)))]
    poses = np.array([kinematics.solved(first) for first in firsts])
    costs = np.square(kinematics.residuals(poses)).sum(axis=1) / kinematics.present
    costs[kinematics.overlaps(poses) > 1] = np.inf
    if not (best := costs.min()) < 1 - WORTHWHILE:
        return []
    poses = poses[costs <= best + AS_GOOD * (1 - best)]
    poses = poses[np.linalg.norm(poses - space.start, axis=1).argsort()]
    jacobians = (_jacobian(kinematics.residuals, pose) / space.speeds for pose in poses)
    stiffnesses = [2 * float(np.linalg.norm(each, 2)) ** 2 for each in jacobians]
    return list(map(Goal, poses, stiffnesses))


class _InverseKinematics:
    """Its methods take n configurations at once.

    Attributes:
        present: the cost at the start, at rest.
    """

    def __init__(self, space: Configurations, cost: Cost) -> None:
        self._space, self._resting = space, space.shortfalls(space.start, 0)
        self._parts = parts = cost.held_at(space.sense(space.start[None])).on_state
        is_force = [term.follows_ctrl and isinstance(term, SignalTerm) for term in cost.columns]
        self._roots = np.sqrt((parts.running + parts.terminal) * ~np.take(is_force, parts.terms))
        self.present = float(np.square(self.residuals(space.start[None])).sum())

    def residuals(self, poses: Array) -> Array:
        """Their squares add up to the cost."""
        own = self._parts.residuals(self._space.sense(poses))
        return self._roots * np.where(self._parts.is_linear, np.sqrt(own.clip(min=0)), own)

    def overlaps(self, poses: Array) -> Array:
        """With obstacles and with what constraints forbid, beyond any at the start."""
        found = [self._space.shortfalls(pose, 0).items() for pose in poses]
        depths = [[max(lack - self._resting.get(key, 0), 0) for key, lack in own] for own in found]
        return np.array([sum(own) for own in depths]) / CONTACT_DEPTH

    def solved(self, first: Array) -> Array:
        """It first passes through obstacles, which would otherwise hold it up."""
        pose = self._minimized(self._misses, first)
        if self.overlaps(pose[None]).any():
            return self._minimized(lambda at: np.c_[self._misses(at), self.overlaps(at)], pose)
        return pose

    def _misses(self, poses: Array) -> Array:
        stays = np.sqrt(STAY) * (poses - self._space.start)
        return np.hstack([self.residuals(poses) / np.sqrt(self.present), stays])

    def _minimized(self, misses: Callable[[Array], Array], first: Array) -> Array:
        from scipy.optimize import least_squares

        bounds = self._space.low, self._space.high
        found = least_squares(
            lambda pose: misses(pose[None])[0],
            first.clip(*bounds),
            partial(_jacobian, misses),
            bounds,
            ftol=1e-3,
            max_nfev=EVALUATIONS,
        )
        return np.asarray(found.x)


def _jacobian(function: Callable[[Array], Array], pose: Array) -> Array:
    values = function(pose + np.eye(len(pose) + 1, len(pose), -1) * PERTURBATION)
    return np.asarray((values[1:] - values[0]).T / PERTURBATION)
