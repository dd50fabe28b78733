"""The kernels that Python and MuJoCo's threads call. They compile once, and are kept on disk."""

import ctypes
import hashlib
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba import types
from numba.core import event

from sac_mj.predict.kernels.backward import backward
from sac_mj.predict.kernels.command import follow_plan
from sac_mj.predict.kernels.differences import differentiate
from sac_mj.predict.kernels.dynamics.step import differentiate_forces
from sac_mj.predict.kernels.keys import choose_keys
from sac_mj.predict.kernels.layout import (
    as_differences,
    as_following,
    as_plant_steps,
    as_riccati,
    as_rollouts,
    as_worker,
)
from sac_mj.predict.kernels.linearization import write_linearization
from sac_mj.predict.kernels.plant_steps import step_along_plan, step_plant
from sac_mj.predict.kernels.plumbing.assumptions import check_assumptions
from sac_mj.predict.kernels.plumbing.cache import checked_cache
from sac_mj.predict.kernels.plumbing.library import OPTIONS, SIGNATURES, claim
from sac_mj.predict.kernels.plumbing.struct import Struct
from sac_mj.predict.kernels.quadratic_problem import pose_problem
from sac_mj.predict.kernels.riccati import solve_riccati
from sac_mj.predict.kernels.rollout import gather, roll
from sac_mj.predict.kernels.scoring import score_all

# The first two are shared among the threads.
ROLL, DIFFERENTIATE, GATHER, SCORE, GATHER_AND_SCORE = range(5)
CHOOSE_KEYS, BACKWARD, LINEARIZE, POSE, RICCATI, FOLLOW = range(5, 11)
STEP_PLANT, STEP_ALONG_PLAN, IDLE = range(11, 14)

Call = ctypes.c_int64 * 2


class _Notice(event.Listener):
    """Says why nothing is happening."""

    shown = False

    def on_start(self, _: Any) -> None:
        if not self.shown:
            print("Compiling the predictor. This happens once.", file=sys.stderr, flush=True)
        self.shown = True

    def on_end(self, _: Any) -> None:
        return None


def call(operation: int, job: Struct) -> None:
    """Run, on this thread, an operation that needs no model."""
    _callable()(0, 0, 0, Call(operation, job.address))


def prompt_call(operation: int, job: Struct) -> Callable[[], None]:
    """The same, for work so brief that the thread should keep Python's lock meanwhile."""
    kind = ctypes.PYFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int32, ctypes.c_void_p)
    return partial(kind(entry().address), 0, 0, 0, Call(operation, job.address))


@cache
def _callable() -> Any:
    return entry().ctypes


@cache
def entry() -> Any:
    """A C function of the type `mjfBatchFunc`, whose argument points at an operation and a job."""
    check_assumptions(SIGNATURES)
    # Numba's cache watches only the file that defines a function, but also what it closes over.
    folder = Path(__file__).parent
    sources = b"".join(map(Path.read_bytes, sorted(folder.rglob("*.py"))))
    digest = hashlib.sha256(sources + repr(_constants()).encode()).digest()
    version = int.from_bytes(digest[:7])

    def run(model: int, data: int, thread: int, call: Any) -> None:
        operation, job = call[0], call[1] + 0 * version
        rollouts, differences = as_rollouts(job), as_differences(job)
        if operation == ROLL:
            worker, plan = as_worker(rollouts.workers[thread]), claim(rollouts.turn)
            while plan < rollouts.count:
                rollouts.lengths[plan] = 0
                rollouts.lengths[plan] = roll(rollouts, worker, plan)
                plan = claim(rollouts.turn)
        elif operation == DIFFERENTIATE:
            worker, key = as_worker(differences.rollouts.workers[thread]), claim(differences.turn)
            while key < differences.key_count:
                is_reset = differences.rollouts.is_reset[differences.index, differences.keys[key]]
                if differences.is_analytic and not is_reset:
                    differences.mode_switches[key] = differentiate_forces(differences, worker, key)
                else:
                    differences.mode_switches[key] = differentiate(differences, worker, key)
                key = claim(differences.turn)
        elif operation <= GATHER_AND_SCORE:
            if operation != SCORE:
                gather(rollouts)
            if operation != GATHER:
                score_all(rollouts)
        elif operation == CHOOSE_KEYS:
            choose_keys(differences)
        elif operation == BACKWARD:
            backward(differences, as_worker(differences.rollouts.workers[0]))
        elif operation == LINEARIZE:
            write_linearization(differences, as_worker(differences.rollouts.workers[0]))
        elif operation == STEP_PLANT:
            step_plant(as_plant_steps(job))
        elif operation == STEP_ALONG_PLAN:
            step_along_plan(as_plant_steps(job))
        elif operation == FOLLOW:
            follow_plan(as_following(job))
        elif operation == POSE:
            pose_problem(as_riccati(job))
        elif operation == RICCATI:
            solve_riccati(as_riccati(job))

    with event.install_listener("numba:run_pass", _Notice()):
        return _compiled(run)


def _constants() -> list[tuple[str, float]]:
    """The numbers that kernels import from elsewhere, which compiling freezes."""
    names = sorted(name for name in sys.modules if name.startswith(f"{__package__}."))
    modules = (sys.modules[name] for name in names if _has_kernels(sys.modules[name]))
    found = (item for module in modules for item in vars(module).items())
    return [(name, value) for name, value in found if isinstance(value, int | float)]


def _has_kernels(module: ModuleType) -> bool:
    return hasattr(module, "kernel")


def _compiled(function: Callable) -> Any:
    signature = types.void(types.int64, types.int64, types.int32, types.CPointer(types.int64))
    try:
        with checked_cache(function):
            return numba.cfunc(signature, cache=True, **OPTIONS)(function)
    except (RuntimeError, OSError):  # There is nowhere to keep it.
        return numba.cfunc(signature, **OPTIONS)(function)
