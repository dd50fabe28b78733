"""The base class and value types of every table in a task file."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
)

from sac_mj.arrays import Array
from sac_mj.errors import InputError

# What a record holds in place of a function, since nothing from a file is ever run.
PYTHON = "python"
MOST_ENTRIES = 1000  # in a list of tables


class Table(BaseModel):
    """A TOML table: unknown keys, wrong types, NaN and infinity are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


def dump(value: object) -> object:
    """For a key that may hold a table among other things: that table as a dictionary."""
    return value.model_dump(exclude_none=True) if isinstance(value, Table) else value


def stored(value: object) -> object:
    """As `dump`, for a key that may also hold a function."""
    return PYTHON if callable(value) else dump(value)


def one_or_more(kind: type[Table]) -> PlainValidator:
    """Unlike a union, this leaves the keys in messages as the user wrote them."""
    several: TypeAdapter[Any] = TypeAdapter(list[kind])  # type: ignore[valid-type]

    def validate(value: Any) -> Any:
        is_list = isinstance(value, list)
        return several.validate_python(value) if is_list else kind.model_validate(value)

    return PlainValidator(validate)


AS_GIVEN = PlainSerializer(
    lambda value: [*map(dump, value)] if type(value) is list else dump(value)
)


def keyed(given: Any, key: str) -> list[tuple[str, Any]]:
    """Each of `one_or_more` tables, with its own key."""
    if isinstance(given, list):
        return [(f"{key}[{i}]", each) for i, each in enumerate(given)]
    return [(key, given)]


def as_given(value: Any) -> Any:
    """A table as the dictionary that it was made from, any functions included."""
    if isinstance(value, Table):
        names = (name for name in type(value).model_fields if name in value.model_fields_set)
        return {name: as_given(own) for name in names if (own := getattr(value, name)) is not None}
    if isinstance(value, dict):
        return {key: as_given(entry) for key, entry in value.items()}
    return [as_given(entry) for entry in value] if isinstance(value, list) else value


def given_again(key: str) -> InputError:
    """The error for running a record's task, whose function is gone."""
    if ":" in key and not key.startswith("guards."):
        return InputError(
            f"{key}: was a Python function, which no file can hold. "
            "Call sac_mj.register_signal before you load the task."
        )
    kind = "object" if key == "controller.planner" else "function"
    return InputError(
        f"{key}: was a Python {kind}, which no file can hold. "
        "Give it to load_task again, among the overrides."
    )


def is_number(value: object) -> bool:
    """Whether a value read from a file is a finite number."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) < 1e300 and math.isfinite(value)


def is_numbers(value: object) -> bool:
    """Whether it is a finite number or a non-empty list of them."""
    if isinstance(value, list):
        return bool(value) and all(map(is_number, value))
    return is_number(value)


def _numbers(value: Any) -> Any:
    if not is_numbers(value):
        raise ValueError("should be a finite number or a list of them")
    return value


def _weights(value: Any) -> Any:
    if np.min(_numbers(value)) < 0:
        raise ValueError("should not be negative")
    return value


def _names(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _interval(value: Any) -> Any:
    if not (isinstance(value, list) and len(value) == 2 and is_numbers(value)):
        raise ValueError("should be two finite numbers, [low, high]")
    if value[0] > value[1]:
        raise ValueError("should have its lower end first")
    return value


def _turn(value: list[float]) -> list[float]:
    if not any(value):
        raise ValueError("should be a quaternion, [w, x, y, z], that is not all zero")
    return value


def _function(value: Any) -> Any:
    if not (value is None or callable(value) or value == PYTHON):
        raise ValueError("should be a function, given to load_task among the overrides")
    return value


def _signal(value: Any) -> Any:
    is_sum = isinstance(value, dict) and value and all(map(is_number, value.values()))
    if not (isinstance(value, str) or (is_sum and all(isinstance(key, str) for key in value))):
        raise ValueError('should be text in quotes, or a sum such as { "pos:a" = 1, "pos:b" = -1 }')
    return value


def _drawn(value: Any) -> Any:
    for entry in value if isinstance(value, list) else [value]:
        span = entry.get("uniform") if isinstance(entry, dict) and len(entry) == 1 else None
        if isinstance(span, list) and len(span) == 2 and is_numbers(span):
            if span[0] > span[1]:
                raise ValueError("should have the lower end of its range first")
        elif not is_number(entry):
            raise ValueError(
                "should be a finite number, { uniform = [low, high] }, or a list of those"
            )
    return value


def _chosen(value: Any) -> Any:
    if not (isinstance(value, dict) and set(value) == {"choice"}):
        return _drawn(value)
    if not (isinstance(value["choice"], list) and value["choice"]):
        raise ValueError("should have a list of values to choose from")
    return {"choice": [_drawn(each) for each in value["choice"]]}


def choices(value: Any) -> list[list[Any]]:
    """The `Drawn` values that a `Chosen` one may be, each as a list."""
    options = value["choice"] if isinstance(value, dict) and "choice" in value else [value]
    return [each if isinstance(each, list) else [each] for each in options]


def ends(value: Any) -> Array:
    """The low and the high end of each entry of a `Drawn` value, shape (2, n)."""
    entries = value if isinstance(value, list) else [value]
    return (
        np.array([[e, e] if is_number(e) else e["uniform"] for e in entries], float)
        .reshape(-1, 2)
        .T
    )


# Marks for keys that get a slider: one that multiplies the value, or one that adds to it.
SCALES, SHIFTS = "scales", "shifts"
Drawn = Annotated[Any, PlainValidator(_drawn)]
Chosen = Annotated[Any, PlainValidator(_chosen)]
Function = Annotated[Any, PlainValidator(_function), PlainSerializer(stored)]
SignalText = Annotated[str | dict[str, float], BeforeValidator(_signal)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Numbers = Annotated[float | list[float], BeforeValidator(_numbers)]
Weights = Annotated[float | list[float], BeforeValidator(_weights)]
Names = Annotated[list[str], BeforeValidator(_names)]
StageNames = Annotated[Names, Field(min_length=1)]
Point = Annotated[list[float], Field(min_length=3, max_length=3)]
Quaternion = Annotated[list[float], Field(min_length=4, max_length=4), AfterValidator(_turn)]
Interval = Annotated[list[float], BeforeValidator(_interval)]


def sized(value: float | list[float], size: int, each: str) -> Array:
    """One number repeated, or a list that must have one number for `each`; shape (size,)."""
    if not isinstance(value, list):
        return np.full(size, float(value))
    if len(value) != size:
        raise InputError(f"has {len(value)} numbers but needs {size}, one for each {each}.")
    return np.array(value, dtype=float)
