"""A `Pool` on a Dask cluster."""

import logging
import sys
import time
from collections.abc import Callable, Generator, Sequence
from typing import Any

from sac_mj.errors import InputError, missing_extra
from sac_mj.study.pool import crash_of

CONNECT_SECONDS, WORKER_SECONDS = 5, 60
POLL_SECONDS, CHECK_SECONDS = 0.02, 2.0  # for results, and for workers while none comes


class ClusterPool:
    """Dask runs a lost worker's jobs again, and gives up on one that keeps killing workers."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise missing_extra("Dask", "cluster") from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--cluster: found no Dask scheduler at {address}: {error}") from None
        self._address = address
        try:
            self._await_a_worker()
        except BaseException:
            self.close()
            raise

    def results(self, function: Callable, jobs: Sequence) -> Generator[tuple[int, Any], None, None]:
        from distributed import as_completed

        futures = {self._client.submit(function, job, pure=False): i for i, job in enumerate(jobs)}
        finished = as_completed(list(futures), loop=self._client.loop)
        while futures:
            checked_at = time.monotonic()
            while not finished.has_ready():
                time.sleep(POLL_SECONDS)
                if time.monotonic() > checked_at + CHECK_SECONDS:
                    self._await_a_worker()
                    checked_at = time.monotonic()
            index = futures.pop(future := next(finished))
            try:
                result = future.result()
            except Exception as error:
                if future.status != "error":
                    raise InputError(f"--cluster: lost the scheduler: {error!r}") from None
                if isinstance(error, ImportError):
                    raise InputError(
                        f"--cluster: install sac-mj on every worker: {error}."
                    ) from None
                result = crash_of(error)
            future.release()
            yield index, result

    def close(self) -> None:
        self._client.close()

    def _await_a_worker(self) -> None:
        """One may still be starting, or may come back."""
        lack = f"the scheduler at {self._address} has no workers"
        try:
            if not self._client.nthreads():
                print(f"note: {lack}. Waiting {WORKER_SECONDS} s for one.", file=sys.stderr)
                self._client.wait_for_workers(1, WORKER_SECONDS)
        except TimeoutError:
            raise InputError(f"--cluster: {lack}. Start one: dask worker {self._address}") from None
        except Exception as error:  # Each way of losing it has an error of its own.
            raise InputError(f"--cluster: lost the scheduler: {error!r}") from None
