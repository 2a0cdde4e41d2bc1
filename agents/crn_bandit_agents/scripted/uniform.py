"""The agent that learns nothing."""

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.kernel.choices import Estimate
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below


@compiled
def step(me: Memory, channels: Table[Estimate], last: LastSlot) -> int:
    """Pick any channel."""
    return below(me, len(channels))


class Uniform(CompiledAgent):
    """Picks a channel uniformly in every slot."""

    kernel = step, Memory, Estimate
    revision = 1
    copes_without = "anything"

    def __init__(self, n_channels: int, seed: int | None = None) -> None:
        super().__init__(n_channels, seed)
