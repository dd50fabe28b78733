"""Runs a plant under plain `mj_step` with no Python in between."""

from collections.abc import Iterator

import mujoco
import numpy as np

from sac_mj.plant.callbacks import untimed
from sac_mj.plant.health import checked_step, complaint
from sac_mj.plant.native import address_of
from sac_mj.plant.state import STATE
from sac_mj.predict.kernels import entry
from sac_mj.predict.kernels.layout import Following, PlantSteps, Taps
from sac_mj.predict.kernels.plumbing.pool import ThreadPool
from sac_mj.predict.kernels.plumbing.views import ContactRows, arena_fields, int_field, ints_at
from sac_mj.signals.plant_sensors import Readings
from sac_mj.signals.signal import Samples

MOST_CONTACTS = 256  # With more, it takes one step at a time.


class PlantStepper:
    """For a plant in which nothing sleeps, and no Python callback runs."""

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
            ctrl=data.ctrl,
            sent=np.zeros((most, data.model.nu)),
            before_limits=ints_at(int_field(address, data, "ne").ctypes.data, 2),
            limit_fields=address + arena_fields(("efc_type", "efc_id")),
        )
        self._readings: Readings | None = None
        self._pool, self._entry = ThreadPool(1), entry.entry().address
        self._call = entry.Call(entry.STEP_PLANT, self._job.address)
        self._along = entry.Call(entry.STEP_ALONG_PLAN, self._job.address)

    def step_plant(self, most: int) -> tuple[int, bool, str | None]:
        """The steps taken, whether the location is surely as it was, and MuJoCo's complaint.

        The data must hold the contacts of its present state, as it does once it has been located.
        """
        job = self._job
        job.most = most
        if untimed(self._pool.apply, self._entry, self._call, 1):
            return job.taken, False, self._fault()
        is_unchanged = bool(job.is_unchanged)
        fault = None if is_unchanged else complaint(self._data, self._warnings)
        return job.taken, is_unchanged, fault

    def read(self, readings: Readings) -> None:
        """Read these sensors at each step from now on."""
        if readings is not self._readings:
            self._readings, rows = readings, np.zeros((len(self._job.states), readings.width))
            self._job.taps = Taps(
                numbers=readings.numbers,
                distances=readings.distances,
                farthest=readings.farthest,
                rows=rows,
            )

    def steps(self, count: int) -> Samples:
        """The first so many of the last call, as each began. Valid until the next call."""
        job = self._job
        return Samples(job.states[:count], job.taps.rows[:count], job.sent[:count])

    def follow(self, plan: Following, steps: int) -> Iterator[tuple[int, str | None]]:
        """Take so many steps under a plan's commands, or fewer if the filter must change one.

        Yields the steps so far and any complaint, after the last and after each with new contacts.
        """
        job = self._job
        job.following, job.most, job.taken, job.fingerprint = plan, steps, 0, 0
        while True:
            if untimed(self._pool.apply, self._entry, self._along, 1):
                yield job.taken, self._fault()
                return
            taken, is_unchanged = job.taken, job.is_unchanged
            yield taken, None if is_unchanged else complaint(self._data, self._warnings)
            if is_unchanged or taken == steps:
                return

    def _fault(self) -> str:
        """The pool keeps an error's words to itself, so it is brought on again."""
        return checked_step(self._model, self._data, self._warnings) or "MuJoCo met an error."
