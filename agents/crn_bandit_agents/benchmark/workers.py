"""Spreads runs over threads, processes or a Dask cluster. The numbers do not depend on which."""

import contextlib
import math
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from itertools import groupby
from typing import Any, NamedTuple

from crn_bandit_agents.benchmark import engine
from crn_bandit_agents.benchmark.engine import Tick
from crn_bandit_agents.benchmark.experiment import Experiment, Runs
from crn_bandit_env.checks import Jobs, check

# In user-slots: a second or less of work, which is the most that an interruption loses.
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


def split(experiment: Experiment, runs: range, jobs: int) -> list[Block]:
    """Cut runs into blocks that are short, and many enough to keep all workers busy."""
    scenario = experiment.scenario
    if experiment.is_batched:
        size = _BATCHED_ROWS // scenario.n_users
    else:
        budget = _COMPILED_BLOCK if experiment.is_compiled else _PYTHON_BLOCK
        size = budget // (scenario.n_users * scenario.max_cycles)
        size = min(size, math.ceil(len(runs) / (4 * jobs)), 250)
    size = max(size, 1)
    return [Block(experiment, runs[i : i + size]) for i in range(0, len(runs), size)]


def play_locally(blocks: Sequence[Block], jobs: int, tick: Tick) -> Finished:
    """Yield each block as it finishes, with its runs or with what went wrong.

    Kernels run in threads. Python plug-ins run in processes, unless there is too little work to
    repay starting them. An experiment that fails is given up; the others go on.
    """
    failed: set[Experiment] = set()
    compiled = [block for block in blocks if block.experiment.is_compiled]
    python = [block for block in blocks if not block.experiment.is_compiled]
    for experiment, block in {block.experiment: block for block in compiled}.items():
        try:
            engine.prepare(experiment)  # Here, so that Ctrl-C can interrupt the compiler.
        except Exception as error:  # A plug-in's kernel may fail to compile.
            failed.add(experiment)
            yield block, error
    with _threads(jobs, tick) as submit:
        yield from drain(compiled, submit, 2 * jobs, failed)
    work = sum(block.slots * block.experiment.scenario.n_users for block in python)
    if jobs == 1 or len(python) == 1 or work <= _PYTHON_BLOCK:
        yield from drain(python, lambda block: _play_now(block, tick), 1, failed)
        return
    with _processes(jobs) as submit:
        # One experiment at a time, so that one whose process dies takes no other with it.
        for _, own in groupby(python, lambda block: block.experiment):
            for block, outcome in drain(own, submit, 2 * jobs, failed):
                tick(block.slots)
                yield block, outcome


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
    import cloudpickle

    return bytes(cloudpickle.dumps(block))


def play_packed(block: bytes) -> Runs:
    """Play a block in another process."""
    return engine.play(*pickle.loads(block))


def _play_now(block: Block, tick: Tick) -> Future[Runs]:
    future: Future[Runs] = Future()
    try:
        future.set_result(engine.play(*block, tick))
    except Exception as error:  # As an executor would.
        future.set_exception(error)
    return future


@contextlib.contextmanager
def _threads(jobs: int, tick: Tick) -> Iterator[Callable[[Block], Future[Runs]]]:
    stopped = threading.Event()

    def tick_or_stop(slots: int) -> None:
        if stopped.is_set():
            raise CancelledError
        tick(slots)

    pool = ThreadPoolExecutor(jobs)
    try:
        yield lambda block: pool.submit(engine.play, *block, tick_or_stop)
    finally:
        stopped.set()
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def _processes(jobs: int) -> Iterator[Callable[[Block], Future[Runs]]]:
    """Start fresh interpreters. loky can send them classes from a script or a notebook too."""
    import loky

    def start() -> Any:
        return loky.ProcessPoolExecutor(
            jobs, initializer=_serve_parent, env={"OMP_NUM_THREADS": "1"}
        )

    def submit(block: Block) -> Future[Runs]:
        try:
            future: Future[Runs] = pools[-1].submit(play_packed, pack(block))
        except loky.BrokenProcessPool:  # A plug-in took its process down.
            pools.append(start())
            future = pools[-1].submit(play_packed, pack(block))
        return future

    pools = [start()]
    try:
        yield submit
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _serve_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C, and ends us.
    parent = os.getppid()

    def end_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
