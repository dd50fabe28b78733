"""MuJoCo's thread pool, with a copy of the predictor for each thread.

`mjb_apply` runs a kernel on the pool and traps MuJoCo's errors, which would end the process.
"""

import copy
import ctypes
import weakref
from typing import Any

import mujoco
import numpy as np

from sac_mj.hybrid.system import HybridSystem
from sac_mj.plant.engine import SURROUNDINGS
from sac_mj.predict.kernels.entry import entry
from sac_mj.predict.kernels.layout import Differences, Rollouts, Worker
from sac_mj.predict.kernels.plumbing.library import LIBRARY, address_of
from sac_mj.scene.quiet import QUIET

_POINTER, _INT = ctypes.c_void_p, ctypes.c_int
LIBRARY.mjb_makeBatch.argtypes = [_POINTER, _INT, _POINTER, _POINTER, _INT]
LIBRARY.mjb_makeBatch.restype = _POINTER
LIBRARY.mjb_deleteBatch.argtypes = [_POINTER]
LIBRARY.mjb_apply.argtypes = [_POINTER, _POINTER, _INT, _POINTER, _POINTER, _INT]


class Threads:
    """Attributes:
    workers: the address of each thread's `Worker`.
    """

    def __init__(self, system: HybridSystem, count: int) -> None:
        # A model with meshes is large, and most never take a fine step.
        used = system.models if system.impact_steps.any() else system.models[:1]
        self._models = [(2 * [copy.copy(model) for model in used])[:2] for _ in range(count)]
        self._datas = [mujoco.MjData(models[0]) for models in self._models]
        self._workers = [
            _worker(system, *each) for each in zip(self._models, self._datas, strict=True)
        ]
        self.workers = [worker.address for worker in self._workers]
        self._kept = {name: getattr(self._datas[0], name).copy() for name in SURROUNDINGS}
        self._kept = {name: value for name, value in self._kept.items() if value.size}
        self._recover()

        # The batch lends only its threads, so its own model is empty.
        empty = mujoco.MjModel.from_xml_string('<mujoco><size memory="16K"/></mujoco>')
        config = (_INT * 8)()
        LIBRARY.mjb_defaultConfig(config)
        config[0] = count
        self._batch = LIBRARY.mjb_makeBatch(address_of(empty), count, config, None, 0)
        if not self._batch:
            raise MemoryError(f"MuJoCo could not start {count} threads.")
        weakref.finalize(self, LIBRARY.mjb_deleteBatch, self._batch).atexit = False
        self._ids, self._call = (_INT * count)(*range(count)), (ctypes.c_int64 * 2)()
        self._entry = entry().address

    def surround(self, source: mujoco.MjData) -> None:
        for name, kept in self._kept.items():
            kept[:] = getattr(source, name)
            for data in self._datas:
                getattr(data, name)[:] = kept

    def share(self, operation: int, job: Rollouts | Differences, parts: int) -> None:
        """Run a job's parts on the threads. One that MuJoCo refuses is left marked as failed."""
        job.turn[0], threads = 0, min(parts, len(self._ids))
        self._call[:] = [operation, job.address]
        while LIBRARY.mjb_apply(self._batch, self._ids, threads, self._entry, self._call, 0):
            self._recover()

    def _recover(self) -> None:
        """An error leaves its data's stack half unwound."""
        for data in self._datas:
            mujoco.mj_resetData(data.model, data)
            data.warning.number[:] = QUIET
            for name, kept in self._kept.items():
                getattr(data, name)[:] = kept


def _worker(system: HybridSystem, models: list[mujoco.MjModel], data: mujoco.MjData) -> Worker:
    coarse, fine = (_int_field(address_of(model), model.opt, "disableactuator") for model in models)
    groups = len(system.tracker.groups)
    return Worker(
        models=[address_of(model) for model in models],
        coarse_disabled=coarse,
        fine_disabled=fine,
        data=address_of(data),
        ctrl=data.ctrl,
        sensors=data.sensordata,
        constraints=_int_field(address_of(data), data, "nefc"),
        warnings=_ints(data.warning.lastinfo.ctypes.data, 2 * len(data.warning.number)),
        guards_before=np.zeros(groups),
        guards_after=np.zeros(groups),
        guards_tried=np.zeros(groups),
        guards_crossed=np.zeros(groups),
        state=np.zeros(system.space.size),
        nudged_state=np.zeros(system.space.size),
        tangent=np.zeros(system.space.dimension),
    )


def _ints(address: int, count: int) -> np.ndarray:
    return np.ctypeslib.as_array((ctypes.c_int32 * count).from_address(address))


def _int_field(address: int, holder: Any, name: str) -> np.ndarray:
    """A view of one int in a MuJoCo struct. It is found by marking it, so no layout is assumed."""
    before, mark = getattr(holder, name), 0x5AC3_1E57
    setattr(holder, name, mark)
    while ctypes.c_int32.from_address(address).value != mark:
        address += 4
    setattr(holder, name, before)
    return _ints(address, 1)
