"""`controller.route`: find the goal's pose and a free way there, and lead the planner along it."""

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Active
from sac_mj.control.guidance.base import Guide
from sac_mj.control.guidance.configurations import Configurations
from sac_mj.control.guidance.goal_pose import Goal, goal_poses
from sac_mj.control.guidance.search import find_path
from sac_mj.control.stats import SolverStats
from sac_mj.cost.cost import Cost
from sac_mj.cost.path_term import SPEED_SECONDS, PathTerm
from sac_mj.cost.terms import Term
from sac_mj.hybrid.system import HybridSystem

SHARES = 1.0, 0.3, 0.0  # of the clearance, tried in turn
GOALS = 3  # that are tried with each
RAMP_SECONDS = 0.3  # from rest to full speed
SPACING = 0.02  # s of travel between a timed path's points
STIFFER = 10.0  # than the task's own cost. A free base, which must keep its balance, gets 1.
LOOKAHEAD = 0.8  # s of the route that a plan sees
ARRIVAL = 0.1  # s before a route's end, at which the task's own cost takes over
PATIENCE, LEAST_PROGRESS = 2.0, 0.1  # s. A robot that gets on by less gets a new route.
MOST_ROUTES = 3  # for one goal


class RouteGuide(Guide):
    """While it leads, the route stands in for those terms that change along it.

    The route's clock waits for the robot, so a slow or a pushed one cuts no corners.
    """

    def __init__(
        self, system: HybridSystem, cost: Cost, rows: Active, stats: SolverStats, seed: int
    ) -> None:
        self._system, self._cost, self._rows, self._stats = system, cost, rows, stats
        self._random, self._routes = np.random.default_rng([seed, 2]), 0
        self._space: Configurations
        self._term: PathTerm
        self._path: Array  # states, with their times on the route's clock
        self._replaced: set[str] = set()  # the keys of terms
        self._clock = self._now = 0.0
        self._mark = 0.0, 0.0  # a time, and the clock then

    def advance(self, state: Array, surroundings: mujoco.MjData) -> bool:
        now, has_changed = state.item(0), False
        if self.is_leading:
            self._keep_pace(state)
            if self._clock >= self._path[-1, 0] - ARRIVAL:
                self.is_leading = False
                return True
            if self._clock > self._mark[1] + LEAST_PROGRESS:
                self._mark = now, self._clock
        if not self._routes or (self.is_leading and now > self._mark[0] + PATIENCE):
            self._routes, has_changed = self._routes + 1, True
            self.is_leading = self._routes <= MOST_ROUTES and self._find(state, surroundings)
            self._clock, self._mark = 0.0, (now, 0.0)
        self._now = now
        if self.is_leading:
            self._term.until = now + LOOKAHEAD
            self._term.aim(
                np.column_stack([self._path[:, 0] + now - self._clock, self._path[:, 1:]])
            )
        return has_changed

    def terms(self, own: list[Term]) -> tuple[list[Term], list[PathTerm]]:
        if not self.is_leading:
            return own, []
        return [term for term in own if term.key not in self._replaced], [self._term]

    def _find(self, state: Array, surroundings: mujoco.MjData) -> bool:
        self._space = space = Configurations(self._system, self._rows, state, surroundings)
        goals = goal_poses(space, self._cost, self._random)
        for share, goal in ((share, goal) for share in SHARES for goal in goals[:GOALS]):
            seed = int(self._random.integers(1, 2**31))
            if (corners := find_path(space, goal.configuration, share, seed)) is not None:
                self._take(corners, goal)
                self._stats.add_route(state.item(0), self._path.item(-1, 0))
                return True
        if goals:
            self._stats.add_route(state.item(0), None)
        return False

    def _take(self, corners: Array, goal: Goal) -> None:
        space, layout = self._space, self._system.space
        times, points = timed(corners)
        self._path = space.states(points)
        self._path[:, 0] = times
        speeds = np.gradient(points, times, axis=0) * space.speeds
        self._path[1:-1, layout.qvel.start + space.dofs] = speeds[1:-1]

        nv, stiffness = self._system.model.nv, goal.stiffness * (1 if space.is_mobile else STIFFER)
        weights = stiffness * np.repeat([1, SPEED_SECONDS**2], len(space.dofs))
        entries = 1 + np.r_[space.dofs, nv + space.dofs]
        self._term = PathTerm(layout, entries, weights, 0 * weights)
        along = space.sense(points)
        changes = np.ptp(sum(self._cost.of_state(along)), axis=0)
        moved = changes > 1e-6 * changes.sum()
        keys = {term.key for term, moves in zip(self._cost.terms, moved, strict=True) if moves}
        self._replaced = {key for key in keys if not key.startswith("gait")}

    def _keep_pace(self, state: Array) -> None:
        """The clock goes to the nearest point ahead, and never faster than the time."""
        space, path = self._space, self._path
        times = self._clock + np.linspace(0, state.item(0) - self._now, 9)
        points = np.array([np.interp(times, path[:, 0], path[:, i]) for i in space.places]).T
        misses = np.linalg.norm((points - state[space.places]) / space.speeds, axis=1)
        self._clock = times.item(-1 if misses[-1] < SPACING else misses.argmin())


def timed(corners: Array) -> tuple[Array, Array]:
    """Times (n,) and points (n, d) along a path, from rest to rest. It slows for bends."""
    lengths = np.r_[0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum()]
    places, step = np.linspace(0, lengths[-1], int(lengths[-1] / SPACING) + 3, retstep=True)
    points = np.array([np.interp(places, lengths, each) for each in corners.T]).T
    bends = np.linalg.norm(np.diff(points, 2, axis=0), axis=1) / step**2
    squares = np.r_[0, 1 / np.maximum(RAMP_SECONDS * bends, 1), 0]  # of the speeds
    reachable = squares + 2 * np.abs(places[:, None] - places) / RAMP_SECONDS
    speeds = np.sqrt(reachable.min(axis=1))
    return np.r_[0, (2 * step / (speeds[1:] + speeds[:-1])).cumsum()], points
