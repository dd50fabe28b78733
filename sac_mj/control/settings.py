"""The controller's settings, as a task file gives them and as arrays."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, field_validator

from sac_mj.arrays import Array
from sac_mj.errors import InputError, located
from sac_mj.plant.actuators import Actuators
from sac_mj.schema import (
    PYTHON,
    SCALES,
    Interval,
    NonNegative,
    Numbers,
    Positive,
    Table,
    Weights,
    is_numbers,
    sized,
    stored,
)

DEFAULT_GAMMA = -10.0
# For single actions, and for the iLQR planner.
DEFAULT_PROBES = 2, 16
DEFAULT_PROBE_MARGINS = 0.01, 0.001
FOR_SINGLE_ACTIONS = (
    *("gamma", "alpha", "saturation", "search", "wait_exponent", "action_duration"),
    *("backtrack_factor", "backtracks", "min_decrease", "carry", "probe_durations"),
)

Saturation = Literal["element", "vector", "qp"]
Negative = Annotated[float, Field(lt=0)]


def _matrix(value: Any) -> Any:
    rows = isinstance(value, list) and all(isinstance(r, list) and is_numbers(r) for r in value)
    if not (is_numbers(value) or (rows and value)):
        raise ValueError("should be a finite number, a list of them, or a list of rows")
    return value


Matrix = Annotated[float | list[float] | list[list[float]], BeforeValidator(_matrix)]


def _nominal(value: Any) -> Any:
    if not (is_numbers(value) or callable(value) or value in (None, "plan", "rest", PYTHON)):
        raise ValueError('should be "plan", "rest", a finite number, a list of them, or a function')
    return value


class ControllerTable(Table):
    """`[controller]`. None stands for a default that depends on the model or on other keys."""

    horizon: Annotated[Positive, SCALES] = 0.5
    rate: Positive | None = None
    delay: NonNegative = 0.0
    nominal: Annotated[Any, PlainValidator(_nominal), PlainSerializer(stored)] = None
    rest: Numbers | None = None
    R: Annotated[Matrix | None, SCALES] = None
    adjoint: Literal["hybrid", "smooth"] = "hybrid"
    closed_form: bool = True
    probes: Annotated[int, Field(ge=0, le=256)] | None = None
    probe_margin: Annotated[float, Field(ge=0, lt=1)] | None = None

    iterations: Annotated[int, Field(ge=1, le=100)] = 1
    tail: NonNegative | None = None
    refinements: Annotated[int, Field(ge=0, le=1000)] | None = None  # It has no effect.
    probe_size: Annotated[Positive, SCALES] = 1.5
    probe_knots: Annotated[int, Field(ge=1, le=100)] = 6
    probe_patience: Positive = 0.5

    gamma: Annotated[Negative | None, SCALES] = None
    alpha: Annotated[Negative | None, SCALES] = None
    saturation: Saturation = "element"
    search: bool = False
    wait_exponent: Positive = 1.6
    action_duration: Positive | None = None
    backtrack_factor: Annotated[float, Field(gt=0, lt=1)] = 0.25
    backtracks: Annotated[int, Field(ge=0, le=50)] = 3
    min_decrease: NonNegative = 0.0
    carry: bool = True
    probe_durations: Interval | None = None

    @field_validator("probe_durations")
    @classmethod
    def _is_positive(cls, interval: list[float] | None) -> list[float] | None:
        if interval is not None and interval[0] <= 0:
            raise ValueError("should be greater than 0")
        return interval

    @property
    def retains(self) -> bool:
        """Whether the nominal is the iLQR planner. Keys for single actions ask for those."""
        if self.nominal is None:
            return self.model_fields_set.isdisjoint(FOR_SINGLE_ACTIONS)
        return bool(self.nominal == "plan")


class LqrTable(Table):
    """`[lqr]`."""

    enabled: bool = True
    Q: Weights | None = None
    R: Matrix | None = None
    within: Positive = 0.5


@dataclass(frozen=True)
class Settings:
    """The table, with the values that depend on the model worked out."""

    table: ControllerTable  # with every default filled in
    period: float  # t_s
    metric: Array  # R, (m, m)
    inverse_metric: Array
    nominal: Array  # u₁, (nu,); where the iLQR planner starts; zero beside a policy
    low: Array  # (nu,), the limits of a plan
    high: Array
    durations: list[float]  # λ = ωᵏ·Δt_init, longest first

    @classmethod
    def of(
        cls, table: ControllerTable, actuators: Actuators, period: float, rest: Array
    ) -> "Settings":
        if table.alpha is not None and table.gamma is not None:
            raise InputError("controller: give alpha (fixed) or gamma (times the cost), not both.")
        if table.delay + period + actuators.lags.max() > table.horizon:
            raise InputError(
                f"controller.horizon: should cover the delay and one control period, "
                f"{table.delay + period + actuators.lags.max():g} s, not {table.horizon:g}."
            )
        low, high = actuators.low, actuators.high
        with located("controller.rest"):
            rest = rest.clip(low, high) if table.rest is None else _within(table.rest, actuators)
        with located("controller.nominal"):
            nominal = _within(table.nominal, actuators) if is_numbers(table.nominal) else rest
        if callable(table.nominal):
            nominal, low, high = 0 * rest, low - high, high - low
        defaults = {
            "rate": 1 / period,
            "nominal": "plan" if table.retains else nominal.tolist(),
            "rest": rest.tolist(),
            "R": (actuators.input_scale[actuators.inputs] ** -2).tolist(),
            "probes": DEFAULT_PROBES[table.retains],
            "probe_margin": DEFAULT_PROBE_MARGINS[table.retains],
            "gamma": None if table.alpha else DEFAULT_GAMMA,
            "action_duration": 2 * period,
            "probe_durations": [0.6 * period, 6 * period],
        }
        table = table.model_copy(
            update={k: v for k, v in defaults.items() if getattr(table, k) is None}
        )
        with located("controller.R"):
            metric = input_metric(table.R, actuators)
        first, factor = table.action_duration or 0.0, table.backtrack_factor
        durations = [first * factor**k for k in range(table.backtracks + 1)]
        inverse = np.linalg.inv(metric).astype(float)
        return cls(table, period, metric, inverse, nominal, low, high, durations)

    def commanding(self, ctrl: Array) -> "Settings":
        """With no choice left in the entries of `ctrl` that are not NaN."""
        nominal, low, high = (
            np.where(np.isnan(ctrl), own, ctrl) for own in (self.nominal, self.low, self.high)
        )
        return replace(self, nominal=nominal, low=low, high=high)

    def desired_rate(self, cost: float) -> float:
        """α_d: fixed, or γ·J. A cost function may make J negative."""
        return self.table.alpha or (self.table.gamma or DEFAULT_GAMMA) * abs(cost)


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
    if np.linalg.eigvalsh(metric).min() <= 1e-300:
        raise InputError("should be positive definite: every input must cost more than 0.")
    return metric


def _within(value: float | list[float], actuators: Actuators) -> Array:
    ctrl = sized(value, len(actuators.names), f"control ({', '.join(actuators.names)})")
    actuators.check_within(ctrl)
    return ctrl
