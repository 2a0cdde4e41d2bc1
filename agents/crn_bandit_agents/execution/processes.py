"""Worker processes. Each does one call at a time, so one that dies takes no other work with it.

This module imports nothing heavy: a new worker must import it before it can ignore Ctrl-C.
"""

import contextlib
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

COMPILING = -1  # A tick that says that the time until the next one goes to the compiler.
_POLL = 0.1  # seconds


class DiedError(Exception):
    """A worker's process ended in the middle of a call."""


class Processes:
    """Fresh interpreters, started when they are needed. Any thread may call."""

    def __init__(self) -> None:
        self._all: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()

    def call(
        self,
        function: Callable[[bytes, Callable[[int], None]], Any],
        packed: bytes,
        tick: Callable[[int], None],
        stop: threading.Event,
    ) -> Any:
        """Return ``function(packed, tick)`` from a worker, whose ticks are passed on."""
        with self._lock:
            if stop.is_set():
                raise CancelledError
            if not self._idle:
                self._all.append(_Worker())
                self._idle.append(self._all[-1])
            worker = self._idle.pop()
        kind, content = worker.ask((function, packed), tick, stop)
        self._idle.append(worker)
        if kind == "error":
            raise content
        return content

    def close(self) -> None:
        """End every worker."""
        with self._lock:
            for worker in self._all:
                worker.end()


class _Worker:
    def __init__(self) -> None:
        from loky.backend import get_context  # Unlike multiprocessing, it never reruns a script.

        context = get_context("loky")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), env={"OMP_NUM_THREADS": "1"})
        self.process.start()
        theirs.close()

    def ask(self, request: Any, tick: Callable[[int], None], stop: threading.Event) -> Any:
        with contextlib.suppress(EOFError, ConnectionError):
            self.pipe.send_bytes(pickle.dumps(request))
            while not stop.is_set():
                if self.pipe.poll(_POLL):
                    kind, content = pickle.loads(self.pipe.recv_bytes())
                    if kind != "tick":
                        return kind, content
                    tick(content)
                elif not self.process.is_alive():
                    break
        if stop.is_set():
            raise CancelledError
        self.process.join(1)
        code = self.process.exitcode or 0
        raise DiedError(signal.strsignal(-code) if code < 0 else f"exit status {code}")

    def end(self) -> None:
        with contextlib.suppress(OSError):
            self.process.terminate()
            self.pipe.close()  # For one that ignores the signal.
        self.process.join(1)


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C, and ends us.
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                requests.put(pipe.recv_bytes())
        os._exit(1)  # On every system the pipe closes when the parent ends, however it ends.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, packed = pickle.loads(requests.get())
        ticker = _Ticker(pipe)
        try:
            answer = pickle.dumps(("result", function(packed, ticker.tick)))
        except Exception as error:  # It is raised again in the parent.
            answer = _describe(error)
        ticker.flush()
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        pipe.send_bytes(answer)


class _Ticker:
    """Gathers a call's ticks, and sends them on ten times a second."""

    def __init__(self, pipe: Any) -> None:
        self.pipe, self.count, self.due = pipe, 0, 0.0

    def tick(self, count: int) -> None:
        if count == COMPILING:
            self.pipe.send_bytes(pickle.dumps(("tick", COMPILING)))
            self.due = 0  # The next tick ends the compiling, so it is not held back.
            return
        self.count += count
        if time.monotonic() > self.due:
            self.flush()

    def flush(self) -> None:
        self.pipe.send_bytes(pickle.dumps(("tick", self.count)))
        self.count, self.due = 0, time.monotonic() + _POLL


def _describe(error: Exception) -> bytes:
    error.add_note("In the worker:\n" + "".join(traceback.format_exception(error)))
    try:
        answer = pickle.dumps(("error", error))
        pickle.loads(answer)
    except Exception:  # An exception need not survive pickling.
        answer = pickle.dumps(("error", RuntimeError(f"{type(error).__name__}: {error}")))
    return answer
