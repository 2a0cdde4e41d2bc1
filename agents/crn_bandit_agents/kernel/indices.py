"""UCB1 and kl-UCB indices, and ranking channels by them.

Solving for a kl-UCB index is slow, and a ranking rarely needs it. So each channel keeps bounds
``low <= index <= high``, and an index is solved only when its bounds overlap a rival's at the
rank in question. The outcome is that of solving them all.
"""

import math
from typing import Annotated, Any, Literal

from crn_bandit_agents.kernel.choices import Estimate, learn
from crn_bandit_agents.kernel.teams import Memory
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Position, Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below
from crn_bandit_env.parsing.checks import allowed

IndexName = Annotated[Literal["ucb1", "kl-ucb"], allowed("'ucb1' or 'kl-ucb'")]

_OUTDATED = -1.0  # As a channel's `low`: its samples have changed, so its bounds must be redone.
_MARGIN = 1e-9  # Widens closed-form bounds by more than the solver's error.


class Ranker(Memory):
    """A user who ranks channels by an index."""

    uses_kl: bool  # kl-UCB; otherwise UCB1.
    level: float  # ln t


class Indexed(Estimate):
    """A channel with an index. The ``ranked`` column lists the channels, best first."""

    low: float
    high: float
    growth: float  # high = mean + growth * (ln t for kl-UCB, sqrt(ln t) for UCB1)
    ranked: Position


@compiled
def kl(p: float, q: float) -> float:
    """Return the divergence of Bernoulli(q) from Bernoulli(p), for 0 < q < 1."""
    ones = p * math.log(p / q) if p > 0 else 0.0
    return ones + ((1 - p) * math.log((1 - p) / (1 - q)) if p < 1 else 0.0)


@compiled
def kl_ucb(mean: float, n: int, level: float) -> float:
    """Return the largest q with n kl(mean, q) <= level.

    >>> round(kl_ucb(0.0, 1, math.log(4)), 12), kl_ucb(1.0, 5, 2.0)
    (0.75, 1.0)
    """
    budget = level / n
    if mean >= 1 or budget <= 0:
        return mean
    if mean <= 0:
        return -math.expm1(-budget)
    q = _kl_bounds(mean, budget)[1]
    if q > 0.95:  # kl has a pole at q = 1. Near it, this other upper bound is a closer start.
        q = min(q, 1 - (1 - mean) * math.exp((mean * math.log(mean) - budget) / (1 - mean)))
    step = 1.0
    while step > 1e-10 and q < 1:  # kl is convex, so Newton's method descends to the root.
        step = (kl(mean, q) - budget) * q * (1 - q) / (q - mean)
        q -= step
    return q


@compiled
def _kl_bounds(mean: float, budget: float) -> tuple[float, float]:
    """Bound the index: kl(m, q) = (q - m)^2 / (2 x (1 - x)) for some x between m and q."""
    peak = min(max(0.5, mean), mean + math.sqrt(budget / 2))
    high = min(mean + math.sqrt(2 * budget * peak * (1 - peak)), 1.0)
    return mean + math.sqrt(2 * budget * min(mean * (1 - mean), high * (1 - high))), high


@compiled
def index(me: Ranker, total: float, n: int, level: float) -> float:
    """Return the exact index of n samples. An untried channel's is infinite."""
    if n == 0:
        return math.inf
    return kl_ucb(total / n, n, level) if me.uses_kl else total / n + math.sqrt(2 * level / n)


@compiled
def start(channels: Table[Any]) -> None:
    """Mark all channels untried. Call it in a user's first slot."""
    for k, channel in enumerate(channels):
        channel.ranked, channel.low = k, math.inf


@compiled
def add_sample(me: Ranker, channel: Indexed, sample: float) -> None:
    """Add a sample to a channel."""
    learn(channel, sample)
    channel.low = _OUTDATED
    if not me.uses_kl:
        channel.growth = math.sqrt(2 / channel.n)


@compiled
def remove_sample(me: Ranker, channel: Indexed, sample: float) -> None:
    """Take a sample out of a channel again. Left with none, it counts as untried."""
    channel.n -= 1
    channel.total = min(max(channel.total - sample, 0.0), channel.n)  # Clip rounding errors.
    channel.mean = channel.total / max(channel.n, 1)
    channel.low = _OUTDATED if channel.n > 0 else math.inf
    if not me.uses_kl:
        channel.growth = math.sqrt(2 / max(channel.n, 1))


@compiled
def observe(me: Ranker, channels: Table[Any], last: LastSlot) -> None:
    """Do a slot's bookkeeping for a user who learns from every sample that it senses."""
    if last.first:
        start(channels)
    if last.sensed:
        add_sample(me, channels[last.action], last.sample)
    set_time(me, channels, last.age)


@compiled
def set_time(me: Ranker, channels: Table[Any], t: int) -> None:
    """Bring all bounds up to time t, which must not fall. Call it before ranking."""
    me.level = level = math.log(t)
    if not me.uses_kl:
        root = math.sqrt(level)
        for channel in channels:
            channel.high = channel.mean + channel.growth * root if channel.n > 0 else math.inf
            channel.low = channel.high
        return
    for channel in channels:
        if channel.low == _OUTDATED:
            low, high = _kl_bounds(channel.mean, level / channel.n)
            channel.low = max(low - _MARGIN, channel.mean)
            channel.growth = (min(high + _MARGIN, 1.0) - channel.mean) / level
        # An index is rising and concave in ln t. So an old lower bound still holds, and the line
        # from the mean through an old upper bound stays above the index.
        channel.high = max(channel.low, channel.mean + channel.growth * level)


@compiled
def solve(me: Ranker, channel: Indexed) -> float:
    """Return a channel's exact index, and set both of its bounds to that."""
    if channel.low < channel.high:
        channel.low = channel.high = kl_ucb(channel.mean, channel.n, me.level)
        channel.growth = (channel.high - channel.mean) / me.level
    return channel.high


@compiled
def _sort(channels: Table[Any]) -> None:
    """Order ``ranked`` by ``high``. Little changes in a slot, which suits insertion sort."""
    lowest = math.inf
    for i in range(len(channels)):
        k = channels[i].ranked
        high = channels[k].high
        if high <= lowest:
            lowest = high
            continue
        while i > 0 and channels[channels[i - 1].ranked].high < high:
            channels[i].ranked = channels[i - 1].ranked
            i -= 1
        channels[i].ranked = k


@compiled
def _settle(me: Ranker, channels: Table[Any], rank: int) -> tuple[int, int]:
    """Make ``ranked`` right at one rank. Return where the channels tied there start and end."""
    in_doubt = True
    while in_doubt:
        _sort(channels)
        in_doubt = False
        k = channels[rank].ranked
        mine = channels[k]
        for other in range(len(channels) if me.uses_kl else 0):  # UCB1's bounds are exact.
            rival = channels[other]
            overlaps = (rival.low <= mine.high) & (mine.low <= rival.high) & (other != k)
            if overlaps and (rival.low < rival.high or mine.low < mine.high):
                solve(me, rival if rival.high - rival.low > mine.high - mine.low else mine)
                in_doubt = True
    first, end = rank, rank + 1
    while first > 0 and channels[channels[first - 1].ranked].high == mine.high:
        first -= 1
    while end < len(channels) and channels[channels[end].ranked].high == mine.high:
        end += 1
    return first, end


@compiled
def at_rank(me: Ranker, channels: Table[Any], rank: int) -> int:
    """Return the channel whose index has this rank, 0 being the largest."""
    first, end = _settle(me, channels, rank)
    channel: int = channels[first + below(me, end - first) if end - first > 1 else rank].ranked
    return channel


@compiled
def rank_top(me: Ranker, channels: Table[Any], n: int) -> None:
    """Put the n channels of largest index, in any order, at the head of ``ranked``."""
    first, end = _settle(me, channels, n - 1)
    # If a tie reaches past the n-th place, draw which of the tied channels get in.
    for i in range(first, n if end > n else first):
        j = i + below(me, end - i)
        channels[i].ranked, channels[j].ranked = channels[j].ranked, channels[i].ranked
