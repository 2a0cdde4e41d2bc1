"""Compare this checkout's speed with that of release 0.1.0, which it takes from git.

Usage: python benchmarks/against_release.py
"""

import contextlib
import functools
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from measuring import in_turns, line

from crn_bandit_env.plugins import registered

RELEASE = "a0ec057"
ROOT = Path(__file__).resolve().parent.parent

Ask = Callable[..., float]


@contextlib.contextmanager
def timers_of(checkout: Path) -> Iterator[Ask]:
    """Give a function that has `timers.py` time some work with a checkout's code."""
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [checkout, checkout / "agents"]))}
    command, pipe = [sys.executable, ROOT / "benchmarks/timers.py"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=env) as process:

        def ask(*request: object) -> float:
            assert process.stdin
            assert process.stdout
            print(json.dumps(request), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield ask


def compare(what: str, target: str, old: Callable[[], float], new: Callable[[], float]) -> None:
    """Print how many times the release's rate this checkout has."""
    before, now = in_turns(old, new, rounds=7)
    line(what, before / now, target, f"({1 / now:,.0f} and {1 / before:,.0f} a second)")


def kernels(old: Ask, new: Ask) -> None:
    """Compare each shipped kernel."""
    for name in sorted(registered().keys() - {"sb3"}):
        request = "agent", name, 2 if name == "ppo" else 40
        compare(name, ">= 0.9", functools.partial(old, *request), functools.partial(new, *request))


if __name__ == "__main__":
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(scratch, filter="data")
        with timers_of(Path(scratch)) as released, timers_of(ROOT) as current:
            kernels(released, current)
