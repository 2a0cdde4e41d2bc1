"""What the fields beyond the paper's network cost, on one core.

Usage: python benchmarks/networks.py
"""

import functools
import os
import sys
from typing import Any

import numpy as np
from measuring import cost, in_turns, line, seconds

from crn_bandit_agents import evaluate, jit
from crn_bandit_env import Emitter, Scenario
from crn_bandit_env.network.presets import FalseAlarms
from crn_bandit_env.reading.scenarios import as_scenario

RNG = np.random.default_rng(0)
FIELDS: dict[str, dict[str, Any]] = {
    "phases, a cycle of 9": {"phases": np.eye(9), "advance": 0.9},
    "phases, 2,000 for each seat": {"phases": RNG.random((2000, 6, 9))},
    "two emitters": {"emitters": [Emitter("follower", p=0.8), Emitter("backoff", doublings=2)]},
    "a ring": {"interference": [(seat, (seat + 1) % 6) for seat in range(6)]},
    "traffic of 0.5": {"traffic": 0.5},
    "traffic of 0.01": {"traffic": 0.01},
    "a scan": {"scan": 0.1},
    "a switch cost": {"switch_cost": 0.2},
}


def play(agent: str, scenario: Scenario) -> float:
    """Time one run."""
    return seconds(lambda: evaluate(agent, scenario, 1, jobs=1))


def against_plain(what: str, target: str, slots: int = 10**6, **fields: Any) -> None:
    """Print nomad's rate with some fields, as a share of its rate without."""
    plain, other = Scenario(max_cycles=10**6), Scenario(max_cycles=slots, **fields)
    usual, own = in_turns(lambda: play("nomad", plain), lambda: play("nomad", other), rounds=7)
    detail = f"({6 * slots / own:,.0f} user-slots a second)"
    line(f"nomad with {what}, against without", usual / own * slots / 10**6, target, detail)


def ring_of_degree_six(n_users: int) -> Scenario:
    """Return a graph with three edges for each user, and the same user-slots whatever its size."""
    edges = [(seat, (seat + step) % n_users) for seat in range(n_users) for step in (1, 2, 3)]
    return Scenario(n_users=n_users, interference=edges, max_cycles=10**7 // n_users)


def peak_memory(slots: int) -> float:
    """Return the MB of a process that plays all the fields at once."""
    fields = "phases=[[0.2, 0.9], [0.9, 0.2]], emitters='follower', interference=[(0, 1)], "
    fields += f"traffic=0.5, scan=0.1, switch_cost=0.2, max_cycles={slots}"
    code = "from crn_bandit_agents import evaluate; from crn_bandit_env import Scenario; "
    return cost(sys.executable, "-c", f"{code}evaluate('nomad', Scenario({fields}), 1)")[1]


if __name__ == "__main__":
    # Before this process grows, since a child's peak starts from its parent's.
    _, short, long = map(peak_memory, (10, 10**5, 10**7))
    line("peak memory at 10^7 slots against 10^5", long / short, "about 1")
    if hasattr(os, "sched_setaffinity"):  # Two virtual cores need not be equally fast.
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    for name, fields in FIELDS.items():
        against_plain(name, ">= 0.33", **fields)
    against_plain("a jit rule", ">= 0.25", rule=jit(FalseAlarms))
    against_plain("that rule in Python", "", 10_000, rule=FalseAlarms)
    graphs = (functools.partial(play, "random", ring_of_degree_six(n)) for n in (100, 1000))
    small, large = in_turns(*graphs)
    line("time of an edge, among 1,000 users against 100", large / small, "about 1")
    for agent in ("random", "thompson"):
        (time,) = in_turns(functools.partial(play, agent, as_scenario("rare-packets")), rounds=3)
        line(f"seconds of a run of {agent} on rare-packets", time, "<= 2")
