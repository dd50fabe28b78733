"""Following an environment's simulator, without writing to it."""

import re

import mujoco
import numpy as np

from sac_mj.envs.environment import Environment
from sac_mj.plant.surroundings import WHOLE

_BUT_THE_TIME = WHOLE & ~int(mujoco.mjtState.mjSTATE_TIME)
# The parts whose numbers bear on the physics, or on a signal.
_PHYSICAL = re.compile(r"(body|jnt|dof|geom|site|pair|eq|tendon|actuator)_(?!rgba|matid).*")


class Watch:
    """Of one episode, which begins as this is made."""

    def __init__(self, environment: Environment) -> None:
        self._environment = environment
        self.model, self.data = model, data = environment.simulator()
        self._began = data.time
        fields = (getattr(model, name) for name in filter(_PHYSICAL.fullmatch, dir(model)))
        self._fields = [each for each in fields if np.size(each)]
        self._fields += [model.opt.gravity, model.opt.wind]
        self._seen = self._numbers()

    @property
    def time(self) -> float:
        """Since the episode began."""
        return float(self.data.time - self._began)

    @property
    def is_replaced(self) -> bool:
        """Whether the environment now has another simulator."""
        return self._environment.simulator()[1] is not self.data

    def has_changed(self) -> bool:
        """Whether the model has, since this was last asked."""
        before, self._seen = self._seen, self._numbers()
        return before != self._seen

    def copy_to(self, data: mujoco.MjData) -> None:
        """Give the simulator's state, but not its time, to a data of a like model."""
        mujoco.mj_copyState(self.model, self.data, data, _BUT_THE_TIME)

    def _numbers(self) -> bytes:
        return b"".join(self._fields)
