"""Compare this checkout's speed with that of release 0.1.0, which it takes from git.

Usage: python benchmarks/against_release.py
"""

import contextlib
import io
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from measuring import line

RELEASE = "a0ec057"
ROOT = Path(__file__).resolve().parent.parent
RELEASED = ROOT / "tests/released/0.1.0.json"

Ask = Callable[..., float]


@contextlib.contextmanager
def checked_out_release() -> Iterator[Path]:
    """Give a folder with the release's code."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(scratch, filter="data")
        yield Path(scratch)


@contextlib.contextmanager
def timers_of(checkout: Path) -> Iterator[Ask]:
    """Give a function that has `timers.py` time some work with a checkout's code."""
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [checkout, checkout / "agents"]))}
    command, pipe = [sys.executable, str(ROOT / "benchmarks/timers.py")], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=env) as process:

        def ask(*request: object) -> float:
            assert process.stdin
            assert process.stdout
            print(json.dumps(request), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield ask


def compare(what: str, target: str, old: Callable[[], float], new: Callable[[], float]) -> None:
    """Print how many times the release's rate this checkout has: the median of 15 turns."""
    turns = [(old(), new()) for _ in range(1 + 15)][1:]  # The first warms caches.
    before, now = (1 / statistics.median(own) for own in zip(*turns, strict=True))
    ratio = statistics.median(theirs / ours for theirs, ours in turns)
    line(what, ratio, target, f"({now:,.0f} and {before:,.0f} a second)")


def own_agents(old: Ask, new: Ask) -> None:
    """Compare the routes that a user's agent takes."""
    compare(
        "the manual's Mine under jit",
        ">= 40",
        lambda: old("manual", False, 1),
        lambda: new("manual", True, 40),
    )
    compare(
        "the manual's Mine in Python",
        "none",
        lambda: old("manual", False, 1),
        lambda: new("manual", False, 1),
    )
    compare("an agent that only reads", ">= 3", lambda: old("reader"), lambda: new("reader"))
    for factory, target in ("vector_env", ">= 2"), ("sb3_vec_env", "none"):
        for n in 16, 1024:
            timers = partial(old, "vector", "sb3_vec_env", n), partial(new, "vector", factory, n)
            compare(f"{factory} of {n:,} networks, against sb3_vec_env", target, *timers)


def kernels(old: Ask, new: Ask) -> None:
    """Compare each shipped kernel that the release has."""
    for name in sorted(set(json.loads(RELEASED.read_text("utf-8"))["agents"]) - {"sb3"}):
        request = "agent", name, 4 if name in ("ppo", "ducb4", "randomized-selfish") else 40
        compare(
            name,
            ">= 3" if name == "ppo" else ">= 0.9",
            partial(old, *request),
            partial(new, *request),
        )


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):  # Two virtual cores need not be equally fast.
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    with checked_out_release() as release, timers_of(release) as old, timers_of(ROOT) as new:
        own_agents(old, new)
        kernels(old, new)
