"""numba cannot load a recursive call from its cache, so such an agent is compiled each time."""

import pytest

from support import python

SCRIPT = """
from crn_bandit_agents import evaluate, jit
from crn_bandit_agents.kernel import CompiledAgent, Estimate, Memory, compiled
from crn_bandit_env import Scenario


def halve_to_one(n):
    if n <= 1:
        return 1
    return halve_to_one(n // 2)


@jit
class Jitted:
    def __init__(self, n_channels, seed):
        self.n = 9

    def act(self, observation):
        return halve_to_one(self.n)


class Kernel(CompiledAgent):
    kernel = compiled(lambda me, channels, last: halve_to_one(9)), Memory, Estimate


scenario = Scenario(means=[1.0, 0.5], n_users=1, max_cycles=100)
print(evaluate({agent}, scenario, 1, jobs=1).data.metrics["regret"][0, -1])
"""


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["Jitted", "Kernel"])
def test_an_agent_with_a_recursive_helper_runs_a_second_time(tmp_path, agent):
    (tmp_path / "recursive.py").write_text(SCRIPT.format(agent=agent))
    for _ in range(2):
        assert float(python("import recursive", cwd=tmp_path)) == 100 * 0.5
