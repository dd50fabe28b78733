"""The retained plan with one of its ideas taken out, and all else the same."""

from dataclasses import replace

from sac_mj.control.planner import Planner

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
    "No probes": {"controller.probes": 0},
    "No closed-form action": {"controller.closed_form": False},
    "The paper's candidates alone": {"controller.probes": 0, "controller.carry": False},
    "A compute delay of one period": {"controller.delay": 0.01},
}


def alter(planner: Planner, name: str) -> None:
    if name == NO_KEYS:
        planner.forecaster._job.system.geoms = 0
    if name == NO_GAINS:  # The line search keeps them, as the step means nothing without.
        decide = planner.strategy.decide

        def open_loop(cycle):
            decision = decide(cycle)
            if (law := decision.intended.feedback) is None:
                return decision
            plan = replace(decision.intended, feedback=replace(law, gains=0 * law.gains))
            return replace(decision, committed=plan, intended=plan)

        planner.strategy.decide = open_loop
