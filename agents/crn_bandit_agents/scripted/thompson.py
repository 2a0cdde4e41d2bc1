"""Selfish Thompson sampling (Bonnefoi, Besson, Moy, Kaufmann and Palicot, CROWNCOM 2017)."""

from crn_bandit_agents.kernel import (
    CompiledAgent,
    LastSlot,
    Memory,
    Record,
    Table,
    best,
    beta,
    compiled,
)


class Channel(Record):
    """A channel's Beta(1 + successes, 1 + failures), and this slot's draw from it."""

    successes: float
    failures: float
    score: float


@compiled
def step(me: Memory, channels: Table[Channel], last: LastSlot) -> int:
    """Draw a mean for each channel, and take the largest. A collision is a failure."""
    if last.action != len(channels):
        channels[last.action].successes += last.reward
        channels[last.action].failures += 1 - last.reward
    for channel in channels:
        channel.score = beta(me, 1 + channel.successes, 1 + channel.failures)
    return best(me, channels)


class Thompson(CompiledAgent):
    """Thompson sampling that counts a collision as reward 0.

    A reward between 0 and 1 counts as that share of a success.
    """

    kernel = step, Memory, Channel
    revision = 1
    assumes = ("N <= K", "fixed means")
    copes_without = "a packet in every slot"

    def __init__(self, n_channels: int, seed: int | None = None) -> None:
        super().__init__(n_channels, seed)
