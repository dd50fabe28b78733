"""Telling quickly that a command keeps every joint well within its `max_speed`."""

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.constraints.active import Active
from sac_mj.control.constraints.trial import CommandTrial
from sac_mj.hybrid.system import HybridSystem


class SpeedCheck:
    """Each joint has two limits, one for each way.

    Attributes:
        columns, signs, limits: for each, state[column]·sign ≤ limit.
        jolts: the room that it needs for one step, whatever the command.
        kept_share: of its room, that a step must leave.
    """

    def __init__(
        self, system: HybridSystem, rows: Active, trial: CommandTrial, approach: float
    ) -> None:
        model, self.trial, self.kept_share = system.model, trial, 1 - approach
        joints = [each.bounds.dofs for each in rows.members if each.bounds.dofs is not None]
        dofs, self.signs, self.limits = np.hstack([np.empty((3, 0)), *joints])
        self.columns = system.space.qvel.start + dofs.astype(np.intp)
        forces = np.where(model.jnt_actfrclimited, np.abs(model.jnt_actfrcrange).max(1), 1e100)
        jolts = 2 * system.steps[True] * model.dof_invweight0 * forces[model.dof_jntid]
        self.jolts = jolts[dofs.astype(np.intp)] / approach

    def is_safe(self, state: Array, steps: int) -> bool:
        """Whether no command could go too far in so many steps."""
        return not self.columns.size or min((self._rooms(state) - steps * self.jolts).tolist()) > 0

    def passes(self, ctrl: Array, state: Array) -> bool:
        """Whether this one does not, in a trial of one step."""
        before, after = self._rooms(state), self._rooms(self.trial.stepped(state, ctrl))
        return bool((before > 0).all() and (after - self.kept_share * before > 0).all())

    def _rooms(self, state: Array) -> Array:
        return np.asarray(self.limits - state.take(self.columns) * self.signs)
