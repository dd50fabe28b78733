"""MuJoCo's thread pool. It traps MuJoCo's errors, which would end the process."""

import ctypes
import os
import weakref
from typing import Any

import mujoco

from sac_mj.plant.native import LIBRARY, address_of
from sac_mj.scene.editing import compiled

_POINTER, _INT = ctypes.c_void_p, ctypes.c_int


class ThreadPool:
    """A forked child has none of its parent's threads, so it starts its own."""

    def __init__(self, count: int) -> None:
        self._ids = (_INT * count)(*range(count))
        LIBRARY.mjb_makeBatch.argtypes = [_POINTER, _INT, _POINTER, _POINTER, _INT]
        LIBRARY.mjb_makeBatch.restype = _POINTER
        LIBRARY.mjb_deleteBatch.argtypes = [_POINTER]
        LIBRARY.mjb_apply.argtypes = [_POINTER, _POINTER, _INT, _POINTER, _POINTER, _INT]
        self._start()

    def apply(self, function: int, argument: Any, most: int) -> int:
        """Call an `mjfBatchFunc` on up to so many threads. Gives how many met an error."""
        if os.getpid() != self._process:
            self._start()
        threads = min(most, len(self._ids))
        return int(LIBRARY.mjb_apply(self._batch, self._ids, threads, function, argument, 0))

    def _start(self) -> None:
        # The batch lends only its threads, so its own model is empty.
        spec, config, count = mujoco.MjSpec(), (_INT * 8)(), len(self._ids)
        spec.memory = 2**14
        empty = compiled(spec)
        LIBRARY.mjb_defaultConfig(config)
        config[0] = count
        self._batch = LIBRARY.mjb_makeBatch(address_of(empty), count, config, None, 0)
        self._process = os.getpid()
        if not self._batch:
            raise MemoryError(f"MuJoCo could not start {count} threads.")
        weakref.finalize(self, _delete, self._batch, self._process).atexit = False


def _delete(batch: int, process: int) -> None:
    if os.getpid() == process:
        LIBRARY.mjb_deleteBatch(batch)
