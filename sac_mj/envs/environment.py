"""One face for the environments of Gymnasium and dm_control, wrapped or not."""

from typing import Any, NamedTuple

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.errors import InputError

INNER = "env", "_env", "_environment"  # the names under which a wrapper keeps what it wraps
MOST_LAYERS = 100
UNBOUNDED = 1e9  # dm_control gives an action with no bound one of 10¹⁰


class Transition(NamedTuple):
    """What an environment says after one action."""

    observation: Any
    reward: float
    is_terminated: bool
    is_truncated: bool
    is_success: bool | None  # None if it does not say


class Environment:
    """Raises `InputError` unless MuJoCo simulates it. Only `reset` and `step` change it.

    Attributes:
        outer: the environment as it was given.
        layers: that, and all that it wraps. The last one holds the simulator.
        name: for messages.
    """

    def __init__(self, outer: Any) -> None:
        self.outer, self.layers = outer, [outer]
        while (inner := inner_name(self.layers[-1])) and len(self.layers) < MOST_LAYERS:
            self.layers.append(getattr(self.layers[-1], inner))
        self.name = str(getattr(getattr(outer, "spec", None), "id", type(self.layers[-1]).__name__))
        if hasattr(outer, "single_action_space"):
            raise InputError(f"{self.name} is a vector of environments. Give one of them.")
        if not is_environment(outer):
            raise InputError(f"a {self.name} is no environment of Gymnasium or dm_control.")
        self.is_gymnasium = hasattr(outer, "action_space")
        self.simulator()

    def simulator(self) -> tuple[mujoco.MjModel, mujoco.MjData]:
        """Ask anew each time, since a reset may compile another model."""
        core = self.layers[-1]
        for holder in (getattr(core, "physics", None), core, getattr(core, "sim", None)):
            data = getattr(holder, "data", None)
            if isinstance(data := getattr(data, "ptr", data), mujoco.MjData):
                return data.model, data
        raise InputError(
            f"{self.name} is not a MuJoCo environment: it holds no MjData, so there is no model "
            "to predict with."
        )

    def reset(self, seed: int | None = None) -> Any:
        """Gives the first observation. dm_control takes its seed as it is made, and not here."""
        if self.is_gymnasium:
            return self.outer.reset(seed=seed)[0]
        return self.outer.reset().observation

    def step(self, action: Array) -> Transition:
        if not self.is_gymnasium:
            step = self.outer.step(action)
            is_last, has_future = bool(step.last()), bool(step.discount)
            ends = is_last and not has_future, is_last and has_future
            return Transition(step.observation, float(step.reward), *ends, None)
        observation, reward, terminated, truncated, info = self.outer.step(action)
        success = info.get("success", info.get("is_success"))
        success = None if success is None else bool(success)
        return Transition(observation, float(reward), bool(terminated), bool(truncated), success)


def is_environment(value: Any) -> bool:
    has_actions = hasattr(value, "action_space") or hasattr(value, "action_spec")
    return has_actions and callable(getattr(value, "step", None))


def attributes(value: Any) -> dict[str, Any]:
    """Its own, and none that a wrapper only passes on."""
    kinds = type(value).__mro__
    slots = [name for kind in kinds for name in vars(kind).get("__slots__", ())]
    found = {}
    for name in (*slots, "__dict__"):
        try:
            found[name] = object.__getattribute__(value, name)
        except AttributeError:
            continue
    own = found.pop("__dict__", {})
    return {name: each for name, each in found.items() if name != "__weakref__"} | own


def inner_name(layer: Any) -> str | None:
    """The attribute that holds the environment which it wraps; None if it is no wrapper."""
    own = attributes(layer)
    return next((name for name in INNER if is_environment(own.get(name))), None)


def action_bounds(layer: Any) -> tuple[Array, Array, np.dtype] | None:
    """The least and the greatest action, and their type; None unless they are real vectors."""
    space = layer.action_space if hasattr(layer, "action_space") else layer.action_spec()
    kind, shape = getattr(space, "dtype", None), getattr(space, "shape", None)
    if kind is None or shape is None or np.dtype(kind).kind != "f" or len(shape) != 1:
        return None
    low = np.full(shape, getattr(space, "low", getattr(space, "minimum", -np.inf)), float)
    high = np.full(shape, getattr(space, "high", getattr(space, "maximum", np.inf)), float)
    low[low < -UNBOUNDED], high[high > UNBOUNDED] = -np.inf, np.inf
    return low, high, np.dtype(kind)
