"""Running an entry point as plain Python at first, so that a short use never waits for numba.

No thread or process compiles in the background. So there is nothing to hand over at a fork, to
pickle, or to stop at exit.
"""

import collections
import contextlib
import functools
import logging
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from crn_bandit_env.compiling.numba_internals import JIT_DISABLED, has_cache, is_ready

PATIENCE = 0.75  # The seconds for which a process interprets an entry point before compiling it.

_spent: dict[tuple[Any, ...], float] = collections.defaultdict(float)


def interpreted_at_first(entry: Any, *arguments: Any) -> Callable[..., Any]:
    """Like `machine_code`, but if that has to be compiled, return a stand-in for it.

    The entry point must give the same bits in Python as compiled.
    """
    if JIT_DISABLED:
        return entry  # type: ignore[no-any-return]
    signature = tuple(map(numba.typeof, arguments))
    if is_ready(entry, signature):
        return entry.compile(signature)  # type: ignore[no-any-return]
    code: Any = None

    def stand_in(*arguments: Any) -> Any:
        nonlocal code
        if code is None and _spent[entry, signature] > PATIENCE:
            if not is_ready(entry, signature):
                _announce()
            code = entry.compile(signature)
        if code is not None:
            return code(*arguments)
        began = time.perf_counter()
        with _putting_off_ctrl_c(), np.errstate(all="ignore"):  # The random streams wrap around.
            result = entry.py_func(*arguments)
            _spent[entry, signature] += time.perf_counter() - began
        return result

    return stand_in


def compiling_notice() -> str:
    """Return what to tell a user who must wait for numba."""
    once = ", and only once" if has_cache() else ""
    return f"Compiling what this needs. It takes some seconds{once}."


@functools.cache
def _announce() -> None:
    logging.getLogger(__name__).warning("crn-bandit-env: %s", compiling_notice())


@contextlib.contextmanager
def _putting_off_ctrl_c() -> Iterator[None]:
    """Answer Ctrl-C only at the end, as machine code does, so that no slot is left half played."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    heard: list[Any] = []
    signal.signal(signal.SIGINT, lambda number, frame: heard.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if heard:
            handler(signal.SIGINT, heard[0])
