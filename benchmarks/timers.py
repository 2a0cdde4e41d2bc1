"""Times work for `against_release.py`, with whichever release it finds on its path.

Each line of its input is a JSON list: a function below, and its arguments. It answers with the
seconds that a user-slot took.
"""

import functools
import json
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np
from measuring import seconds

import crn_bandit_agents
import crn_bandit_env
from crn_bandit_agents import evaluate
from crn_bandit_env import Scenario, read_observation

SEATS, SLOTS = 6, 10_000
MANUAL = Path(__file__).resolve().parent.parent / "docs/your-agent.md"


def agent(spec: Any, runs: int) -> float:
    """Time an agent on one core."""
    scenario = Scenario(feedback="sensing")
    return seconds(lambda: evaluate(spec, scenario, runs, jobs=1)) / (runs * SEATS * SLOTS)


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


def vector(factory: str, n_networks: int) -> float:
    """Time a vector environment under random actions."""
    envs, steps = getattr(crn_bandit_env, factory)("default", n_networks), 20 + 50_000 // n_networks
    actions = np.random.default_rng(0).integers(9, size=(steps, n_networks * SEATS))
    envs.reset()
    return seconds(lambda: all(map(envs.step, actions))) / actions.size


if __name__ == "__main__":
    for request in sys.stdin:
        name, *arguments = json.loads(request)
        print(globals()[name](*arguments), flush=True)
