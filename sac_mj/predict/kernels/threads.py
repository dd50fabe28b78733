"""The threads that kernels run on, with a copy of the predictor for each."""

import copy
from functools import partial

import mujoco
import numpy as np

from sac_mj.arrays import Array, Indices, Mask
from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.callbacks import shield, untimed, with_own_errors
from sac_mj.plant.native import address_of
from sac_mj.plant.surroundings import WHOLE, Belief, Surroundings
from sac_mj.predict.kernels.dynamics.tables import dynamics_table
from sac_mj.predict.kernels.entry import IDLE, Call, entry
from sac_mj.predict.kernels.layout import Contacts, Differences, Rollouts, Worker
from sac_mj.predict.kernels.plumbing.pool import ThreadPool
from sac_mj.predict.kernels.plumbing.views import ContactRows, int_field, ints_at
from sac_mj.scene.quiet import quieted


class Threads:
    """Attributes:
    workers: the address of each thread's `Worker`.
    """

    def __init__(self, system: HybridSystem, count: int) -> None:
        self._system, self._entry = system, entry().address
        # A model with meshes is large, and most never take a fine step.
        used = system.models if system.impact_steps.any() else system.models[:1]
        self._models = [(2 * [_lean(system, model) for model in used])[:2] for _ in range(count)]
        self._datas = [mujoco.MjData(models[0]) for models in self._models]
        self._workers = [
            _worker(system, *each) for each in zip(self._models, self._datas, strict=True)
        ]
        self.workers = [worker.address for worker in self._workers]
        self._surroundings = [Surroundings(data) for data in self._datas]
        for data in self._datas:
            quieted(data)
        self._pool, self._call, self._idle = ThreadPool(count), Call(), Call(IDLE, 0)

    @property
    def memory(self) -> Array:
        return self._surroundings[0].memory

    def differentiate_in(self, dofs: Indices) -> None:
        """Prepare the derivatives of the forces, for these degrees of freedom."""
        for worker, models, data in zip(self._workers, self._models, self._datas, strict=True):
            worker.dynamics = dynamics_table(self._system, models[0], data, dofs)

    def allow_sleep(self, is_loose: Mask) -> None:
        """Let these trees be put to sleep. They do not fall asleep by themselves."""
        for model in (model for models in self._models for model in models):
            model.opt.enableflags |= mujoco.mjtEnableBit.mjENBL_SLEEP
            model.opt.sleep_tolerance = -1
            model.tree_sleep_policy[~is_loose] = mujoco.mjtSleepPolicy.mjSLEEP_NEVER
        self._reset()  # With sleep, only this works out where the fixed geoms are.

    def solve_to(self, tolerance: float) -> None:
        """Set the constraint solver's tolerance."""
        for models in self._models:
            for model in models:
                model.opt.tolerance = tolerance

    def overdrive(self, share: float) -> None:
        """Widen the servos' limits of force, each way, by a share of their range."""
        servos = self._system.limited_servos
        for models in self._models:
            for model in models:
                servos.widen(model, self._system.model, share)

    def surround(self, source: mujoco.MjData) -> None:
        for each in self._surroundings:
            each.take(source)
        if isinstance(source, Belief):
            for _, fine in self._models:
                source.place_geoms(fine)

    def share(
        self, operation: int, job: Rollouts | Differences, parts: int, first: int = 0
    ) -> None:
        """Run a job's parts on the threads. One that MuJoCo refuses is left marked as failed."""
        job.turn[0], self._call[:] = first, [operation, job.address]
        shield()
        work = partial(untimed, self._pool.apply, self._entry, self._call, parts)
        while with_own_errors(work):
            self._reset()  # An error leaves its data's stack half unwound.

    def wake_threads(self) -> None:
        """MuJoCo's threads sleep after a fraction of a millisecond, and are then slow to wake."""
        self._pool.apply(self._entry, self._idle, len(self._workers))

    def _reset(self) -> None:
        """Each data keeps its state and its surroundings."""
        for worker, data in zip(self._workers, self._datas, strict=True):
            worker.cycle, state = -1, np.empty(mujoco.mj_stateSize(data.model, WHOLE))
            mujoco.mj_getState(data.model, data, state, WHOLE)
            mujoco.mj_resetData(data.model, data)
            mujoco.mj_setState(data.model, data, state, WHOLE)
            data.ctrl[:] = data.qacc_warmstart[:] = 0
            quieted(data)


def _lean(system: HybridSystem, model: mujoco.MjModel) -> mujoco.MjModel:
    """A copy that skips the sensors that no prediction reads."""
    model = copy.copy(model)
    model.sensor_needstage[~system.is_read] = mujoco.mjtStage.mjSTAGE_NONE
    if system.options.warm_start:  # Each rollout starts cold, so it depends on no other.
        model.opt.disableflags &= ~int(mujoco.mjtDisableBit.mjDSBL_WARMSTART)
    return model


def _worker(system: HybridSystem, models: list[mujoco.MjModel], data: mujoco.MjData) -> Worker:
    coarse, fine = (int_field(address_of(model), model.opt, "disableactuator") for model in models)
    groups = len(system.tracker.groups)
    return Worker(
        models=[address_of(model) for model in models],
        coarse_disabled=coarse,
        fine_disabled=fine,
        coarse_flags=int_field(address_of(models[0]), models[0].opt, "disableflags"),
        data=address_of(data),
        ctrl=data.ctrl,
        sensors=data.sensordata,
        actuator_length=data.actuator_length,
        actuator_velocity=data.actuator_velocity,
        warm_start=data.qacc_warmstart,
        constraints=int_field(address_of(data), data, "nefc"),
        limits=int_field(address_of(data), data, "nl"),
        smooth_accelerations=data.qacc_smooth,
        tree_asleep=data.tree_asleep,
        contacts=_contacts(data),
        warnings=ints_at(data.warning.lastinfo.ctypes.data, 2 * len(data.warning.number)),
        guards_before=np.zeros(groups),
        guards_after=np.zeros(groups),
        guards_tried=np.zeros(groups),
        guards_crossed=np.zeros(groups),
        state=np.zeros(system.space.size),
        perturbed_state=np.zeros(system.space.size),
        room=np.zeros((2, system.space.size)),
        ray=np.zeros((2, 3)),
        tangent=np.zeros(system.space.dimension),
    )


def _contacts(data: mujoco.MjData) -> Contacts:
    rows, count = ContactRows.of(data), int_field(address_of(data), data, "ncon")
    return Contacts(count=count, floats=rows.floats, ints=rows.ints, **rows.columns)
