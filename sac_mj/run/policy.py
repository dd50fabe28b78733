"""The controller, as a policy for an environment that the user owns."""

import math
from typing import Any

import mujoco
import numpy as np

from sac_mj.control.supervised import SupervisedController
from sac_mj.envs.actions import action_map
from sac_mj.envs.environment import Environment
from sac_mj.envs.watch import Watch
from sac_mj.errors import InputError, located
from sac_mj.predict.plan import ROUNDING
from sac_mj.task.task import Task


class Policy:
    """Call `reset` after each of the environment's resets, and `act` before each of its steps.

    It reads the true model and state from the simulator. It never writes there, and it steps only
    a copy of the environment, to learn how actions become controls.

    Args:
        task: gives the costs and the settings. Its own model, start and plant are not used.
        env: an environment of Gymnasium or dm_control, wrapped or not.
        seed: seeds the planner's samples, and draws any ranges in the task.
        threads: all cores by default. It never changes the actions.
    """

    def __init__(self, task: Task, env: Any, *, seed: int = 0, threads: int | None = None) -> None:
        if not isinstance(task, Task):
            raise InputError(f"task: should come from load_task or make_task, not {task!r:.60}.")
        with located("env"):
            self._environment = Environment(env)
            self._actions = action_map(self._environment)
        self._task, self._seed, self._threads = task.drawn(seed), seed, threads
        self.reset()
        self._last = math.inf  # The first `act` begins anew, since a reset may still be to come.

    def reset(self) -> None:
        """Begin an episode, with the model and the state that the environment has now."""
        self._watch = Watch(self._environment)
        self._controller = SupervisedController(
            task := self._present_task(), seed=self._seed, threads=self._threads
        )
        self._data = mujoco.MjData(task.model)
        self._due, self._last = 0.0, -math.inf

    def act(self) -> np.ndarray:
        """The next action, in the environment's own action space."""
        if self._watch.is_replaced or self._watch.time < self._last:
            self.reset()
        controller, data, watch = self._controller, self._data, self._watch
        if watch.has_changed():
            controller.adopt(self._present_task())
        watch.copy_to(data)
        data.time = self._last = watch.time
        if data.time > self._due - ROUNDING:
            controller.plan(data)
            self._due = data.time + controller.task.period
        controller.apply_held(data, None)
        return self._actions.action(data.ctrl)

    def _present_task(self) -> Task:
        return self._task.within(self._watch.model, self._watch.data, self._actions)
