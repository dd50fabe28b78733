"""A collision-free path between two configurations, by OMPL's RRT-Connect."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.guidance.configurations import Configurations
from sac_mj.errors import missing_extra

MOST_CHECKS = 8000  # of poses, in one search. A count, unlike a time, lets a run repeat.
RESOLUTION = 0.02  # s of travel between two checks
NEAR_AN_END = 0.3  # s of travel, within which a route may be as close to things as that end is
SLACK = 1e-4  # m
ROOM = 2.0  # s of travel, by which a coordinate with no limit may stray beyond both ends

_LOCK = threading.Lock()  # OMPL's seed is the whole process's.


def ompl() -> Any:
    try:
        import ompl.base
        import ompl.geometric
        import ompl.util
    except ImportError:
        raise missing_extra("OMPL", "route") from None
    return ompl


def find_path(space: Configurations, goal: Array, share: float, seed: int) -> Array | None:
    """One that keeps a share of the clearance, shape (n, d); or None if none is found."""
    is_free, ends = _validity(space, goal, share), np.array([space.start, goal])
    steps = int(np.linalg.norm(goal - space.start) / RESOLUTION) + 2
    if all(map(is_free, np.linspace(space.start, goal, steps))):
        return ends
    room = np.where(space.turns > 0, space.turns / 2, max(ROOM, np.ptp(ends, axis=0).max()))
    low = np.maximum(space.low, ends.min(axis=0) - room)
    high = np.minimum(space.high, ends.max(axis=0) + room)
    bounds = np.minimum(low, ends.min(axis=0)), np.maximum(high, ends.max(axis=0))
    with _LOCK:
        return _connect(ends, *bounds, is_free, seed)


def _validity(space: Configurations, goal: Array, share: float) -> Callable[[Array], bool]:
    """What is close at both ends, as a floor is, may be that close all the way."""
    ends = [(end, space.shortfalls(end, share)) for end in (space.start, goal)]
    (_, first), (_, last) = ends
    lasting = {key: max(first[key], last[key]) for key in first.keys() & last.keys()}

    def is_free(configuration: Array) -> bool:
        near = [own for end, own in ends if math.dist(configuration, end) < NEAR_AN_END]
        return all(
            any(lack <= allowed.get(key, 0.0) + SLACK for allowed in (lasting, *near))
            for key, lack in space.shortfalls(configuration, share).items()
        )

    return is_free


def _connect(
    ends: Array, low: Array, high: Array, is_free: Callable[[Array], bool], seed: int
) -> Array | None:
    library, size, checks = ompl(), len(low), 0
    base, geometric = library.base, library.geometric
    library.util.setLogLevel(library.util.LogLevel.LOG_NONE)
    library.util.RNG.setSeed(seed)

    def is_valid(state: Any) -> bool:
        nonlocal checks
        checks += 1
        return is_free(np.array(state[0:size]))

    space, bounds = base.RealVectorStateSpace(size), base.RealVectorBounds(size)
    for i in range(size):
        bounds.setLow(i, low.item(i))
        bounds.setHigh(i, high.item(i))
    space.setBounds(bounds)
    information = base.SpaceInformation(space)
    information.setStateValidityChecker(is_valid)
    information.setStateValidityCheckingResolution(RESOLUTION / space.getMaximumExtent())
    information.setup()
    problem, states = base.ProblemDefinition(information), [space.allocState() for _ in ends]
    for state, end in zip(states, ends.tolist(), strict=True):
        for i, value in enumerate(end):
            state[i] = value
    problem.setStartAndGoalStates(*states)
    planner = geometric.RRTConnect(information)
    planner.setProblemDefinition(problem)
    planner.setup()
    planner.solve(base.PlannerTerminationCondition(lambda: checks > MOST_CHECKS))
    if not problem.hasExactSolution():
        return None
    path = problem.getSolutionPath()
    geometric.PathSimplifier(information).simplifyMax(path)
    return np.array([state[0:size] for state in path.getStates()])
