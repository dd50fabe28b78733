"""The planners that a task can name."""

import inspect

from sac_mj.control.planners.base import Planner
from sac_mj.control.planners.ilqr.planner import IlqrPlanner
from sac_mj.control.planners.sac.planner import SacPlanner
from sac_mj.control.planners.sampling.cem import CemPlanner
from sac_mj.control.planners.sampling.mppi import MppiPlanner
from sac_mj.control.planners.sampling.predictive import PredictiveSamplingPlanner
from sac_mj.errors import InputError, unknown_name
from sac_mj.schema import PYTHON

# What `controller.planner` may hold: a name, a subclass of `Planner`, or an object of one.
PlannerChoice = str | type[Planner] | Planner

_KINDS: list[type[Planner]] = [
    SacPlanner,
    IlqrPlanner,
    PredictiveSamplingPlanner,
    CemPlanner,
    MppiPlanner,
]
PLANNERS = {kind.name: kind for kind in _KINDS}
# The keys of `[controller]` that belong to some planner's settings.
PLANNER_KEYS = list(
    dict.fromkeys(key for kind in _KINDS for key in kind.default_settings.task_keys())
)


def find_planner(choice: object) -> type[Planner] | Planner:
    """The class or the object that a choice stands for. Either has a planner's attributes."""
    if isinstance(choice, str):
        if choice == PYTHON:  # A record of a user's planner replays without it.
            return Planner
        if choice not in PLANNERS:
            raise InputError(f"controller.planner: {unknown_name('planner', choice, PLANNERS)}")
        return PLANNERS[choice]
    if isinstance(choice, Planner) or (isinstance(choice, type) and issubclass(choice, Planner)):
        return choice
    raise InputError(
        f"controller.planner: should be one of {', '.join(PLANNERS)}, or in Python a subclass of "
        f"sac_mj.Planner or an object of one, not {choice!r:.60}."
    )


def make_planner(choice: PlannerChoice) -> Planner:
    found = find_planner(choice)
    if isinstance(found, Planner):
        return found
    if inspect.isabstract(found):
        raise InputError(f"controller.planner: {found.__name__} needs a method plan(context).")
    try:
        inspect.signature(found).bind()
    except TypeError:
        raise InputError(
            f"controller.planner: {found.__name__} takes arguments, so give an object of it, "
            f"as in planner={found.__name__}(...)."
        ) from None
    return found()
