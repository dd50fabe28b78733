"""A copy of an environment, which can be stepped while the original stays as it is."""

import copy
from typing import Any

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

    A wrapper whose copy does not work is left out, if it takes the actions that it passes on.
    """
    core, *wrappers = reversed(environment.layers)
    memo: dict[int, Any] = {}
    if (twin := _working_copy(core, memo)) is None:
        return None
    for inner, wrapper in zip([core, *wrappers], wrappers, strict=False):
        is_bystander = type(wrapper).__module__.startswith(BYSTANDERS)
        outer = None if is_bystander else _working_copy(wrapper, memo)
        if outer is None and not _has_same_actions(wrapper, inner):
            return None
        memo[id(wrapper)] = twin = twin if outer is None else outer
    return Environment(twin)


def _working_copy(layer: Any, memo: dict[int, Any]) -> Any:
    """`memo` has the copy of the layer within it.

    It is copied attribute by attribute, since Gymnasium's own way builds an environment anew and
    so forgets what the user has changed.
    """
    try:
        memo[id(layer)] = twin = object.__new__(type(layer))
        for name, value in attributes(layer).items():
            # A function that hides a method would call the original.
            if not (callable(value) and callable(getattr(type(layer), name, None))):
                object.__setattr__(twin, name, None if name in FOR_DISPLAY else _copy(value, memo))
        trial = Environment(twin)
        if trial.simulator()[1] is Environment(layer).simulator()[1]:
            return None
        if (bounds := action_bounds(twin)) is not None:
            low, high, kind = bounds
            trial.reset(0)
            trial.step(np.zeros_like(low).clip(low, high).astype(kind))
    except Exception:  # It runs the user's code, which may fail in any way.
        return None
    return twin


def _copy(value: Any, memo: dict[int, Any]) -> Any:
    """None for an open file or the like, which the copy must not share."""
    try:
        return copy.deepcopy(value, memo)
    except Exception:
        return None


def _has_same_actions(one: Any, other: Any) -> bool:
    first, second = action_bounds(one), action_bounds(other)
    return first is not None and second is not None and np.array_equal(first[:2], second[:2])
