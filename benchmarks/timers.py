"""Times work for `against_release.py`, with whichever release it finds on its path.

Each line of its input is a JSON list: a function below, and its arguments. It answers with the
seconds that a user-slot took.
"""

import functools
import importlib
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from measuring import seconds

import crn_bandit_agents
import crn_bandit_env
from crn_bandit_agents import evaluate
from crn_bandit_env import Family, Scenario, read_observation

SEATS, SLOTS = 6, 10_000
MANUAL = Path(__file__).resolve().parent.parent / "docs/your-agent.md"


def agent(spec: Any, runs: int) -> float:
    """Time an agent on one core."""
    scenario = Scenario(feedback="sensing")
    return seconds(lambda: evaluate(spec, scenario, runs, jobs=1)) / (runs * SEATS * SLOTS)


def long_run(spec: str) -> float:
    """Time one long run of the default scenario."""
    scenario = Scenario(max_cycles=10**6)
    return seconds(lambda: evaluate(spec, scenario, 1, jobs=1)) / (SEATS * 10**6)


def first_compilation() -> float:
    """Time a new process that has no cache, until the environment and the engine have played."""
    code = "import crn_bandit_env as e, crn_bandit_agents as a; e.parallel_env().reset(); "
    code += "a.evaluate('mega', runs=1)"
    with tempfile.TemporaryDirectory() as empty:
        env = os.environ | {"NUMBA_CACHE_DIR": empty}
        command = [sys.executable, "-c", code]
        return seconds(lambda: subprocess.run(command, env=env, cwd=empty, check=True))


@functools.cache
def manuals_class(compiled: bool) -> Any:
    """Return the manual's `Mine`, as it is printed there."""
    namespace: dict[str, Any] = {"__name__": "__main__"}
    exec(re.findall(r"```python\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[0], namespace)
    return crn_bandit_agents.jit(namespace["Mine"]) if compiled else namespace["Mine"]


def manual(compiled: bool, runs: int) -> float:
    """Time the manual's agent."""
    return agent(manuals_class(compiled), runs)


class Reader:
    """Only reads its observation."""

    def __init__(self, n_channels: int, seed: int) -> None:
        self.n_channels = n_channels

    def act(self, observation: Any) -> int:
        read_observation(observation, self.n_channels)
        return 0


def reader() -> float:
    """Time `Reader`."""
    return agent(Reader, runs=1)


def policy_on_the_suite() -> float:
    """Time a policy that costs next to nothing, on many short networks side by side."""
    # Only these paths are in both releases. A command would add the time of its checks.
    playing, networks, pools = (
        importlib.import_module(f"crn_bandit_agents.benchmark.{name}")
        for name in ("suite.playing", "suite.networks", "play.pool")
    )
    policy = crn_bandit_agents.from_policy(lambda rows: rows[:, :10])
    population = importlib.import_module("crn_bandit_env.population").Population.of(policy)
    drawn = networks.networks_of(count=4, pins={"n_channels": 9, "max_cycles": 3000})
    experiments = [network.experiment(population) for network in drawn]
    time = seconds(lambda: playing.play_once(experiments, pools.Pool(1)))
    return time / sum(3000 * int(each.scenario.n_users) for each in experiments)


def parallel() -> float:
    """Time the steps of one PettingZoo environment."""
    env = crn_bandit_env.parallel_env(max_cycles=10**6)
    env.reset(seed=0)
    actions = [
        {name: (i + seat) % 9 for seat, name in enumerate(env.agents)} for i in range(20_000)
    ]
    return seconds(lambda: all(map(env.step, actions))) / (len(actions) * SEATS)


def vector(factory: str, n_networks: int, of_a_family: bool = False) -> float:
    """Time a vector environment under random actions."""
    source = Family("all", n_channels=9, max_cycles=1000) if of_a_family else "default"
    envs, steps = getattr(crn_bandit_env, factory)(source, n_networks), 20 + 50_000 // n_networks
    actions = np.random.default_rng(0).integers(9, size=(steps, envs.num_envs))
    envs.reset(**{"seed": 0} if factory == "vector_env" else {})
    return seconds(lambda: all(map(envs.step, actions))) / actions.size


if __name__ == "__main__":
    for request in sys.stdin:
        name, *arguments = json.loads(request)
        print(globals()[name](*arguments), flush=True)
