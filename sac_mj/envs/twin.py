"""A copy of an environment, which can be stepped while the original stays as it is."""

import copy
import warnings
from types import CellType, FunctionType, ModuleType
from typing import Any, cast
from unittest.mock import MagicMock

import numpy as np

from sac_mj.envs.environment import Environment, action_bounds, attributes

# The wrappers in these modules leave actions alone, and some write files or open windows.
BYSTANDERS = (
    "gymnasium.wrappers.common",
    "gymnasium.wrappers.rendering",
    "gymnasium.wrappers.transform_observation",
    "gymnasium.wrappers.transform_reward",
    "gymnasium.wrappers.stateful_reward",
    "dm_control.suite.wrappers.pixels",
    "minari.",
    "stable_baselines3.common.monitor",
)
FOR_DISPLAY = "render_mode", "mujoco_renderer", "viewer"


def twin_of(environment: Environment) -> Environment | None:
    """With each wrapper that may change an action. None if it cannot be copied.

    A wrapper whose copy does not work is left out, with a warning, if it takes the actions that
    it passes on.
    """
    core, *wrappers = reversed(environment.layers)
    data = environment.simulator()[1]
    memo: dict[int, Any] = {}
    memo[id(data.ctrl)] = copy.deepcopy(data, memo).ctrl
    if (twin := _working_copy(core, wrappers, memo)) is None:
        return None
    for depth, (inner, wrapper) in enumerate(zip([core, *wrappers], wrappers, strict=False)):
        is_bystander = type(wrapper).__module__.startswith(BYSTANDERS)
        outer = None if is_bystander else _working_copy(wrapper, wrappers[depth + 1 :], memo)
        if outer is None and not _has_same_actions(wrapper, inner):
            return None
        if outer is None and not is_bystander:
            warnings.warn(
                f"{type(wrapper).__name__} cannot be copied, so it is taken to pass each action on "
                "once, and unchanged.",
                RuntimeWarning,
                stacklevel=4,
            )
        memo[id(wrapper)] = twin = twin if outer is None else outer
    return Environment(twin)


def _working_copy(layer: Any, around: list[Any], memo: dict[int, Any]) -> Any:
    """`memo` has the copy of the layer within it. Here it also stands for the layers `around` it.

    It is copied attribute by attribute, since Gymnasium's own way builds an environment anew and
    so forgets what the user has changed.
    """
    try:
        twin: Any = object.__new__(_without_finalizer(type(layer)))
        memo.update(dict.fromkeys(map(id, (layer, *around)), twin))
        for name, value in attributes(layer).items():
            # A function that hides a method would call the original.
            if not (callable(value) and callable(getattr(type(layer), name, None))):
                object.__setattr__(twin, name, None if name in FOR_DISPLAY else _copy(value, memo))
        trial = Environment(twin)
        if trial.simulator()[1] is Environment(layer).simulator()[1]:
            return None
        if (bounds := action_bounds(twin)) is not None:
            _step(trial, np.zeros_like(bounds[0]).clip(*bounds[:2]).astype(bounds[2]))
    except Exception:  # It runs the user's code, which may fail in any way.
        return None
    return twin


def _step(trial: Environment, action: np.ndarray) -> None:
    """A wrapper's reset may begin a file anew, so it is called only if a step needs it."""
    Environment(trial.layers[-1]).reset(0)
    try:
        trial.step(action)
    except Exception:
        trial.reset(0)
        trial.step(action)


def _without_finalizer(kind: type) -> type:
    """A copy must not clean up what the original still uses."""
    if not hasattr(kind, "__del__"):
        return kind
    return type(kind.__name__, (kind,), {"__del__": lambda self: None, "__slots__": ()})


def _copy(value: Any, memo: dict[int, Any]) -> Any:
    """An open file, a lock or the like gives way to something that takes any call."""
    if isinstance(value, FunctionType):
        return _rebound(value, memo)
    try:
        return value if isinstance(value, ModuleType) else copy.deepcopy(value, memo)
    except Exception:
        return MagicMock()


def _rebound(function: FunctionType, memo: dict[int, Any]) -> FunctionType:
    """The same function, on the copies of whatever it has captured of the environment."""
    if id(function) in memo:
        return cast(FunctionType, memo[id(function)])
    known, code = function.__globals__, function.__code__
    copies = {name: memo[id(known[name])] for name in code.co_names if id(known.get(name)) in memo}
    cells = tuple(CellType() for _ in code.co_freevars)
    memo[id(function)] = own = FunctionType(code, known | copies, None, None, cells)
    own.__defaults__ = tuple(_copy(each, memo) for each in function.__defaults__ or ())
    own.__kwdefaults__ = function.__kwdefaults__
    for cell, original in zip(cells, function.__closure__ or (), strict=True):
        cell.cell_contents = _copy(original.cell_contents, memo)
    return own


def _has_same_actions(one: Any, other: Any) -> bool:
    first, second = action_bounds(one), action_bounds(other)
    return first is not None and second is not None and np.array_equal(first[:2], second[:2])
