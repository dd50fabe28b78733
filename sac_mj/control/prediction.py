"""What the controller expects: its plan, rolled out."""

from dataclasses import dataclass

import mujoco
import numpy as np
from numpy.typing import NDArray

from sac_mj.arrays import Array
from sac_mj.control.problem import Problem
from sac_mj.predict.plan import Command, Feedback, Plan, Plans
from sac_mj.predict.predictor import Motion
from sac_mj.predict.selection import forecaster_for


@dataclass(frozen=True, eq=False)
class Prediction:
    """Each array has a row for each of n knots, from the last plan's start to its horizon's end.

    Between knots the control is ctrl + gains·(x ⊖ x̄), with x = (δq, qvel, act).
    """

    time: Array
    qpos: Array
    qvel: Array
    act: Array
    ctrl: Array
    gains: Array  # (n, nu, 2·nv + na); zero under single actions
    modes: NDArray[np.str_]  # as a record's `mode`


class Lookout:
    """Predicts with a forecaster of its own, so that looking changes nothing."""

    def __init__(self, problem: Problem) -> None:
        self.system, self._problem = problem.system, problem
        self.forecaster = forecaster_for(problem.system, problem.cost, hybrid=True, threads=1)

    def roll_out(
        self, problem: Problem, plan: Plan, state: Array, data: mujoco.MjData, last: Command | None
    ) -> tuple[float, Motion]:
        """Its cost, which is infinite if it diverges, and its motion. `problem` is of one stage."""
        settings, forecaster = problem.settings, self.forecaster
        if problem is not self._problem:
            self._problem = problem
            forecaster.aim(problem.cost, settings.low, settings.high)
        forecaster.begin(state, settings.table.horizon, data, last)
        plans, lags = Plans.of(plan), self.system.actuators.lags
        with np.errstate(all="ignore"):
            total = forecaster.evaluate(plans.delayed(lags) if lags.any() else plans).item()
        return total, forecaster.motion(0)

    def described(self, motion: Motion, plan: Plan) -> Prediction:
        system, states, ctrl = self.system, motion.knots.states, motion.knots.ctrl
        space, law = system.space, plan.feedback or Feedback.none()
        if system.policy is not None:
            ctrl = ctrl + np.array([system.policy(state) for state in states])
            ctrl = ctrl.clip(system.actuators.low, system.actuators.high)
        gains = law.gains_at(states[:, 0], system.model.nu, space.dimension)[:, :, 1:]
        modes = [system.tracker.touching(each).label for each in motion.touching]
        qpos, qvel, act = (states[:, each] for each in (space.qpos, space.qvel, space.act))
        return Prediction(states[:, 0], qpos, qvel, act, ctrl, gains, np.array(modes, str))
