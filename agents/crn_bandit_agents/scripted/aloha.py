"""Slotted multi-channel ALOHA."""

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.kernel.choices import Estimate
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below, uniform
from crn_bandit_env.parsing.checks import Probability, checked


class User(Memory):
    """The probability p of transmitting."""

    p: float


@compiled
def step(me: User, channels: Table[Estimate], last: LastSlot) -> int:
    """Transmit on any channel with probability p."""
    return below(me, len(channels)) if uniform(me) < me.p else len(channels)


class Aloha(CompiledAgent):
    """Transmits on a uniform channel with a fixed probability.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        p: The probability of transmitting. min(1, K / N) is the best.
    """

    kernel = step, User, Estimate
    revision = 1
    copes_without = "anything"

    @checked
    def __init__(self, n_channels: int, seed: int | None = None, *, p: Probability = 0.5) -> None:
        super().__init__(n_channels, seed, p=p)
