"""Time both suites for a kernel, a `jit` class and a neural policy, from the command to its report.

Usage: python benchmarks/suite.py [suite | frontier]

Memory is that of the command and its workers together, and is measured only on Linux.
"""

import contextlib
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import COMMAND, line

ROOT = Path(__file__).resolve().parent.parent
MANUAL = re.findall(r"```python\n(.*?)```", (ROOT / "docs/your-agent.md").read_text("utf-8"), re.S)
JIT = MANUAL[0] + "from crn_bandit_agents import jit\nFast = jit(Mine)\n"
MLP = """import torch
from torch import nn
from crn_bandit_agents import from_policy
torch.manual_seed(0)
layers = nn.Linear({inputs}, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 10)
agent = from_policy(nn.Sequential(*layers), needs={needs})
"""
KERNEL = f"{ROOT / 'examples/compiled_agent.py'}:Thompson"
# The study, the agent and the target in seconds.
CASES = [
    ("suite", KERNEL, 30),
    ("suite", "mine.py:Fast", 90),
    ("suite-9", "net.py:agent", 180),
    ("frontier", KERNEL, 30),
    ("frontier", "mine.py:Fast", 60),
    ("frontier-9", "scanning.py:agent", 180),
]


def megabytes(pid: int) -> float:
    """Return the memory of a process and its descendants. Each has its share of shared pages."""
    total = 0.0
    with contextlib.suppress(OSError, IndexError):  # It has ended.
        total += (
            int(Path(f"/proc/{pid}/smaps_rollup").read_text().split("Pss:")[1].split()[0]) / 1e3
        )
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            total += sum(megabytes(int(child)) for child in children.read_text().split())
    return total


def run(folder: str, *arguments: str) -> tuple[float, float]:
    """Return a command's seconds and its peak memory."""
    began, peak, quiet = time.perf_counter(), 0.0, subprocess.DEVNULL
    command = [COMMAND, "run", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=quiet, stderr=quiet) as process:
        while process.poll() is None:
            peak = max(peak, megabytes(process.pid))
            time.sleep(0.25)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - began, peak


if __name__ == "__main__":
    for suite, agent, target in CASES:
        if not suite.startswith(tuple(sys.argv[1:]) or ""):
            continue
        name = Path(agent).name
        with tempfile.TemporaryDirectory() as here:
            Path(here, "mine.py").write_text(JIT)
            Path(here, "net.py").write_text(MLP.format(inputs=63, needs=()))
            Path(here, "scanning.py").write_text(MLP.format(inputs=72, needs=("scan",)))
            warming = "--runs", "1", "--set", "max_cycles=9", "--out", "warm"
            run(here, suite, "--agent", agent, *warming)  # Compiles it.
            seconds, memory = run(here, suite, "--agent", agent)
            again, _ = run(here, suite, "--agent", agent)
        line(f"{suite}, {name}: seconds", seconds, f"<= {target}", f"({again:.0f} s when stored)")
        line(f"{suite}, {name}: MB", memory, "<= 1000")
