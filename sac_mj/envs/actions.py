"""How an environment's actions become its model's controls, as found by trying them."""

from dataclasses import dataclass

import mujoco
import numpy as np

from sac_mj.arrays import Array
from sac_mj.envs.environment import Environment, action_bounds
from sac_mj.envs.twin import BYSTANDERS, twin_of
from sac_mj.errors import InputError, listed
from sac_mj.scene.parts import labels

FITTED = 0.25  # the share of its range over which an action's scale is measured
TRIALS = 24  # enough to notice an action that is only sometimes dropped
TOLERANCE = 1e-4  # of a control's range


@dataclass(frozen=True, eq=False)
class ActionMap:
    """ctrl = offset + scale·action, entry by entry, held for so many of the model's `steps`."""

    offset: Array
    scale: Array
    low: Array  # of the actions
    high: Array
    dtype: np.dtype
    steps: int

    def ctrl(self, action: Array) -> Array:
        return self.offset + self.scale * action

    def action(self, ctrl: Array) -> Array:
        """The nearest in the action space."""
        action = ((ctrl - self.offset) / self.scale).clip(self.low, self.high)
        return np.asarray(action, self.dtype)

    def narrow(self, model: mujoco.MjModel) -> None:
        """Limit a model's controls to what the actions can reach."""
        own, reached = _ctrl_range(model), np.sort([self.ctrl(self.low), self.ctrl(self.high)], 0)
        low, high = np.where(np.isclose(reached, own, 1e-5, 1e-6), own, reached.clip(*own))
        is_limited = np.isfinite(high - low)
        model.actuator_ctrlrange[is_limited] = np.c_[low, high][is_limited]
        model.actuator_ctrllimited[is_limited] = True


def action_map(environment: Environment) -> ActionMap:
    """Steps only a copy. Raises `InputError` unless the actions are the controls up to a scale."""
    model, bounds = environment.simulator()[0], action_bounds(environment.outer)
    if bounds is None:
        raise _refusal(environment, "they are not vectors of real numbers")
    low, high, kind = bounds
    if len(low) != model.nu:
        raise _refusal(environment, f"it takes {len(low)}, and its model has {model.nu}")
    # A wrapper that clips takes any action, and has the bounds of what it wraps.
    for inner in filter(None, map(action_bounds, environment.layers[1:])):
        if np.isinf([low, high]).all() and inner[0].shape == low.shape:
            low, high = inner[:2]
    if (twin := twin_of(environment)) is None:
        return _declared(environment, low, high, kind)

    own = np.nan_to_num(_ctrl_range(model), neginf=-1, posinf=1)
    first, last = np.where(np.isfinite(high - low), [low, high], own.clip(low, high))
    shares = np.random.default_rng(0).random((2 + TRIALS, model.nu))
    shares[:2], shares[2:4] = [[0.5 - FITTED / 2], [0.5 + FITTED / 2]], shares[2].round()
    shares[3] = 1 - shares[2]
    actions = (first + shares * (last - first)).astype(kind)
    ctrl, steps = _tried(twin, actions)
    with np.errstate(all="ignore"):
        scale = (ctrl[1] - ctrl[0]) / (actions[1].astype(float) - actions[0])
        offset = ctrl[0] - scale * actions[0]
        expected, ctrl = np.clip([offset + scale * actions, ctrl], *_ctrl_range(model))
        is_wrong = ~(np.abs(expected - ctrl) < TOLERANCE * np.abs(scale) * (last - first)).all(0)
    for entry in np.flatnonzero(is_wrong)[:1]:
        owner = np.repeat(labels(model, "actuator"), model.actuator_ctrlnum)[entry]
        raise _refusal(environment, f'"{owner}" does not follow its own action alone')
    if len(set(steps)) > 1 or steps[0] < 1:
        raise _refusal(environment, "they do not each last for the same time")
    return ActionMap(offset, scale, low, high, kind, steps[0])


def _tried(twin: Environment, actions: Array) -> tuple[Array, list[int]]:
    """The control after each action, and the number of steps for which it was held."""
    ctrl, steps, is_over = [], [], True
    for action in actions:
        if is_over:
            Environment(twin.layers[-1]).reset(0)
        model, data = twin.simulator()
        began, transition = data.time, twin.step(action.copy())
        is_over = transition.is_terminated or transition.is_truncated
        ctrl.append(data.ctrl.copy())
        # An episode's end may cut a repeated action short.
        steps += [] if is_over else [round((data.time - began) / model.opt.timestep)]
    return np.array(ctrl), steps or [round((data.time - began) / model.opt.timestep)]


def _declared(environment: Environment, low: Array, high: Array, kind: np.dtype) -> ActionMap:
    """One that cannot be tried is trusted if its actions have the bounds of its controls."""
    model, core = environment.simulator()[0], environment.layers[-1]
    is_dm_control = hasattr(core, "control_timestep")
    period = core.control_timestep() if is_dm_control else getattr(core, "dt", None)
    if period is None or not np.allclose([low, high], _ctrl_range(model)):
        raise _refusal(environment, "their bounds differ, and it cannot be copied to try them")
    steps = round(period / model.opt.timestep)
    return ActionMap(np.zeros(model.nu), np.ones(model.nu), low, high, kind, steps)


def _ctrl_range(model: mujoco.MjModel) -> Array:
    """Infinite where there is none; shape (2, nu)."""
    return np.where(model.actuator_ctrllimited, model.actuator_ctrlrange.T, [[-np.inf], [np.inf]])


def _refusal(environment: Environment, reason: str) -> InputError:
    kinds = (type(layer) for layer in environment.layers[:-1])
    wrappers = [kind.__name__ for kind in kinds if not kind.__module__.startswith(BYSTANDERS)]
    hint = f" Try it without its wrappers: {listed(wrappers)}." if wrappers else ""
    return InputError(
        f"the actions of {environment.name} are not its model's controls up to a scale: "
        f"{reason}.{hint}"
    )
