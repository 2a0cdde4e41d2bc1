"""Worker threads, each of which runs one iterator to its end before it takes the next."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")

_GRACE = 0.7  # seconds: how long the threads get to stop.
_POLL = 0.2  # seconds


def in_threads(
    work: Sequence[Iterator[T]], count: int, stop: threading.Event, watch: Callable[[], None]
) -> Generator[T, None, None]:
    """Run ``count`` iterators at a time, and yield their items as they come.

    If anything interrupts that, ``stop`` is set. After Ctrl-C, what the iterators still give in
    the next moment is yielded too. ``watch`` is called often, and may raise.
    """
    waiting, done = iter(work), queue.SimpleQueue[T | None]()

    def worker() -> None:
        try:
            for items in waiting:
                for item in items:
                    done.put(item)
        finally:
            done.put(None)

    # Nothing can end a kernel in the middle of a slot, so a thread must not hold up the exit.
    threads = [threading.Thread(target=worker, daemon=True) for _ in range(min(count, len(work)))]
    try:
        for thread in threads:
            thread.start()
        for _ in threads:  # Each says None once, when it ends.
            while (item := _next(done, watch)) is not None:
                yield item
    except BaseException as cause:
        stop.set()
        deadline = time.monotonic() + _GRACE
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(0, deadline - time.monotonic()))
        while isinstance(cause, KeyboardInterrupt) and not done.empty():
            if (item := done.get()) is not None:
                yield item
        raise


def _next(done: queue.SimpleQueue[T], watch: Callable[[], None]) -> T:
    while True:
        try:
            return done.get(timeout=_POLL)
        except queue.Empty:
            continue
        finally:
            watch()
