"""The controller's settings, as a task file gives them and as arrays."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, field_validator

from sac_mj.arrays import Array
from sac_mj.control.saturation import Saturation
from sac_mj.errors import InputError, located
from sac_mj.plant.actuators import Actuators
from sac_mj.schema import Interval, NonNegative, Numbers, Positive, Table, is_numbers, sized

DEFAULT_GAMMA = -10.0

Negative = Annotated[float, Field(lt=0)]


def _matrix(value: Any) -> Any:
    rows = isinstance(value, list) and all(isinstance(r, list) and is_numbers(r) for r in value)
    if not (is_numbers(value) or (rows and value)):
        raise ValueError("should be a finite number, a list of them, or a list of rows")
    return value


Matrix = Annotated[float | list[float] | list[list[float]], BeforeValidator(_matrix)]


class ControllerTable(Table):
    """`[controller]`. None stands for a default that depends on the model or the rate."""

    horizon: Positive = 0.5
    rate: Positive | None = None
    delay: NonNegative = 0.0
    gamma: Negative | None = None
    alpha: Negative | None = None
    R: Matrix = 1.0
    nominal: Numbers | None = None
    adjoint: Literal["hybrid", "smooth"] = "hybrid"
    saturation: Saturation = "element"

    search: bool = False
    wait_exponent: Positive = 1.6

    action_duration: Positive | None = None
    backtrack_factor: Annotated[float, Field(gt=0, lt=1)] = 0.25
    backtracks: Annotated[int, Field(ge=0, le=50)] = 3
    min_decrease: NonNegative = 0.0

    carry: bool = True
    probes: Annotated[int, Field(ge=0, le=256)] = 2
    probe_durations: Interval | None = None
    probe_margin: Annotated[float, Field(ge=0, lt=1)] = 0.01

    @field_validator("probe_durations")
    @classmethod
    def _is_positive(cls, interval: list[float] | None) -> list[float] | None:
        if interval is not None and interval[0] <= 0:
            raise ValueError("should be greater than 0")
        return interval


@dataclass(frozen=True)
class Settings:
    """The table, with the values that depend on the model worked out."""

    table: ControllerTable
    period: float  # t_s
    metric: Array  # R, (m, m)
    nominal: Array  # u₁, (nu,)
    durations: list[float]  # λ = ωᵏ·Δt_init, longest first
    probe_durations: tuple[float, float]

    @classmethod
    def of(cls, table: ControllerTable, actuators: Actuators, period: float) -> "Settings":
        if table.alpha is not None and table.gamma is not None:
            raise InputError("controller: give alpha (fixed) or gamma (times the cost), not both.")
        if table.delay + period > table.horizon:
            raise InputError(
                f"controller.horizon: should cover the delay and one control period, "
                f"{table.delay + period:g} s, not {table.horizon:g}."
            )
        with located("controller.R"):
            metric = input_metric(table.R, actuators)
        with located("controller.nominal"):
            nominal = _nominal(table.nominal, actuators)
        first = table.action_duration or 2 * period
        durations = [first * table.backtrack_factor**k for k in range(table.backtracks + 1)]
        shortest, longest = table.probe_durations or (0.6 * period, 6 * period)
        return cls(table, period, metric, nominal, durations, (shortest, longest))

    def desired_rate(self, cost: float) -> float:
        """α_d: fixed, or γ·J."""
        return self.table.alpha or (self.table.gamma or DEFAULT_GAMMA) * cost

    def completed(self) -> ControllerTable:
        """The table with every default filled in."""
        filled = {
            "rate": self.table.rate or 1 / self.period,
            "gamma": None if self.table.alpha else self.table.gamma or DEFAULT_GAMMA,
            "nominal": self.nominal.tolist(),
            "action_duration": self.durations[0],
            "probe_durations": list(self.probe_durations),
        }
        return self.table.model_copy(update=filled)


def input_metric(value: Any, actuators: Actuators) -> Array:
    """R, from a number, a diagonal or a matrix; shape (m, m)."""
    inputs = [actuators.names[i] for i in actuators.inputs]
    size = len(inputs)
    if isinstance(value, list) and isinstance(value[0], list):
        if len(value) != size or any(len(row) != size for row in value):
            raise InputError(f"should be {size} by {size}, for the inputs {', '.join(inputs)}.")
        metric = np.array(value, dtype=float)
    else:
        metric = np.diag(sized(value, size, f"input ({', '.join(inputs)})"))
    if not np.allclose(metric, metric.T, rtol=1e-9, atol=0):
        raise InputError("should be symmetric.")
    if np.linalg.eigvalsh(metric).min() <= 0:
        raise InputError("should be positive definite: every input must cost more than 0.")
    return metric


def _nominal(value: float | list[float] | None, actuators: Actuators) -> Array:
    if value is None:
        return np.zeros(len(actuators.names)).clip(actuators.low, actuators.high)
    nominal = sized(value, len(actuators.names), f"control ({', '.join(actuators.names)})")
    for name, u, low, high in zip(
        actuators.names, nominal, actuators.low, actuators.high, strict=True
    ):
        if not low <= u <= high:
            raise InputError(f"{u:g} is outside the range of {name}, [{low:g}, {high:g}].")
    return nominal
