"""What the benchmark scripts share. Their figures are ratios, with both sides from one run."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

COMMAND = str(Path(sys.executable).with_name("crn-bandit"))


def seconds(work: Callable[[], object]) -> float:
    """Time some work."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turns(
    *timers: Callable[[], float],
    rounds: int = 5,
    summary: Callable[[Sequence[float]], float] = statistics.median,
) -> list[float]:
    """Return each timer's median, or as asked. Taking turns, all meet a machine's moods alike."""
    for timer in timers:
        timer()  # Warms caches.
    times = [[timer() for timer in timers] for _ in range(rounds)]
    return [summary(own) for own in zip(*times, strict=True)]


def cost(*command: object) -> tuple[float, float]:
    """Run a command, and return its seconds and its peak memory in MB."""
    began, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen(list(map(str, command)), stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def line(what: str, figure: float, target: str, detail: str = "") -> None:
    """Print one figure."""
    shown = f"{figure:,.0f}" if figure >= 100 else f"{figure:.2f}"
    print(f"{what:58}{shown:>8}   target {target:9} {detail}", flush=True)
