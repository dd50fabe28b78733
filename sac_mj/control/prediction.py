"""What the controller expects: its plan, rolled out."""

from dataclasses import dataclass

import mujoco
import numpy as np
from numpy.typing import NDArray

from sac_mj.arrays import Array
from sac_mj.control.problem import Problem
from sac_mj.predict.plan import Command, Feedback, Plan, Plans
from sac_mj.predict.predictor import Trajectory
from sac_mj.predict.selection import predictor_for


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
    gains: Array  # (n, nu, 2·nv + na); zero unless the planner gives feedback
    modes: NDArray[np.str_]  # as a record's `mode`


class PlanPreview:
    """Predicts with a predictor of its own, so that looking changes nothing."""

    def __init__(self, problem: Problem) -> None:
        self.system, self._problem = problem.system, problem
        self.predictor = predictor_for(problem.system, problem.cost, hybrid=True, threads=1)

    def roll_out(
        self, problem: Problem, plan: Plan, state: Array, data: mujoco.MjData, last: Command | None
    ) -> tuple[float, Trajectory]:
        """Its cost, which is infinite if it diverges, and its motion. `problem` is of one stage."""
        settings, predictor = problem.settings, self.predictor
        if problem is not self._problem:
            self._problem = problem
            predictor.set_cost(problem.cost, settings.low, settings.high)
        predictor.begin(state, settings.table.horizon, data, last)
        plans, lags = Plans.of(plan), self.system.actuators.lags
        with np.errstate(all="ignore"):
            total = predictor.evaluate(plans.delayed(lags) if lags.any() else plans).item()
        return total, predictor.trajectory(0)

    def described(self, trajectory: Trajectory, plan: Plan) -> Prediction:
        system, states, ctrl = self.system, trajectory.knots.states, trajectory.knots.ctrl
        space, law = system.space, plan.feedback or Feedback.none()
        if system.policy is not None:
            ctrl = ctrl + np.array([system.policy(state) for state in states])
            ctrl = ctrl.clip(system.actuators.low, system.actuators.high)
        gains = law.gains_at(states[:, 0], system.model.nu, space.dimension)[:, :, 1:]
        modes = [system.tracker.touching(each).label for each in trajectory.touching]
        qpos, qvel, act = (states[:, each] for each in (space.qpos, space.qvel, space.act))
        return Prediction(states[:, 0], qpos, qvel, act, ctrl, gains, np.array(modes, str))
