"""Sequential Action Control for MuJoCo.

The names in `__all__` are the public interface; the submodules may change between releases.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sac_mj.analysis.analyze import analyze
    from sac_mj.analysis.feedback import linear_feedback
    from sac_mj.control.controller import Controller
    from sac_mj.control.planners.base import Planner
    from sac_mj.control.planners.context import PlanningContext
    from sac_mj.control.prediction import Prediction
    from sac_mj.errors import InputError
    from sac_mj.offline.optimize import optimize
    from sac_mj.plant.state import State
    from sac_mj.predict.plan import Action
    from sac_mj.run.estimator import Estimator
    from sac_mj.run.loop import simulate
    from sac_mj.run.policy import Policy
    from sac_mj.run.record import Run, load_run
    from sac_mj.signals.catalog import register_signal
    from sac_mj.signals.function import States
    from sac_mj.task.catalog import list_tasks
    from sac_mj.task.loading import load_task, make_task
    from sac_mj.task.task import Task
    from sac_mj.view.plot import plot
    from sac_mj.view.render import render

__version__ = "0.1.0"

__all__ = [
    "Action",
    "Controller",
    "Estimator",
    "InputError",
    "Planner",
    "PlanningContext",
    "Policy",
    "Prediction",
    "Run",
    "State",
    "States",
    "Task",
    "analyze",
    "linear_feedback",
    "list_tasks",
    "load_run",
    "load_task",
    "make_task",
    "optimize",
    "plot",
    "register_signal",
    "render",
    "simulate",
]

# Imported on first use, so that `sac-mj --help` does not wait for MuJoCo.
_HOMES = {
    "Action": "predict.plan",
    "Controller": "control.controller",
    "Estimator": "run.estimator",
    "InputError": "errors",
    "Planner": "control.planners.base",
    "PlanningContext": "control.planners.context",
    "Policy": "run.policy",
    "Prediction": "control.prediction",
    "Run": "run.record",
    "State": "plant.state",
    "States": "signals.function",
    "Task": "task.task",
    "analyze": "analysis.analyze",
    "linear_feedback": "analysis.feedback",
    "list_tasks": "task.catalog",
    "load_run": "run.record",
    "load_task": "task.loading",
    "make_task": "task.loading",
    "optimize": "offline.optimize",
    "plot": "view.plot",
    "register_signal": "signals.catalog",
    "render": "view.render",
    "simulate": "run.loop",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'sac_mj' has no attribute {name!r}")
    home = importlib.import_module(f"sac_mj.{_HOMES[name]}")  # noqa: TID251 (as imported above)
    return getattr(home, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
