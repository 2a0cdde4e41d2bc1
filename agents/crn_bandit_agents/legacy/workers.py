"""Playing whole blocks of runs, here or on an executor of one's own."""

import contextlib
import pickle
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

import cloudpickle

from crn_bandit_agents.engine.experiment import Experiment, Runs
from crn_bandit_agents.engine.tasks import Task, Tick, play
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.splitting import split_runs


class Block(NamedTuple):
    """Some runs of an experiment: the unit of work."""

    experiment: Experiment
    runs: range

    @property
    def slots(self) -> int:
        """How many slots it takes."""
        return len(self.runs) * self.experiment.scenario.max_cycles


Finished = Generator[tuple[Block, Runs | Exception], None, None]


def split(experiment: Experiment, runs: range, jobs: int, n_rows: int = 1) -> list[Block]:
    """Cut runs into blocks that are short, and many enough to keep all workers busy."""
    return [Block(experiment, part) for part in split_runs(experiment, runs, jobs, n_rows)]


def play_locally(blocks: Sequence[Block], jobs: int, tick: Tick) -> Finished:
    """Yield each block as it finishes, with its runs or with what went wrong."""
    return play_whole(Pool(jobs), blocks, tick)


def play_whole(pool: Pool, blocks: Sequence[Block], tick: Tick) -> Finished:
    """Like `play_locally`, in a pool that is closed afterwards."""
    tasks = [Task(*block) for block in blocks]
    with pool, contextlib.closing(pool.play(tasks, tick)) as outcomes:
        for task, outcome in outcomes:
            if isinstance(outcome, Exception):
                yield Block(task.experiment, task.runs), outcome
            elif outcome.runs == task.runs:  # Not cut short by Ctrl-C.
                yield Block(task.experiment, task.runs), outcome.data


def drain(
    blocks: Iterable[Block],
    submit: Callable[[Block], Future[Runs]],
    in_flight: int,
    failed: set[Experiment],
    watch: Callable[[], None] = lambda: None,
) -> Finished:
    """Keep ``in_flight`` blocks submitted, and yield them as they finish. ``watch`` may raise."""
    waiting = (block for block in blocks if block.experiment not in failed)
    running: dict[Future[Runs], Block] = {}
    while True:
        while len(running) < in_flight and (block := next(waiting, None)):
            running[submit(block)] = block
        if not running:
            return
        done = wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done
        watch()
        for future in done:
            block = running.pop(future)
            try:
                outcome: Runs | Exception = future.result()
            except Exception as error:  # Handed to the caller, who raises or reports it.
                failed.add(block.experiment)
                outcome = error
            yield block, outcome


def pack(block: Block) -> bytes:
    """Serialise a block. Unpacked by `play_packed`, a plug-in that won't load fails only itself."""
    return bytes(cloudpickle.dumps(block))


def play_packed(block: bytes) -> Runs:
    """Play a block in another process."""
    return play(*pickle.loads(block))
