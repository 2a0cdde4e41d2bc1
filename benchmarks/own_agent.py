"""Measure what a user's own agent costs: getting ready under `jit`, `from_policy`, and memory.

Usage: python benchmarks/own_agent.py
"""

import os
import sys
import tempfile
from pathlib import Path

from measuring import cost, in_turns, line, seconds

IMPORTS = f"import sys; sys.path.append({str(Path(__file__).parent)!r}); from timers import *\n"
ROUTES = {
    "jit": ("evaluate(manuals_class(True), Scenario(max_cycles={}), 1)", 10**7),
    "jit under churn": (
        "evaluate(manuals_class(True), Scenario(max_cycles={}, churn=(500, 50)), 1)",
        10**7,
    ),
    "Python": ("evaluate(Reader, Scenario(max_cycles={}), 1)", 10**6),
    "from_policy": (
        "agent = crn_bandit_agents.from_policy(lambda rows: rows[:, :10])\n"
        "evaluate(agent, Scenario(max_cycles={}), 1)",
        10**6,
    ),
    "vector_env": (
        "v = crn_bandit_env.vector_env(max_cycles=10**9); v.reset(); a = np.zeros(96, int)\n"
        "for _ in range({}): v.step(a)",
        10**6,
    ),
}


def getting_ready() -> None:
    """Time a new process until the manual's agent has played a slot, with an empty cache first."""
    command = sys.executable, "-c", IMPORTS + ROUTES["jit"][0].format(1)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        line("jit: seconds until ready, the first time", cost(*command)[0], "<= 15")
        line("jit: seconds until ready, after that", in_turns(lambda: cost(*command)[0])[0], "<= 2")
        del os.environ["NUMBA_CACHE_DIR"]


def policy() -> None:
    """Compare `from_policy` with the forward passes alone, of as many rows as there are users."""
    # Imported late: a child's peak memory counts that of this process when it started the child.
    import torch
    from torch import nn

    from crn_bandit_agents import evaluate, from_policy
    from crn_bandit_env import Scenario

    torch.set_num_threads(1)
    net = nn.Sequential(
        nn.Linear(63, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, 10)
    )
    agent, scenario = from_policy(net), Scenario(max_cycles=2000)

    def ratio(runs: int) -> None:
        rows = torch.rand(6 * runs, 63)

        def forward() -> None:
            with torch.no_grad():
                for _ in range(scenario.max_cycles):
                    net(rows)

        alone, whole = in_turns(
            lambda: seconds(forward),
            lambda: seconds(lambda: evaluate(agent, scenario, runs, jobs=1)),
            rounds=9,
            summary=min,
        )
        rate = f"({len(rows) * scenario.max_cycles / whole:,.0f} user-slots a second)"
        line(f"from_policy, {runs} runs: times its forward passes", whole / alone, "<= 2", rate)

    for runs in 10, 50, 200:
        ratio(runs)


def memory() -> None:
    """Compare peak memory at a long horizon with that at a hundredth of it."""
    for route, (code, slots) in ROUTES.items():
        _, short, long = (
            cost(sys.executable, "-c", IMPORTS + code.format(n))[1]
            for n in (1, slots // 100, slots)
        )
        line(
            f"{route}: peak memory at 100 times the horizon",
            long / short,
            "<= 1.1",
            f"({long:.0f} MB)",
        )


if __name__ == "__main__":
    getting_ready()
    memory()
    policy()
