"""The SAC planner's settings. The symbols are the paper's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from sac_mj.control.settings import ControllerTable, PlannerSettings, Saturation


@dataclass(frozen=True)
class SacSettings(PlannerSettings):
    closed_form: bool = True
    gamma: float | None = -10.0  # α_d = γ·J
    alpha: float | None = None  # a fixed α_d, in place of γ
    saturation: Saturation = "element"
    search: bool = False  # for the best time to act
    wait_exponent: float = 1.6  # β
    action_duration: float | None = None  # Δt_init; two control periods by default
    backtrack_factor: float = 0.25  # ω
    backtracks: int = 3  # k_max
    min_decrease: float = 0.0  # ΔJ_min
    carry: bool = True
    probes: int = 2
    probe_margin: float = 0.01
    probe_durations: list[float] | None = None  # from 0.6 to 6 periods by default

    def under(self, table: ControllerTable, period: float) -> Self:
        own = super().under(table, period)
        return replace(
            own,
            gamma=None if own.alpha else own.gamma,
            action_duration=own.action_duration or 2 * period,
            probe_durations=own.probe_durations or [0.6 * period, 6 * period],
        )

    @cached_property
    def durations(self) -> list[float]:
        """The line search's λ = ωᵏ·Δt_init, longest first."""
        first = self.action_duration or 0.0
        return [first * self.backtrack_factor**k for k in range(self.backtracks + 1)]

    def desired_rate(self, cost: float) -> float:
        """α_d: fixed, or γ·J. A cost function may make J negative."""
        return self.alpha or (self.gamma or 0.0) * abs(cost)
