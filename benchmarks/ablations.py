"""The SAC and iLQR planners with one idea taken out, and all else the same."""

from dataclasses import replace
from pathlib import Path

from sac_mj.control.planners.ilqr.planner import IlqrPlanner
from sac_mj.task.starter.compose import starter_task

UR5 = "package://example-robot-data/robots/ur_description/urdf/ur5_robot.urdf"
HELD = '\n[[success]]\nsignal = "qpos:*"\nmeasure = "peak"\nmax = 0.01\n'


class OpenLoopIlqr(IlqrPlanner):
    """Applies no gains. The line search keeps them, since the step means nothing without."""

    def plan(self, context):
        decision = super().plan(context)
        if (law := decision.intended.feedback) is None:
            return decision
        plan = replace(decision.intended, feedback=replace(law, gains=0 * law.gains))
        return replace(decision, committed=plan, intended=plan)


class StridingIlqr(IlqrPlanner):
    predictor_options = replace(IlqrPlanner.predictor_options, keys_at_contacts=False)


# The keys of the task that each one changes.
OF_ILQR = {
    "As it is": {},
    "No gains between plans": {"controller.planner": OpenLoopIlqr},
    "Differences of whole steps": {"predictor.jacobians": "steps"},
    "Key knots by the stride alone": {"controller.planner": StridingIlqr},
    "A rest control of zero": {"controller.rest": 0},
}
OF_SAC = {
    "As bundled": {},
    "The smooth adjoint": {"controller.adjoint": "smooth"},
    "No cost on the foothold": {"cost[5].weight": 0},
    "No probes": {"controller.probes": 0},
    "No closed-form action": {"controller.closed_form": False},
    "The paper's candidates alone": {"controller.probes": 0, "controller.carry": False},
    "A compute delay of one period": {"controller.delay": 0.01},
}


def arm_task(folder: Path) -> str:
    """The task that `init` writes for a UR5, with a test of its pose."""
    path = folder / "ur5.toml"
    path.write_text(starter_task(UR5, folder) + HELD, "utf-8")
    return str(path)
