"""Telling whoever waits for a thread that it is compiling, and so not stuck."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator

from numba.core import event

from crn_bandit_agents.execution.processes import COMPILING

_thread = threading.local()  # Has this thread's `tick`, and the `depth` of its compilations.


@contextlib.contextmanager
def reporting_compilation(tick: Callable[[int], None]) -> Iterator[None]:
    """Meanwhile, tick `COMPILING` when this thread starts to compile, and 0 when it has done."""
    _listen()
    _thread.tick, _thread.depth = tick, 0
    try:
        yield
    finally:
        del _thread.tick


@functools.cache
def _listen() -> None:
    event.register("numba:compile", _Listener())


class _Listener(event.Listener):
    def on_start(self, started: event.Event) -> None:
        if hasattr(_thread, "tick"):
            _thread.depth += 1
            _thread.tick(COMPILING)

    def on_end(self, ended: event.Event) -> None:
        if hasattr(_thread, "tick"):
            _thread.depth -= 1
            _thread.tick(COMPILING if _thread.depth else 0)
