"""Empirical means, and picking a channel by its score with ties broken at random."""

import math
from typing import Any

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Record, Table
from crn_bandit_env.network.streams import Stream, below, uniform

EXCLUDED = -math.inf


class Estimate(Record):
    """A channel's empirical mean, which starts at 0."""

    n: int
    total: float
    mean: float
    score: float  # What `best` compares.


@compiled
def learn(channel: Estimate, sample: float) -> None:
    """Add a sample to a channel's mean."""
    channel.n += 1
    channel.total += sample
    channel.mean = channel.total / channel.n


@compiled
def best(me: Stream, channels: Table[Any]) -> int:
    """Return a channel of highest ``score``, or K, for silence, if all are `EXCLUDED`."""
    top, choice, ties = EXCLUDED, len(channels), 0
    for k, channel in enumerate(channels):  # Without branches, which would be mispredicted.
        higher = channel.score > top
        choice = k if higher else choice
        ties = 1 if higher else ties + (channel.score == top)
        top = channel.score if higher else top
    if ties > 1 and top > EXCLUDED:  # Skip a random number of the tied channels.
        for _ in range(below(me, ties)):
            choice += 1
            while channels[choice].score != top:
                choice += 1
    return choice


@compiled
def draw(me: Stream, channels: Table[Any]) -> int:
    """Draw a channel with probability proportional to ``score``; uniformly if all are 0."""
    total = 0.0
    for channel in channels:
        total += channel.score
    left = uniform(me) * total
    for k, channel in enumerate(channels):
        left -= channel.score
        if left < 0:
            return k
    return below(me, len(channels))
