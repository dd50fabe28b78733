"""Guards and resets that the user declares, for hybrid systems that are not contacts."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal

import mujoco
import numpy as np
from pydantic import PlainSerializer, PlainValidator

from sac_mj.arrays import Array, Mask
from sac_mj.cost.deviation import Scope
from sac_mj.errors import InputError, located
from sac_mj.plant.health import is_healthy
from sac_mj.plant.state import State, StateSpace
from sac_mj.scene.parts import joint_columns
from sac_mj.schema import PYTHON, Function, Numbers, SignalText, Table, sized, stored
from sac_mj.signals.plant_sensors import PlantSensors
from sac_mj.signals.signal import Samples, Sum, scaled


class AffineTable(Table):
    """The new value is scale·old + add."""

    scale: Numbers = 1.0
    add: Numbers = 0.0


class ResetTable(Table):
    """`[guards.NAME.reset]`, by joint."""

    qpos: dict[str, AffineTable] = {}
    qvel: dict[str, AffineTable] = {}


def _reset(value: Any) -> Any:
    if value is None or callable(value) or value == PYTHON:
        return value
    return ResetTable.model_validate(value)


class GuardTable(Table):
    """`[guards.NAME]`."""

    signal: SignalText | None = None
    axes: str | None = None
    frame: str | None = None
    below: float | None = None
    above: float | None = None
    function: Function = None
    reset: Annotated[
        ResetTable | Callable[[State], object] | Literal["python"] | None,
        PlainValidator(_reset, json_schema_input_type=ResetTable),
        PlainSerializer(stored),
    ] = None


class Declared:
    """Each guard Φ acts as a contact group that touches while Φ < 0. Its reset Ω is applied as it
    begins to.

    Attributes:
        resets: whether each has one.
        levels: (Σ, c) for each guard that is a signal: Φ = Σ − c.
        affines: (scale, add) for each reset that is no function: Ω(x) = scale·x + add.
    """

    def __init__(
        self, tables: Mapping[str, GuardTable], scope: Scope, model: mujoco.MjModel
    ) -> None:
        self.names = list(tables)
        self.resets = np.array([table.reset is not None for table in tables.values()], dtype=bool)
        self._model, self._space = model, StateSpace(model)
        self.levels: list[tuple[Sum, float]] = []
        self.affines: list[tuple[Array, Array]] = []
        self._guards = [self._guard(t, f"guards.{name}", scope) for name, t in tables.items()]
        self._resets = [self._reset(t, f"guards.{name}.reset") for name, t in tables.items()]

    @property
    def calls_python(self) -> bool:
        return min(len(self.levels), len(self.affines)) < len(self.names)

    def values(self, states: Array, sensors: Array) -> Array:
        """Φ; shapes (..., state size) and (..., nsensordata) to (..., guards)."""
        rows = states.reshape(-1, states.shape[-1])
        at = Samples(rows, sensors.reshape(len(rows), -1), rows[:, :0])
        values = np.column_stack([guard(at) for guard in self._guards])
        return values.reshape(*states.shape[:-1], len(self._guards))

    def entered(self, plant_sensors: PlantSensors, data: mujoco.MjData) -> Mask:
        """Which are below zero in a plant, if they were bound to these sensors."""
        return self.values(self._space.of(data), plant_sensors.read(data, forces=False)) < 0

    def reset(self, state: Array, guards: Sequence[int]) -> Array:
        """Ω of these guards, one after the other."""
        for guard in guards:
            state = self._resets[guard](state)
        return state

    def _guard(self, table: GuardTable, key: str, scope: Scope) -> Callable[[Samples], Array]:
        if (table.signal is None) == (table.function is None):
            raise InputError(f"{key}: give either a signal or a function.")
        if [table.below, table.above].count(None) != (2 if table.signal is None else 1):
            raise InputError(f"{key}: a signal needs one of below and above; a function, neither.")
        if table.signal is None:
            function = table.function
            return lambda at: np.array([self._call(function, row, key) for row in at.states])
        signal = scope.signal(table, key)
        if signal.size != 1 or signal.follows_ctrl:
            raise InputError(f"{key}.signal: should be one number that depends on the state alone.")
        sign, level = (1, table.below or 0.0) if table.above is None else (-1, table.above)
        if signal.sums:  # Kernels cannot read a signal that is a Python function.
            self.levels.append((scaled(signal.sums[0], sign), sign * level))
        return lambda at: sign * (signal.read(at)[:, 0] - level)

    def _call(self, function: Any, state: Array, key: str) -> float:
        if not (callable(function) and is_healthy(state)):
            return np.nan
        given = function(self._space.unpack(state))
        try:
            value = np.array(given, dtype=float).item()
        except (TypeError, ValueError):
            value = np.nan
        if not np.isfinite(value):
            raise InputError(f"{key}.function: should give one finite number, not {given!r}.")
        return value

    def _reset(self, table: GuardTable, key: str) -> Callable[[Array], Array]:
        if callable(function := table.reset):
            return lambda state: self._edited(function, state, key)
        scale, add = np.ones(self._space.size), np.zeros(self._space.size)
        given = table.reset if isinstance(table.reset, ResetTable) else ResetTable()
        for part, field in enumerate(("qpos", "qvel")):
            for joint, change in getattr(given, field).items():
                with located(f"{key}.{field}.{joint}"):
                    columns = joint_columns(self._model, joint)[part]
                    for array, value in ((scale, change.scale), (add, change.add)):
                        entries = array[getattr(self._space, field)][columns]
                        entries[:] = sized(value, len(entries), f"entry of its {field}")
        self.affines.append((scale, add))
        return lambda state: scale * state + add

    def _edited(self, function: Callable[[State], object], state: Array, key: str) -> Array:
        edited = self._space.unpack(state)
        if (given := function(edited)) is not None and given is not edited:
            raise InputError(f"{key}: should change its argument's arrays in place, not return.")
        after = np.r_[state[0], edited.qpos, edited.qvel, edited.act]
        if not is_healthy(after):
            raise InputError(f"{key}: left a NaN or a huge number in the state.")
        return after
