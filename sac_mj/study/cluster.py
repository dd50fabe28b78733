"""A `Pool` on a Dask cluster."""

import logging
from collections.abc import Callable, Generator, Sequence
from typing import Any

from sac_mj.errors import InputError, missing_extra
from sac_mj.study.pool import crash_of

CONNECT_SECONDS, WORKER_SECONDS = 5, 60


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
        try:
            self._client.wait_for_workers(1, WORKER_SECONDS)
        except TimeoutError:
            self.close()
            raise InputError(f"--cluster: the scheduler at {address} has no workers.") from None

    def results(self, function: Callable, jobs: Sequence) -> Generator[tuple[int, Any], None, None]:
        from distributed import as_completed

        futures = {self._client.submit(function, job, pure=False): i for i, job in enumerate(jobs)}
        for future in as_completed(list(futures), loop=self._client.loop):
            index = futures.pop(future)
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
