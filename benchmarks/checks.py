"""Measure what the checks of a user's agent add to a command.

Usage: python benchmarks/checks.py
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

from measuring import cost, in_turns, line
from suite import JIT, MLP, ROOT

MAIN = "import sys; from crn_bandit_agents.cli.main import main; sys.exit(main())"
NO_CHECKS = "from crn_bandit_agents.studies import runner; runner.run_checks = lambda *_: {}\n"
CASES = {
    "plain Python, 10 runs": ("default", "--runs", "10", "--agent", "mine.py:Mine"),
    "jit": ("default", "--agent", "mine.py:Fast"),
    "a kernel": ("default", "--agent", f"{ROOT / 'examples/compiled_agent.py'}:Thompson"),
    "a 64 x 64 MLP": ("default", "--agent", "net.py:agent"),
    "jit on the suite": ("suite", "--agent", "mine.py:Fast"),
}


def timed(code: str, arguments: tuple[str, ...]) -> float:
    """Time a command into a new folder."""
    with tempfile.TemporaryDirectory() as out:
        return cost(sys.executable, "-c", code, "run", *arguments, "--out", out)[0]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as here:
        os.chdir(here)
        Path("mine.py").write_text(JIT)
        Path("net.py").write_text(MLP.format(inputs=63, needs=()))
        for name, arguments in CASES.items():
            timers = partial(timed, NO_CHECKS + MAIN, arguments), partial(timed, MAIN, arguments)
            without, checked = in_turns(*timers, rounds=3)
            target = f"<= {max(2, without / 10):.1f}"
            line(f"{name}: seconds added", checked - without, target, f"(to {without:.1f})")
        os.chdir(ROOT)
