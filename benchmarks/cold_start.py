"""Measure the first minute: new processes with an empty cache, against those with a full one.

Usage: python benchmarks/cold_start.py
"""

import os
import subprocess
import sys
import tempfile
from typing import Any

from measuring import COMMAND, line, seconds

STEPS = """
import sys, crn_bandit_env
from crn_bandit_env.compiling import interpreting
steps, who = int(sys.argv[1]), sys.argv[2]
if who == "compiling at once":
    interpreting.PATIENCE = -1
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


def timed(cache: str, *command: object) -> float:
    """Return the seconds that a command takes with a given cache folder, in a new folder."""
    words, settings = list(map(str, command)), os.environ | {"NUMBA_CACHE_DIR": cache}
    with tempfile.TemporaryDirectory() as folder:
        options: dict[str, Any] = {
            "env": settings,
            "cwd": folder,
            "check": True,
            "capture_output": True,
        }
        return seconds(lambda: subprocess.run(words, **options))


def cold(*command: object) -> float:
    """Like `timed`, with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        return timed(cache, *command)


if __name__ == "__main__":
    steps = sys.executable, "-c", STEPS
    run = COMMAND, "run", "default", "--agent", "mega", "--agent", "nomad"
    with tempfile.TemporaryDirectory() as full:
        at_once = timed(full, *steps, 10_000, "compiling at once")
        long = cold(*steps, 10_000, "")
        line("10,000 steps, against compiling at once", long / at_once, "<= 1.2", f"{long:.1f} s")
        timed(full, *steps, 10_000, "mega")
        for who in "fixed actions", "mega":
            empty = min(cold(*steps, 100, who) for _ in range(3))
            warm = min(timed(full, *steps, 100, who) for _ in range(3))
            line(f"100 steps of {who}, cold against warm", empty / warm, "<= 2", f"{empty:.1f} s")
        timed(full, *run)
        one_core, first, again = cold(*run, "--jobs", 1), cold(*run), timed(full, *run)
        line("run default, cold, seconds", first, "<= 8", f"{one_core:.1f} s on one core")
        line("run default, warm, seconds", again, "", "")
