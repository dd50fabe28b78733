"""Which entries of `ctrl` are inputs, their limits, and which actuators a mode switches off."""

from collections.abc import Collection, Mapping

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.errors import InputError, located, unknown_name
from sac_mj.plant import drives
from sac_mj.scene.parts import find_all, labels
from sac_mj.schema import Positive, Table

GROUPS = 31  # MuJoCo keeps the disabled groups in the bits of one integer


class ActuatorTable(Table):
    """`[actuators.NAME]`, where NAME may be a pattern."""

    mode: str | None = None
    input: bool | None = None
    max_rate: Positive | None = None


class Actuators:
    """The model's actuators, as the task restricts them.

    Attributes:
        inputs: the indices in `ctrl` that the controller may change.
        names: a name for each entry of `ctrl`.
        low, high: the limits of `ctrl`, infinite where there are none; shape (nu,).
        input_scale: how far each entry usefully goes from the middle of its range; (nu,).
        is_setpoint: which entries ask a servo for a position; (nu,).
        max_rates: how fast each entry may change, a second; infinite for no limit; (nu,).
        outputs: where the force of each entry's actuator begins in `actuator_force`; (nu,).
        lags: each entry's delay, in seconds; (nu,).
        groups: MuJoCo actuator groups in which each mode's actuators are alone; (nactuator,).
    """

    def __init__(
        self, model: mujoco.MjModel, tables: Mapping[str, ActuatorTable], modes: Collection[str]
    ) -> None:
        self._model = model
        self._owner = np.repeat(np.arange(model.nactuator), model.actuator_ctrlnum)
        self.names = [
            name if count == 1 else f"{name}[{i}]"
            for name, count in zip(labels(model, "actuator"), model.actuator_ctrlnum, strict=True)
            for i in range(count)
        ]
        self.low, self.high = drives.limits(model)
        self.input_scale = drives.input_scale(model, self.low, self.high)
        self.is_setpoint = drives.is_setpoint(model)
        self.outputs = model.actuator_outadr[self._owner]
        self.lags = model.actuator_delay[self._owner]

        self.groups = model.actuator_group.copy()
        self._always_off = int(model.opt.disableactuator)
        self._group_of_mode: dict[str, int] = {}
        is_input, self.max_rates = np.ones(model.nu, dtype=bool), np.full(model.nu, np.inf)
        # A name beats a pattern, key by key.
        for name, table in sorted(tables.items(), key=lambda item: "*" not in item[0]):
            with located("actuators"):
                entries = self.entries(name)
            if table.input is not None:
                is_input[entries] = table.input
            if table.max_rate is not None:
                self.max_rates[entries] = table.max_rate
            if table.mode is not None:
                with located(f"actuators.{name}.mode"):
                    self.groups[self._owner[entries]] = self._group_for(table.mode, modes)
        self.switched = bool(self._group_of_mode)
        self.inputs = np.flatnonzero(is_input)
        if not self.inputs.size:
            raise InputError(
                "actuators: the model has no actuator for the controller to drive. "
                "Add some under [motors], as `sac-mj init` does."
            )

    def entries(self, name: str) -> Indices:
        """Those of an actuator in `ctrl`, or of all that fit a pattern."""
        return np.flatnonzero(np.isin(self._owner, find_all(self._model, "actuator", name)))

    def check_within(self, ctrl: Array) -> None:
        for i in np.flatnonzero((ctrl < self.low) | (ctrl > self.high))[:1]:
            span = f"[{self.low[i]:g}, {self.high[i]:g}]"
            raise InputError(f"{ctrl[i]:g} is outside the range of {self.names[i]}, {span}.")

    def within_rate(self, ctrl: Array, last: Array, seconds: float) -> Array:
        """The nearest control that may follow another so soon; a NaN in `last` binds nothing."""
        most = self.max_rates * max(seconds, 1e-300)
        return np.asarray(np.fmin(np.fmax(ctrl, last - most), last + most))

    def disabled(self, modes: Collection[str]) -> int:
        """`opt.disableactuator` while just these modes hold."""
        off = (1 << group for mode, group in self._group_of_mode.items() if mode not in modes)
        return self._always_off | sum(off)

    def live(self, disabled: int) -> Mask:
        """Which entries of `ctrl` belong to actuators that are switched on, shape (nu,)."""
        off = [group for group in range(GROUPS) if disabled >> group & 1]
        return ~np.isin(self.groups[self._owner], off)

    def _group_for(self, mode: str, modes: Collection[str]) -> int:
        if mode not in modes:
            raise unknown_name("mode", mode, modes)
        if mode not in self._group_of_mode:
            taken = {*self.groups, *self._group_of_mode.values()}
            spare = [g for g in range(GROUPS) if g not in taken and not self._always_off >> g & 1]
            if not spare:
                raise InputError(f"each mode needs an actuator group, and all {GROUPS} are taken.")
            self._group_of_mode[mode] = spare[0]
        return self._group_of_mode[mode]
