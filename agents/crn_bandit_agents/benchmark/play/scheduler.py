"""Calls on the workers of a Dask scheduler."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, wait
from typing import Any

_POLL = 0.2  # seconds
_MOST_LANES = 512


class Scheduler:
    """A connected Dask client. The scheduler plays a lost worker's calls again."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self.lanes = min(4 * max(2, sum(client.nthreads().values())), _MOST_LANES)

    def call(self, function: Callable[[bytes], Any], packed: bytes, stop: threading.Event) -> Any:
        """Return ``function(packed)`` from a worker."""
        future = self._executor.submit(function, packed)
        while not wait([future], _POLL).done:
            if stop.is_set():
                future.cancel()
                raise CancelledError
        return future.result()

    def check(self) -> None:
        """Raise if the scheduler has been lost."""
        if self._client.status != "running":
            raise ConnectionError("the Dask scheduler was lost; the same command resumes")

    def hindrance(self) -> str | None:
        """Say so if the cluster has no worker."""
        try:
            if self._client.nthreads():
                return None
            return f"a worker to join {self._client.scheduler.address}, which has none left"
        except Exception:  # Whatever went wrong with the connection, `check` raises for it.
            return "the Dask scheduler"
