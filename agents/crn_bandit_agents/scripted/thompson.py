"""Selfish Thompson sampling (Bonnefoi, Besson, Moy, Kaufmann and Palicot, CROWNCOM 2017)."""

from typing import Any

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
def count(counts: Any, reward: float) -> None:
    """Add a reward to some ``successes`` and ``failures``. A collision is a failure."""
    counts.successes += reward
    counts.failures += 1 - reward


@compiled
def sample_best(me: Memory, channels: Table[Channel]) -> int:
    """Draw a mean for each channel, and take the largest."""
    for channel in channels:
        channel.score = beta(me, 1 + channel.successes, 1 + channel.failures)
    return best(me, channels)


@compiled
def step(me: Memory, channels: Table[Channel], last: LastSlot) -> int:
    """Count the last slot, and sample."""
    if last.action != len(channels):
        count(channels[last.action], last.reward)
    return sample_best(me, channels)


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
