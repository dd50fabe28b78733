"""The environment of a task that names one, as the true plant of a closed loop."""

import copy
from dataclasses import asdict
from typing import Any

import mujoco

from sac_mj.arrays import Array
from sac_mj.cost.success import Verdict
from sac_mj.envs import catalog
from sac_mj.envs.environment import Transition
from sac_mj.envs.watch import Watch
from sac_mj.task.task import Task
from sac_mj.task.world import vary


class Episode:
    """The loop steps a model of its own beside it, to read contacts and limits between two actions.
    After each action that model takes the environment's state.

    Attributes:
        kept: each action, with its transition and the `qpos` after it, if it is made a list.
    """

    def __init__(self, task: Task, seed: int) -> None:
        self.name = str(task.source.given.env)
        self.actions = catalog.rules(self.name)[0]
        self.environment, first = catalog.make(self.name, task.source.draws.seed)
        self.first_observation = copy.deepcopy(first)
        vary(self.environment.simulator()[0], task.source.file.plant, seed)
        self.watch = Watch(self.environment)
        self.kept: list[tuple[Array, Transition, Array]] | None = None
        self._last: Transition | None = None
        self._steps, self._return, self._period_reward = 0, 0.0, 0.0

    @property
    def is_over(self) -> bool:
        return self._last is not None and (self._last.is_terminated or self._last.is_truncated)

    def choose(self, data: mujoco.MjData) -> None:
        """Round the data's `ctrl` to what an action can give, and keep that action for `step`."""
        self._action = self.actions.action(data.ctrl)
        data.ctrl = self.actions.ctrl(self._action)

    def step(self, data: mujoco.MjData, is_pushed: bool) -> None:
        """Take the chosen action, under any pushes in `data`, and then put its result there."""
        if is_pushed:
            self.watch.data.xfrc_applied = data.xfrc_applied
        self._last = self.environment.step(self._action)
        self._steps += 1
        self._period_reward += self._last.reward
        self.watch.copy_to(data)
        if self.kept is not None:
            self.kept.append((self._action, copy.deepcopy(self._last), data.qpos.copy()))

    def end_period(self) -> float:
        """The sum of the rewards since this was last called."""
        reward, self._period_reward = self._period_reward, 0.0
        self._return += reward
        return reward

    def report(self) -> dict[str, Any]:
        """The summary's entries. To be ended by the environment is a miss, unless it says not."""
        last, verdicts = self._last, []
        if last is not None and last.is_success is not None:
            name = "the environment's own test of success, at the last step"
            verdicts.append(Verdict(name, last.is_success, float(last.is_success)))
        elif last is not None and last.is_terminated:
            verdicts.append(Verdict("the episode lasts to its end", False, self.watch.time))
        facts = {"env": self.name, "return": self._return, "env_steps": self._steps}
        return facts | {"tests": [*map(asdict, verdicts)]}
