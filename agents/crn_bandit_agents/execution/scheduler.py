"""Connecting to a Dask scheduler, and making calls on its workers."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, wait
from typing import Any

from crn_bandit_agents.engine.experiment import NUMBERS
from crn_bandit_env.extras import require

_PATIENCE = 4  # seconds
_POLL = 0.2  # seconds
_MOST_THREADS = 512


class Scheduler:
    """A connected Dask client. The scheduler plays a lost worker's calls again."""

    def __init__(self, client: Any) -> None:
        self._client, self._executor = client, client.get_executor(pure=False)
        self.n_threads = min(4 * max(2, sum(client.nthreads().values())), _MOST_THREADS)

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

    def obstacle(self) -> str | None:
        """Say so if the cluster has no worker."""
        try:
            if self._client.nthreads():
                return None
            return f"a worker to join {self._client.scheduler.address}, which has none left"
        except Exception:  # Whatever went wrong with the connection, `check` raises for it.
            return "the Dask scheduler"


def connect(address: str) -> Any:
    """Return a client of a scheduler that has workers fit for the job, or raise."""
    require("distributed", "--scheduler")
    from distributed import Client

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=2 * _PATIENCE)
        revisions = set(client.run(_revision).values())
    except Exception as error:  # A timeout, or whatever a worker raised.
        client.close()
        raise ConnectionError(
            f"the scheduler at {address} needs workers that have crn-bandit-env: {error}"
        ) from None
    if revisions != {NUMBERS}:
        client.close()
        raise ConnectionError(f"a worker of {address} has a release that gives other numbers")
    return client


def _revision() -> int:
    return NUMBERS
