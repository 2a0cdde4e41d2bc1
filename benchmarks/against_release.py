"""Compare this checkout's speed with that of release 0.2.0, which it takes from git.

Usage: python benchmarks/against_release.py [PART OF A NAME ...]
"""

import contextlib
import io
import itertools
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from measuring import line

RELEASE = "4494a66"
ROOT = Path(__file__).resolve().parent.parent
RELEASED = ROOT / "tests/released/0.2.0.json"
SLOW = "ppo", "ducb4", "randomized-selfish", "thompson", "glr-kl-ucb"
TARGETS = {"oracle over 10^6 slots": 1.4, "mega over 10^6 slots": 1.2}

Ask = Callable[..., float]


@contextlib.contextmanager
def checked_out_release() -> Iterator[Path]:
    """Give a folder with the release's code."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(scratch, filter="data")
        yield Path(scratch)


def importing_from(checkout: Path) -> dict[str, str]:
    """Return the environment variables for a process that is to use a checkout's code."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [checkout, checkout / "agents"]))}


@contextlib.contextmanager
def timers_of(checkout: Path) -> Iterator[Ask]:
    """Give a function that has `timers.py` time some work with a checkout's code."""
    env = importing_from(checkout)
    command, pipe = [sys.executable, str(ROOT / "benchmarks/timers.py")], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=env) as process:

        def ask(*request: object) -> float:
            assert process.stdin
            assert process.stdout
            print(json.dumps(request), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield ask


def compare(what: str, old: Ask, new: Ask, *request: object) -> None:
    """Print how many times the release's rate this checkout has: the median of some turns."""
    n_turns = 3 if request == ("first_compilation",) else 9
    turns = [(old(*request), new(*request)) for _ in range(1 + n_turns)][1:]  # One warms caches.
    before, now = (1 / statistics.median(own) for own in zip(*turns, strict=True))
    ratio = statistics.median(theirs / ours for theirs, ours in turns)
    detail = f"({now:,.0f} and {before:,.0f} a second)"
    if now < 1:
        detail = f"({1 / now:.1f} and {1 / before:.1f} seconds)"
    line(what, ratio, f">= {TARGETS.get(what, 0.9)}", detail)


def requests() -> dict[str, tuple[object, ...]]:
    """Return what to ask `timers.py`, for each route and for each shipped kernel."""
    found: dict[str, tuple[object, ...]] = {
        "the manual's Mine under jit": ("manual", True, 20),
        "the manual's Mine in Python": ("manual", False, 1),
        "an agent that only reads": ("reader",),
        "a policy in NumPy, on the suite": ("policy_on_the_suite",),
        "oracle over 10^6 slots": ("long_run", "oracle"),
        "mega over 10^6 slots": ("long_run", "mega"),
        "parallel_env": ("parallel",),
        "vector_env of 16 networks of a family": ("vector", "vector_env", 16, True),
    }
    found["the first compilation"] = ("first_compilation",)
    for factory, count in itertools.product(("vector_env", "sb3_vec_env"), (16, 1024)):
        found[f"{factory} of {count:,} networks"] = "vector", factory, count
    for name in sorted(set(json.loads(RELEASED.read_text("utf-8"))["agents"]) - {"sb3"}):
        found[name] = "agent", name, 4 if name in SLOW else 20
    return found


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):  # Two virtual cores need not be equally fast.
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    with checked_out_release() as release, timers_of(release) as old, timers_of(ROOT) as new:
        for what, request in requests().items():
            if any(word in what for word in sys.argv[1:] or [""]):
                compare(what, old, new, *request)
