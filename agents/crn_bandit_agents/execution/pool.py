"""Spreads tasks over threads, processes or a Dask cluster. The numbers do not depend on which."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

from crn_bandit_agents.engine.experiment import Experiment, Runs, is_shipped
from crn_bandit_agents.engine.tasks import Played, Task, Tick, perform, prepare
from crn_bandit_agents.execution.compile_watch import reporting_compilation
from crn_bandit_agents.execution.compiling_ahead import compile_ahead
from crn_bandit_agents.execution.forecast import Forecast
from crn_bandit_agents.execution.grouping import JoinedTasks, Outcome
from crn_bandit_agents.execution.payloads import NotSentError, Packer, perform_packed
from crn_bandit_agents.execution.processes import DiedError, Processes
from crn_bandit_agents.execution.scheduler import Scheduler
from crn_bandit_agents.execution.threads import in_threads
from crn_bandit_agents.execution.watchdog import Watchdog
from crn_bandit_env.compiling.numba_internals import JIT_DISABLED
from crn_bandit_env.fingerprints.data_files import FileUse
from crn_bandit_env.network.state import needs_extras
from crn_bandit_env.plugins.errors import AgentError, name_runs

Outcomes = Generator[Outcome, None, None]

_LITTLE_WORK = 200_000  # User-slots of a Python agent that do not repay starting processes.
_CHANGED = "{} changed while it was played, or is not the same on every worker. Run it again"


@dataclass
class _PlayState:
    """What the tasks of one `Pool.play` share."""

    watchdog: Watchdog
    forecast: Forecast
    seconds: float
    spread: bool | None
    stop: threading.Event = field(default_factory=threading.Event)
    failed: set[Experiment] = field(default_factory=set)

    def tick_of(self, task: Task) -> Tick:
        def tick(slots: int) -> None:
            self.forecast.note(task, max(slots, 0))
            self.watchdog.tick(slots)

        return tick


class Pool:
    """Where tasks are played.

    Compiled agents run in threads. Python agents run in worker processes, unless there is one job
    or little work.

    Args:
        jobs: How many tasks to play at once on this machine.
        client: A Dask client on which to play them all instead.
        isolate: Play every plug-in that was given by name in a worker process, so that a crash
            costs only itself. A class that was passed as an object may count on this process.
    """

    def __init__(self, jobs: int, client: Any = None, *, isolate: bool = False) -> None:
        self._jobs, self._isolate = jobs, isolate
        self._scheduler = None if client is None else Scheduler(client)
        self.n_threads = self._scheduler.n_threads if self._scheduler else jobs
        self._processes, self._packer = Processes(), Packer()
        self._one_at_a_time = threading.Lock()
        self._prepared: dict[object, Experiment] = {}  # By what decides their machine code.
        self._refused: dict[Experiment, Exception] = {}

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *error: object) -> None:
        self._processes.close()

    def play(
        self,
        tasks: Sequence[Task],
        tick: Tick,
        files: dict[Experiment, FileUse] | None = None,
        seconds: float = math.inf,
        spread: bool | None = None,
    ) -> Outcomes:
        """Yield what each task gives, or what went wrong. An experiment that fails is given up.

        At Ctrl-C it yields what the compiled runs in progress have reached, and then raises.

        Args:
            tasks: They are begun in this order, except that a batched agent's may be joined.
            tick: Told of the slots played, from any thread.
            files: What each experiment is known to read. It is added to, and a task that finds
                one of the files changed fails.
            seconds: A task yields its part this often.
            spread: Whether Python agents go to worker processes. By default, if that pays.
        """
        files = {} if files is None else files
        obstacle = self._scheduler.obstacle if self._scheduler else lambda: None
        with Watchdog(tick, obstacle) as watchdog:
            state = _PlayState(watchdog, Forecast(tasks, self.n_threads), seconds, spread)
            route = self._on_cluster if self._scheduler else self._locally
            joined = JoinedTasks(tasks)
            with contextlib.closing(route(joined.tasks, state)) as outcomes:
                for task, outcome in joined.parted(outcomes):
                    known = files.setdefault(task.experiment, FileUse())
                    if isinstance(outcome, Played) and (changed := known.add(outcome.files)):
                        state.failed.add(task.experiment)
                        outcome = _failure(task, _CHANGED.format(changed[0]))
                    yield task, outcome

    def play_all(self, tasks: Sequence[Task], tick: Tick = lambda slots: None) -> list[Runs]:
        """Return the runs of each task, in their order. The first failure is raised."""
        played: dict[Task, Runs] = {}
        with contextlib.closing(self.play(tasks, tick)) as outcomes:
            for task, outcome in outcomes:
                if isinstance(outcome, Exception):
                    raise outcome
                played[task] = outcome.data
        return [played[task] for task in tasks]

    def spreads(self, tasks: Sequence[Task]) -> bool:
        """Whether the Python agents among some tasks have enough work to repay worker processes."""
        python = [task for task in tasks if not task.experiment.is_compiled]
        size = sum(task.slots * task.experiment.scenario.n_users for task in python)
        return self._jobs > 1 and len(python) > 1 and size > _LITTLE_WORK

    def _on_cluster(self, tasks: Sequence[Task], state: _PlayState) -> Outcomes:
        scheduler = self._scheduler
        assert scheduler

        def call(packed: bytes) -> Any:
            return scheduler.call(perform_packed, packed, state.stop)

        def on_a_worker(task: Task, state: _PlayState) -> Played:
            try:
                played = self._send(task, state, call)
            except NotSentError as error:
                raise _failure(task, str(error)) from None
            rest = task.after(played)
            state.tick_of(task)(task.slots - (rest.slots if rest else 0))
            return played

        work = [_parts_of(task, state, on_a_worker) for task in tasks]
        yield from in_threads(work, scheduler.n_threads, state.stop, scheduler.check)

    def _locally(self, tasks: Sequence[Task], state: _PlayState) -> Outcomes:
        first_tasks = {task.experiment: task for task in reversed(tasks)}
        if self._jobs > 1 and not self._prepared:
            compile_ahead(first_tasks, self._processes, state.stop)
        for experiment, task in first_tasks.items():
            if error := self._prepare(experiment):
                state.failed.add(experiment)
                yield task, error
        is_worth_spreading = self.spreads(tasks) if state.spread is None else state.spread
        in_parallel, in_this_thread = list[Outcomes](), list[Outcomes]()
        for task in tasks:
            is_python = not task.experiment.is_compiled
            if self._must_isolate(task.experiment) or (is_python and is_worth_spreading):
                in_parallel.append(_parts_of(task, state, self._in_a_process))
            elif is_python:
                in_this_thread.append(_parts_of(task, state, _here))
            else:
                in_parallel.append(_parts_of(task, state, _here))
        yield from in_threads(in_parallel, self._jobs, state.stop, lambda: None)
        for outcomes in in_this_thread:
            yield from outcomes

    def _prepare(self, experiment: Experiment) -> Exception | None:
        """Compile here, so that Ctrl-C can interrupt it. What has failed is not tried again."""
        scenario = experiment.scenario
        key = id(experiment.population), id(scenario.rule), needs_extras(scenario)
        if key not in self._prepared and experiment not in self._refused:
            try:
                if experiment.is_compiled:
                    prepare(experiment)
                    self._prepared[key] = experiment
            except Exception as error:  # A plug-in's kernel may fail to compile.
                self._refused[experiment] = error
        return self._refused.get(experiment)

    def _must_isolate(self, experiment: Experiment) -> bool:
        is_debugged = JIT_DISABLED and self._jobs == 1
        named = (spec.address and not is_shipped(spec) for spec in experiment.code)
        return self._isolate and not is_debugged and any(named)

    def _in_a_process(self, task: Task, state: _PlayState) -> Played:
        def call(packed: bytes) -> Any:
            return self._processes.call(perform_packed, packed, state.tick_of(task), state.stop)

        try:
            return self._send(task, state, call)
        except DiedError as error:
            raise _failure(task, f"its process died: {error}") from None
        except NotSentError:  # It cannot be pickled, so it can be played only here.
            with self._one_at_a_time:
                return _here(task, state)

    def _send(self, task: Task, state: _PlayState, call: Callable[[bytes], Played]) -> Played:
        try:
            return call(self._packer.pack(task, state.seconds))
        except NotSentError:
            self._packer.as_objects.add(task.experiment)
            return call(self._packer.pack(task, state.seconds))


def _here(task: Task, state: _PlayState) -> Played:
    due = time.monotonic() + state.seconds
    tick = state.tick_of(task)
    with reporting_compilation(tick):
        return perform(task, tick, lambda: state.stop.is_set() or time.monotonic() > due)


def _parts_of(
    first: Task, state: _PlayState, play: Callable[[Task, _PlayState], Played]
) -> Outcomes:
    """Yield each part of a task, until it is finished, fails, or is stopped."""
    task: Task | None = first
    while task and task.experiment not in state.failed and not state.stop.is_set():
        try:
            with state.watchdog.awaiting(task):
                played = play(task, state)
        except Exception as error:  # Handed to the caller, who raises or reports it.
            state.failed.add(task.experiment)
            if not state.stop.is_set():
                yield task, error
            return
        yield task, played
        task = task.after(played)


def _failure(task: Task, cause: str) -> AgentError:
    rule = f" or the rule {task.experiment.rule}" if task.experiment.rule else ""
    return AgentError(
        f"{task.experiment.population}{rule} failed in run {name_runs(task.runs)}: {cause}"
    )
