"""Spreads runs over threads, processes or a Dask cluster. The numbers do not depend on which."""

import contextlib
import math
import signal
import threading
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from crn_bandit_agents.benchmark import engine
from crn_bandit_agents.benchmark.engine import Tick
from crn_bandit_agents.benchmark.experiment import Experiment, Runs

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


def all_cores() -> int:
    """Return the number of cores that this process may use."""
    import loky

    return int(loky.cpu_count())


def split(experiment: Experiment, runs: range, jobs: int) -> list[Block]:
    """Cut runs into blocks that are short, and many enough to keep all workers busy."""
    scenario = experiment.scenario
    if any(hasattr(spec.cls, "act_batch") for spec in experiment.population.specs):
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
        for block, outcome in drain(python, submit, 2 * jobs, failed):
            tick(block.slots)
            yield block, outcome


def drain(
    blocks: Iterable[Block],
    submit: Callable[[Block], Future[Runs]],
    in_flight: int,
    failed: set[Experiment],
) -> Finished:
    """Keep ``in_flight`` blocks submitted, and yield them as they finish."""
    waiting = (block for block in blocks if block.experiment not in failed)
    running: dict[Future[Runs], Block] = {}
    while True:
        while len(running) < in_flight and (block := next(waiting, None)):
            running[submit(block)] = block
        if not running:
            return
        for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
            block = running.pop(future)
            try:
                outcome: Runs | Exception = future.result()
            except Exception as error:  # Handed to the caller, who raises or reports it.
                failed.add(block.experiment)
                outcome = error
            yield block, outcome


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
            future: Future[Runs] = pools[-1].submit(engine.play, *block)
        except loky.BrokenProcessPool:  # A plug-in took its process down.
            pools.append(start())
            future = pools[-1].submit(engine.play, *block)
        return future

    pools = [start()]
    try:
        yield submit
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _serve_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C, and ends us.
