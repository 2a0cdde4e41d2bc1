"""Playing blocks on a Dask cluster."""

from collections.abc import Sequence
from typing import Any

from crn_bandit_agents.engine.tasks import Tick
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.legacy.workers import Block, Finished, play_whole


def play_on_cluster(client: Any, blocks: Sequence[Block], tick: Tick) -> Finished:
    """Like `play_locally`. The scheduler plays a lost worker's blocks again."""
    return play_whole(Pool(1, client), blocks, tick)
