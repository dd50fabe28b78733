"""The iLQR planner with one of its ideas taken out, and all else the same."""

from dataclasses import replace
from pathlib import Path

from sac_mj.control.loop import ControlLoop
from sac_mj.task.starter.compose import starter_task

UR5 = "package://example-robot-data/robots/ur_description/urdf/ur5_robot.urdf"
HELD = '\n[[success]]\nsignal = "qpos:*"\nmeasure = "peak"\nmax = 0.01\n'

NO_GAINS, NO_KEYS = "No gains between plans", "Key knots by the stride alone"
# Each one's keys. Those with none are made by `alter`.
OF_THE_RETAINED_PLAN = {
    "As it is": {},
    NO_GAINS: {},
    "Differences of whole steps": {"predictor.jacobians": "steps"},
    NO_KEYS: {},
    "A rest control of zero": {"controller.rest": 0},
}
OF_SINGLE_ACTIONS = {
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


def alter(planner: ControlLoop, name: str) -> None:
    if name == NO_KEYS:
        planner.predictor._job.system.geoms = 0
    if name == NO_GAINS:  # The line search keeps them, as the step means nothing without.
        decide = planner.strategy.decide

        def open_loop(context):
            decision = decide(context)
            if (law := decision.intended.feedback) is None:
                return decision
            plan = replace(decision.intended, feedback=replace(law, gains=0 * law.gains))
            return replace(decision, committed=plan, intended=plan)

        planner.strategy.decide = open_loop
