"""The controller's settings, as a task file gives them and as arrays."""

import os
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, field_validator

from sac_mj.arrays import Array
from sac_mj.cost.files.motion_file import ReferenceTable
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


def _file(value: Any) -> Any:
    return {"file": os.fspath(value)} if isinstance(value, str | os.PathLike) else value


def _stored_planner(value: object) -> object:
    return value if value is None or isinstance(value, str) else PYTHON


class ControllerTable(Table):
    """`[controller]`. None stands for a default that depends on the model or on the planner."""

    # A name, or a user's `Planner`. `planners/catalog.py` checks it.
    planner: Annotated[Any, PlainSerializer(_stored_planner)] = None
    horizon: Annotated[Positive, SCALES] = 0.5
    rate: Positive | None = None
    command_rate: Positive | None = None
    delay: NonNegative = 0.0
    nominal: Annotated[Any, PlainValidator(_nominal), PlainSerializer(stored)] = None
    rest: Numbers | None = None
    R: Annotated[Matrix | None, SCALES] = None
    adjoint: Literal["hybrid", "smooth"] = "hybrid"
    tail: NonNegative | None = None
    adapt: bool = False
    reads_forces: bool = True
    guess: Annotated[ReferenceTable | None, BeforeValidator(_file)] = None
    route: bool | None = None
    budget: Positive | None = None
    leeway: NonNegative | None = None
    refinements: Annotated[int, Field(ge=0, le=1000)] | None = None  # It has no effect.

    # Each key from here on is a field of some planner's settings, which hold its default.
    closed_form: bool | None = None
    probes: Annotated[int, Field(ge=0, le=256)] | None = None
    probe_margin: Annotated[float, Field(ge=0, lt=1)] | None = None

    iterations: Annotated[int, Field(ge=1, le=100)] | None = None
    probe_size: Annotated[Positive | None, SCALES] = None
    probe_knots: Annotated[int, Field(ge=1, le=100)] | None = None
    probe_patience: Positive | None = None
    escape: bool | None = None
    recalls: Annotated[int, Field(ge=0, le=64)] | None = None
    foresight: Annotated[NonNegative | None, SCALES] = None

    gamma: Annotated[Negative | None, SCALES] = None
    alpha: Annotated[Negative | None, SCALES] = None
    saturation: Saturation | None = None
    search: bool | None = None
    wait_exponent: Positive | None = None
    action_duration: Positive | None = None
    backtrack_factor: Annotated[float, Field(gt=0, lt=1)] | None = None
    backtracks: Annotated[int, Field(ge=0, le=50)] | None = None
    min_decrease: NonNegative | None = None
    carry: bool | None = None
    probe_durations: Interval | None = None

    samples: Annotated[int, Field(ge=1, le=4096)] | None = None
    noise: Annotated[Positive | None, SCALES] = None
    noise_range: Annotated[float, Field(ge=1, le=1e6)] | None = None
    knots: Annotated[int, Field(ge=2, le=100)] | None = None
    sliding_knots: bool | None = None
    elite_share: Annotated[float, Field(gt=0, le=1)] | None = None
    temperature: Annotated[Positive | None, SCALES] = None

    @field_validator("probe_durations")
    @classmethod
    def _is_positive(cls, interval: list[float] | None) -> list[float] | None:
        if interval is not None and interval[0] <= 0:
            raise ValueError("should be greater than 0")
        return interval


class LqrTable(Table):
    """`[lqr]`."""

    enabled: bool = True
    Q: Weights | None = None
    R: Matrix | None = None
    within: Positive = 0.5


@dataclass(frozen=True)
class PlannerSettings:
    """A planner's own numbers. A task can set each field that is also a key of `[controller]`."""

    @classmethod
    def task_keys(cls) -> list[str]:
        return [field.name for field in fields(cls) if field.name in ControllerTable.model_fields]

    def under(self, table: ControllerTable, period: float) -> Self:
        """These settings, with the values that a task gives in their place."""
        given = {key: getattr(table, key) for key in self.task_keys()}
        return replace(self, **{key: value for key, value in given.items() if value is not None})


@dataclass(frozen=True)
class Settings:
    """The table, with the values that depend on the model and on the planner worked out."""

    table: ControllerTable  # with every default filled in
    planner: Any  # the `PlannerSettings` of the task's planner
    period: float  # t_s
    metric: Array  # R, (m, m)
    inverse_metric: Array
    nominal: Array  # (nu,): SAC's u₁, which is zero beside a policy; other planners start from it
    low: Array  # (nu,), the limits of a plan
    high: Array

    @classmethod
    def of(
        cls,
        table: ControllerTable,
        defaults: PlannerSettings,
        actuators: Actuators,
        period: float,
        rest: Array,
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
        planner = defaults.under(table, period)
        filled = {
            "rate": 1 / period,
            "nominal": nominal.tolist(),
            "R": (actuators.input_scale[actuators.inputs] ** -2).tolist(),
            **{key: getattr(planner, key) for key in planner.task_keys()},
        }
        table = table.model_copy(
            update={key: value for key, value in filled.items() if getattr(table, key) is None}
            | {"rest": rest.tolist()}  # One number stands for every control.
        )
        with located("controller.R"):
            metric = input_metric(table.R, actuators)
        inverse = np.linalg.inv(metric).astype(float)
        return cls(table, planner, period, metric, inverse, nominal, low, high)

    @property
    def hold(self) -> float:
        """For how long the plant holds each command; 0 if it takes one at each of its steps."""
        return 1 / self.table.command_rate if self.table.command_rate else 0.0

    @property
    def sampling_key(self) -> str | None:
        """The key for how many random candidates the planner draws in a cycle, if it has one."""
        return next((key for key in ("probes", "samples") if key in self.planner.task_keys()), None)

    @property
    def draws_samples(self) -> bool:
        return self.sampling_key is not None and getattr(self.planner, self.sampling_key) > 0

    def commanding(self, ctrl: Array) -> "Settings":
        """With no choice left in the entries of `ctrl` that are not NaN."""
        nominal, low, high = (
            np.where(np.isnan(ctrl), own, ctrl) for own in (self.nominal, self.low, self.high)
        )
        return replace(self, nominal=nominal, low=low, high=high)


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
