"""Playing blocks on a Dask cluster."""

import logging
from collections.abc import Sequence
from typing import Any

from crn_bandit_agents.benchmark.engine import Tick
from crn_bandit_agents.benchmark.experiment import NUMBERS
from crn_bandit_agents.benchmark.play.pool import Pool
from crn_bandit_agents.benchmark.workers import Block, Finished, play_whole
from crn_bandit_env.extras import require

_PATIENCE = 4  # seconds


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


def play_on_cluster(client: Any, blocks: Sequence[Block], tick: Tick) -> Finished:
    """Like `play_locally`. The scheduler plays a lost worker's blocks again."""
    return play_whole(Pool(1, client), blocks, tick)
