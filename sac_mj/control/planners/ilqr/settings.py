"""The iLQR planner's settings."""

from dataclasses import dataclass

from sac_mj.control.settings import PlannerSettings


@dataclass(frozen=True)
class IlqrSettings(PlannerSettings):
    iterations: int = 1
    closed_form: bool = (
        True  # False leaves out the iLQR step, and only the probes improve the plan.
    )
    probes: int = 16
    probe_margin: float = 0.001
    probe_size: float = 1.5
    probe_knots: int = 6
    probe_patience: float = 0.5
