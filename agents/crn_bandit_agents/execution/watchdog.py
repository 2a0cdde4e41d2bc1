"""Says what a command is waiting for, when nothing has moved for a while."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Iterator

from crn_bandit_agents.engine.tasks import Task, Tick
from crn_bandit_agents.execution.processes import COMPILING
from crn_bandit_env.plugins.errors import name_runs

_PATIENCE = 10.0  # seconds. Each further notice takes three times as long.
_MOST_NAMED = 3

_log = logging.getLogger(__name__)


class Watchdog:
    """Passes ticks on, and notices when they cease.

    Args:
        tick: Gets the ticks.
        obstacle: Returns why no task can be played, such as a cluster without workers; or None.
    """

    def __init__(self, tick: Tick, obstacle: Callable[[], str | None]) -> None:
        self._tick, self._obstacle = tick, obstacle
        self._moved, self._over = False, threading.Event()
        self._running: dict[int, Task] = {}
        self._compiling: set[int] = set()  # Like `_running`, by thread.

    def __enter__(self) -> "Watchdog":
        threading.Thread(target=self._watch, daemon=True).start()
        return self

    def __exit__(self, *error: object) -> None:
        self._over.set()

    def tick(self, slots: int) -> None:
        """Note that some slots were played, or that this thread's task is `COMPILING`."""
        if slots == COMPILING:
            self._compiling.add(threading.get_ident())
            return
        self._compiling.discard(threading.get_ident())
        self._moved = True
        self._tick(slots)

    @contextlib.contextmanager
    def awaiting(self, task: Task) -> Iterator[None]:
        """Note that this thread waits for a task meanwhile."""
        self._running[threading.get_ident()] = task
        try:
            yield
        finally:
            del self._running[threading.get_ident()]
            self._compiling.discard(threading.get_ident())

    def _watch(self) -> None:
        since, patience = time.monotonic(), _PATIENCE
        while not self._over.wait(_PATIENCE / 20):
            if self._moved or not self._running:
                self._moved, since, patience = False, time.monotonic(), _PATIENCE
            elif (waited := time.monotonic() - since) > patience:
                patience *= 3
                if self._compiling:
                    _log.info("Still compiling, after %.0f s.", waited)
                else:
                    awaited = self._obstacle() or self._names()
                    _log.warning("No progress for %.0f s: waiting for %s.", waited, awaited)

    def _names(self) -> str:
        tasks = list(self._running.values())
        names = [f"{task.experiment.population} in run {name_runs(task.runs)}" for task in tasks]
        more = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
        return "; ".join(names[:_MOST_NAMED] + more)
