"""Measure the first minute: new processes with an empty cache, against a full one and 0.2.0.

Usage: python benchmarks/cold_start.py
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from against_release import ROOT, checked_out_release, importing_from
from measuring import COMMAND, line, seconds

STEPS = """
import sys, crn_bandit_env
steps, who = int(sys.argv[1]), sys.argv[2]
env = crn_bandit_env.parallel_env()
observations, _ = env.reset(seed=0)
if who == "mega":
    from crn_bandit_agents import MEGA
    agents = {name: MEGA(9, i) for i, name in enumerate(env.agents)}
for slot in range(steps):
    if who == "mega":
        actions = {name: agents[name].act(observations[name]) for name in env.agents}
    else:
        actions = {name: slot * i % 9 for i, name in enumerate(env.agents)}
    observations, *_ = env.step(actions)
env.regret
"""


def timed(cache: str, checkout: Path, *command: object) -> float:
    """Return the seconds that a command takes with a given cache folder, in a new folder."""
    words, settings = list(map(str, command)), importing_from(checkout) | {"NUMBA_CACHE_DIR": cache}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
    with tempfile.TemporaryDirectory() as folder:
        options: dict[str, Any] = {"env": settings, "cwd": folder, "capture_output": True}
        return seconds(lambda: subprocess.run(words, check=True, **options))


def cold(checkout: Path, *command: object) -> float:
    """Like `timed`, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        return timed(cache, checkout, *command)


def against(release: Path, what: str, target: str, *command: object) -> None:
    """Print a cold command's time as a share of the release's: the median of three turns."""
    turns = [(cold(ROOT, *command), cold(release, *command)) for _ in range(3)]
    now, before = map(statistics.median, zip(*turns, strict=True))
    ratio = statistics.median(ours / theirs for ours, theirs in turns)
    line(f"{what}, cold, against 0.2.0", ratio, target, f"{now:.1f} and {before:.1f} s")


if __name__ == "__main__":
    steps = sys.executable, "-c", STEPS
    run = COMMAND, "run", "default", "--agent", "mega", "--agent", "nomad"
    with tempfile.TemporaryDirectory() as full, checked_out_release() as release:
        timed(full, ROOT, *steps, 10_000, "mega")
        for who in "fixed actions", "mega":
            empty = min(cold(ROOT, *steps, 100, who) for _ in range(3))
            warm = min(timed(full, ROOT, *steps, 100, who) for _ in range(3))
            line(f"100 steps of {who}, cold against warm", empty / warm, "<= 2", f"{empty:.1f} s")
        against(release, "10,000 steps", "<= 1.2", *steps, 10_000, "")
        against(release, "run default", "<= 0.67", *run)
        line("run default, warm, seconds", min(timed(full, ROOT, *run) for _ in range(3)), "")
