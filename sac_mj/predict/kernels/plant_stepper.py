"""Runs a plant under plain `mj_step` with no Python in between, while its command stays."""

import mujoco
import numpy as np

from sac_mj.plant.health import checked_step, complaint
from sac_mj.plant.native import address_of
from sac_mj.plant.state import STATE
from sac_mj.predict.kernels import entry
from sac_mj.predict.kernels.layout import PlantSteps
from sac_mj.predict.kernels.plumbing.pool import ThreadPool
from sac_mj.predict.kernels.plumbing.views import ContactRows, int_field, ints_at

MOST_CONTACTS = 256  # With more, it takes one step at a time.


class PlantStepper:
    """For a plant in which nothing sleeps, and no Python callback runs.

    Attributes:
        states: from which the last call's steps began. There is room for `most`.
    """

    def __init__(
        self, data: mujoco.MjData, warnings: np.ndarray, has_groups: bool, most: int
    ) -> None:
        self._model, self._data, self._warnings = data.model, data, warnings
        rows, address = ContactRows.of(data), address_of(data)
        geom = rows.columns["geom"]
        self._job = PlantSteps(
            model=address_of(data.model),
            data=address,
            has_groups=has_groups,
            count=int_field(address, data, "ncon"),
            limits=int_field(address, data, "nl"),
            warnings=ints_at(data.warning.lastinfo.ctypes.data, 2 * len(warnings)),
            contacts=rows.ints,
            columns=[geom, geom + 1, rows.columns["exclude"]],
            kept=np.zeros((MOST_CONTACTS, 3)),
            states=np.zeros((most, mujoco.mj_stateSize(data.model, STATE))),
        )
        self.states = self._job.states
        self._pool, self._entry = ThreadPool(1), entry.entry().address
        self._call = entry.Call(entry.STEP_PLANT, self._job.address)

    def step_plant(self, most: int) -> tuple[int, bool, str | None]:
        """The steps taken, whether the location is surely as it was, and MuJoCo's complaint.

        The data must hold the contacts of its present state, as it does once it has been located.
        """
        job = self._job
        job.most = most
        if self._pool.apply(self._entry, self._call, 1):
            # The pool keeps an error's words to itself, so it is brought on again.
            fault = checked_step(self._model, self._data, self._warnings)
            return job.taken, False, fault or "MuJoCo met an error."
        is_unchanged = bool(job.is_unchanged)
        fault = None if is_unchanged else complaint(self._data, self._warnings)
        return job.taken, is_unchanged, fault
