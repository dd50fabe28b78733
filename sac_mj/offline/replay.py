"""Running an optimized plan on the plant, with its gains and with no more planning."""

from dataclasses import replace

import numpy as np

from sac_mj.arrays import Array
from sac_mj.control.planners.base import Planner, TaskDefaults
from sac_mj.control.planners.context import PlanningContext
from sac_mj.control.planners.ilqr.candidate import Candidate
from sac_mj.control.planners.ilqr.settings import IlqrSettings
from sac_mj.hybrid.system import PredictorOptions
from sac_mj.offline.solver import Motion
from sac_mj.predict.plan import Plan
from sac_mj.run.loop import ClosedLoop
from sac_mj.run.record import Run
from sac_mj.task.task import Task

AS_PLANNED = 0.1  # of a plan's cost, that its run may add


class Replay(Planner):
    """It holds each command for a period, as the solver's rollouts do.

    Attributes:
        solution: the plan to follow. Set it before a run.
    """

    name = "optimize"
    default_settings = IlqrSettings()
    predictor_options = PredictorOptions(as_plant=True, round_feet=False)
    task_defaults = TaskDefaults(horizon_share=1.0)
    solution: Plan

    def plan(self, context: PlanningContext) -> Array:
        law, ctrl = self.solution.feedback, self.solution.mean(context.now, context.span)
        assert law is not None
        ctrl = ctrl + law.correction(context.system.space, context.measured, context.last.ctrl)
        return np.tile(np.nan_to_num(ctrl), (len(context.times) - 1, 1))


def best_run(
    task: Task, replay: Replay, seed: int, plans: list[Candidate], motion: Motion, is_cut: bool
) -> Run:
    """Of the plant, under one of some ever cheaper plans. `replay` is the task's planner.

    A plan among contacts can be so finely tuned that the plant's rounding spoils it, so earlier
    ones are tried until a run goes as planned. The safety filter brakes early, which a plan does
    not expect, so it is used only if a limit is broken without it. A motion that `is_cut` from a
    longer one has its own start.
    """
    runs = []
    for plan in reversed(plans):
        law = plan.feedback
        replay.solution = Plan(law.states[1:-1, 0], plan.values, law)
        for is_filtered in (False, True):
            loop = ClosedLoop(task, seed, threads=1, start=law.states[0] if is_cut else None)
            loop.controller.keep_to(motion.timetable)
            if not is_filtered:
                loop.controller.drop_filter()
            loop.run()
            run = loop.result()
            gains = law.gains[:, :, 1:].take(range(len(run.time)), axis=0, mode="clip")
            runs.append(replace(run, gains=gains))
            if not run.summary["violations"]:
                break
        if run.success and run.cost <= plan.cost + AS_PLANNED * abs(plan.cost):
            break
    return max(runs, key=_merit)


def _merit(run: Run) -> tuple[bool, bool, bool, float]:
    return run.success, not run.summary["fault"], not run.summary["violations"], -run.cost
