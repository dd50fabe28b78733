"""Running many independent jobs, one process for each core."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import Any, Protocol

from sac_mj.plant.stepper import usable_cores


@dataclass(frozen=True)
class Crash:
    """What stands for the result of a job that raised an error or ended its process."""

    reason: str


class Pool(Protocol):
    def results(self, function: Callable, jobs: Sequence) -> Generator[tuple[int, Any], None, None]:
        """Each job's index and its result or `Crash`, as they finish."""

    def close(self) -> None:
        """Stop at once."""


class LocalPool:
    def __init__(self, workers: int | None = None) -> None:
        self._workers = workers or usable_cores()
        self._executor: ProcessPoolExecutor | None = None
        self._others = set(multiprocessing.active_children())

    def results(self, function: Callable, jobs: Sequence) -> Generator[tuple[int, Any], None, None]:
        """A process that dies takes the others' jobs with it. Each is then tried again, alone."""
        waiting, suspects = deque(range(len(jobs))), deque[int]()
        running: dict[Future, int] = {}
        while waiting or suspects or running:
            alone = bool(suspects)
            while suspects and not running:
                running[self._submit(function, jobs[suspects[0]])] = suspects[0]
            while waiting and not alone and len(running) < self._workers:
                index = waiting.popleft()
                running[self._submit(function, jobs[index])] = index
            done = wait(running, return_when=FIRST_COMPLETED).done
            if any(isinstance(future.exception(), BrokenProcessPool) for future in done):
                done = wait(running).done
                self.close()
            for future in done:
                index, error = running.pop(future), future.exception()
                if alone:
                    suspects.popleft()
                if not isinstance(error, BrokenProcessPool):
                    yield index, future.result() if error is None else crash_of(error)
                elif alone:
                    yield index, Crash("its process died")
                else:
                    suspects.append(index)

    def close(self) -> None:
        for worker in set(multiprocessing.active_children()) - self._others:
            worker.kill()
        if self._executor is not None:
            self._executor.shutdown(cancel_futures=True)
        self._executor = None

    def _submit(self, function: Callable, job: object) -> Future:
        if self._executor is None:
            # A fork would copy MuJoCo's thread pools without their threads.
            context = multiprocessing.get_context("spawn")
            self._executor = ProcessPoolExecutor(self._workers, context, _obey_parent)
        try:
            return self._executor.submit(function, job)
        except BrokenProcessPool as error:
            (failed := Future[object]()).set_exception(error)
            return failed


def crash_of(error: BaseException) -> Crash:
    return Crash(f"{type(error).__name__}: {error}")


def _obey_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
