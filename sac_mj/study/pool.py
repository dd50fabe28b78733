"""Running many independent jobs, one process for each core."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import TypeVar

from sac_mj.plant.engine import usable_cores

Job = TypeVar("Job")
Result = TypeVar("Result")


def as_they_finish(
    function: Callable[[Job], Result], jobs: Sequence[Job]
) -> Generator[tuple[int, Result], None, None]:
    """Each job's index and result. Closing the iterator stops the workers at once."""
    workers = min(usable_cores(), len(jobs))
    if workers <= 1:
        yield from enumerate(map(function, jobs))
        return
    others = set(multiprocessing.active_children())
    # A fork would copy MuJoCo's thread pools without their threads.
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _obey_parent) as pool:
        try:
            futures = {pool.submit(function, job): index for index, job in enumerate(jobs)}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()


def _obey_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
