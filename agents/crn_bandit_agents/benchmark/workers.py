"""Cutting runs into blocks, and playing whole blocks."""

import contextlib
import math
import pickle
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

import cloudpickle

from crn_bandit_agents.benchmark import engine
from crn_bandit_agents.benchmark.engine import Task, Tick
from crn_bandit_agents.benchmark.experiment import Experiment, Runs
from crn_bandit_agents.benchmark.play.pool import Pool
from crn_bandit_env.checks import Jobs, check

# In user-slots: about a second of work, or less.
_COMPILED_BLOCK = 4_000_000
_PYTHON_BLOCK = 200_000
_BATCHED_ROWS = 256


class Block(NamedTuple):
    """Some runs of an experiment: the unit of work."""

    experiment: Experiment
    runs: range

    @property
    def slots(self) -> int:
        """How many slots it takes."""
        return len(self.runs) * self.experiment.scenario.max_cycles


Finished = Generator[tuple[Block, Runs | Exception], None, None]


def job_count(jobs: int | None) -> int:
    """Check a number of jobs. None or -1 means every core that this process may use."""
    if jobs is not None and jobs != -1:
        return int(check("jobs", jobs, Jobs))
    import loky

    return int(loky.cpu_count())


def split(experiment: Experiment, runs: range, jobs: int, n_rows: int = 1) -> list[Block]:
    """Cut runs into blocks that are short, and many enough to keep all workers busy.

    ``n_rows`` are being played together. If they are many, each needs fewer blocks.
    """
    scenario = experiment.scenario
    if experiment.is_batched:
        size = _BATCHED_ROWS // scenario.n_users
    else:
        budget = _COMPILED_BLOCK if experiment.is_compiled else _PYTHON_BLOCK
        size = budget // (scenario.n_users * scenario.max_cycles)
        n_blocks = min(4 * jobs, math.ceil(32 * jobs / n_rows))
        size = min(size, math.ceil(len(runs) / n_blocks), 250)
    size = max(size, 1)
    return [Block(experiment, runs[i : i + size]) for i in range(0, len(runs), size)]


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


# The rest is for a program that plays blocks on an executor of its own.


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
    return engine.play(*pickle.loads(block))
