"""Nomad: hold the best free channel, and probe a better one when waiting has cost enough.

A channel's quality is learned from collision-free slots only. Whether it is taken is kept apart
from that, so a good channel is not written off because someone else is on it.

A user's *home* is the free channel that it holds. A *probe* is a try of an unknown or taken
channel. *Tenure* counts a user's recent slots alone on a channel, and *hope* is an optimistic
estimate of a channel's next sample.
"""

import math

from crn_bandit_agents.kernel import (
    CompiledAgent,
    LastSlot,
    Memory,
    Record,
    Table,
    compiled,
    uniform,
)

# Learning. A user chooses afresh after a random number of slots, which keeps users out of step.
OPTIMISM = 0.06  # The level of confidence is this times ln(t / n) squared.
PATIENCE = 0.06  # The time between choices is at most this share of home's samples.
MOST_PATIENCE = 2.0  # It is also at most this times sqrt(t).

# Holding on.
FADING = 0.99  # Tenure is multiplied by this in every slot.
GRIP = 0.06  # The chance of staying through a collision, for each slot of tenure.
STAKE = 25.0  # That chance is multiplied by 1 + this times what the user would lose by moving.

# Probing. A channel is probed once the reward lost by staying off it reaches its price.
FIRST_PRICE = 14.0  # The price of a channel that was found taken once.
GROWTH = 5.0  # Each further failure multiplies the price by this.
TOP_PRICE = 4.0  # No price exceeds this times sqrt(t) (taken + 1) / (other channels + ROOM).
ROOM = 0.6
REST = 2.0  # The price of any probe after a failure, for each taken channel.
DEFERENCE = 2.0  # After being probed, a user lets this many waits go by.

# Bursts.
BURSTY = 0.5  # A correlation of successive samples counts only if it is above this.
MOST_CORRELATION = 0.999  # The cap on that correlation.
SCEPTICISM = 10.0  # Added to the summed variance, so that a few samples show no correlation.

# Changes.
WINDOW = 64  # The slots in a channel's moving average of sample less mean.
ALARM = 5.5  # The standard errors from 0 at which that average means a change.
LEAST_VARIANCE = 0.02  # Added to the estimated variance of a sample, which may be 0.

TIE = 1e-9  # Noise of this size breaks ties.


class User(Memory):
    """What a user keeps beside its channels."""

    review_at: int  # Until then it stays put, unless something happens.
    stake: float  # What it would lose by moving to its next best channel.
    probed_at: int  # When it last held its channel against an intruder.
    failed_at: int  # When it last gave a channel up.
    luck: float  # A random factor in the pause after giving up.
    covariance: float  # Summed over all pairs of successive samples.
    variance: float  # Of the earlier sample, summed over the same pairs.
    correlation: float  # Their ratio if it is above BURSTY, and otherwise 0.


class Channel(Record):
    """A channel's quality, and the user's record on it. It counts as taken if ``fails`` > 0."""

    n: float  # Samples. One that partly repeats the last counts as a fraction.
    total: float
    mean: float
    sample: float  # The last sample.
    sampled_at: int  # The time at which it was learned.
    drift: float  # The moving average of sample less mean.
    hope: float
    tenure: float
    tried_at: int
    fails: int  # Times given up in a row.
    luck: float  # A random factor in the wait before the next probe.


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Do as in the last slot, unless there is a reason to choose afresh."""
    t = last.age
    stays = last.age < me.review_at
    if last.action != len(channels):
        channel = channels[last.action]
        channel.tenure *= FADING if channel.tried_at == t - 1 else FADING ** (t - channel.tried_at)
        channel.tried_at = t
        if last.collided:
            stays = _holds_on(me, channel, t)
        elif _learn(me, channels, channel, last.reward, t):
            stays = False
    return last.action if stays else _choose(me, channels, t)


@compiled
def _holds_on(me: User, channel: Channel, t: int) -> bool:
    """Decide whether to stay after a collision. A prober has no tenure, so it leaves at once."""
    channel.tenure /= 2
    if uniform(me) < GRIP * channel.tenure * (1 + STAKE * me.stake):
        me.probed_at = t
        return True
    channel.tenure = 0.0
    channel.fails = channel.fails + 1
    channel.luck = 0.5 + uniform(me)
    me.failed_at = t
    me.luck = 2 * uniform(me)
    return False


@compiled
def _learn(me: User, channels: Table[Channel], channel: Channel, sample: float, t: int) -> bool:
    """Take in a slot without a collision. Return whether the channel has just turned out worse."""
    mean, before = channel.mean, channel.sample
    follows = channel.sampled_at == t - 1
    if follows:
        me.covariance += (sample - mean) * (before - mean)
        me.variance += (before - mean) ** 2
    channel.drift += (sample - mean - channel.drift) / WINDOW
    error = (mean * (1 - mean) + LEAST_VARIANCE) / (2 * WINDOW)  # The drift's variance.
    has_changed = me.correlation == 0 and channel.drift**2 > ALARM**2 * error
    if has_changed:  # Then others may have changed too, and their users may have moved.
        for other in channels:
            other.fails = min(other.fails, 1)
        channel.n = channel.total = channel.drift = 0.0

    echo = _echo(me, channel, t)
    channel.n = channel.n + 1 - echo
    channel.total = channel.total + sample - echo * before
    channel.mean = min(max(channel.total / channel.n, 0.0), 1.0)
    channel.sample, channel.sampled_at = sample, t
    channel.tenure = channel.tenure + 1
    channel.fails = 0
    turned_busy = me.correlation > 0 and sample < mean and not (follows and before < mean)
    return has_changed or turned_busy


@compiled
def _echo(me: User, channel: Channel, t: int) -> float:
    """Return the weight that a channel's last sample still has in the one learned at time t."""
    return me.correlation ** (t - channel.sampled_at) if me.correlation and channel.n else 0.0


@compiled
def _upper_bound(channel: Channel, t: int) -> float:
    """Return Wilson's upper confidence bound on a channel's mean."""
    if channel.n == 0:
        return 1.0
    mean, width = channel.mean, OPTIMISM * math.log(t / channel.n) ** 2 / channel.n
    return (mean + width + math.sqrt(width * (2 * mean * (1 - mean) + width))) / (1 + 2 * width)


@compiled
def _choose(me: User, channels: Table[Channel], t: int) -> int:
    """Find home, the free channel of highest hope, or K for silence. A probe may come first."""
    K = len(channels)
    correlation = me.covariance / (me.variance + SCEPTICISM)
    me.correlation = min(correlation, MOST_CORRELATION) if correlation > BURSTY else 0.0
    home, to_beat = K, -1.0  # The best free channel so far, and its hope.
    mine, fallback = 0.0, 0.0  # The two highest expected rewards among the free channels.
    taken = 0
    for k, channel in enumerate(channels):
        echo = _echo(me, channel, t + 1)
        channel.hope = echo * channel.sample + (1 - echo) * _upper_bound(channel, t)
        channel.hope += TIE * uniform(me)
        taken += channel.fails > 0
        if channel.n > 0 and channel.fails == 0:
            belief = echo * channel.sample + (1 - echo) * channel.mean
            mine, fallback = max(mine, belief), max(fallback, min(mine, belief))
            if channel.hope > to_beat:
                home, to_beat = k, channel.hope
    me.stake = mine - fallback

    probe = _most_overdue(me, channels, t, to_beat, mine, taken)
    if probe != K:
        me.review_at = 0
        return probe
    patience = min(PATIENCE * (t if home == K else channels[home].n), MOST_PATIENCE * math.sqrt(t))
    me.review_at = t + 1 + int(patience * uniform(me))
    return home


@compiled
def _most_overdue(
    me: User, channels: Table[Channel], t: int, to_beat: float, mine: float, taken: int
) -> int:
    """Return an unknown or taken channel that is worth a probe now, or K if none is."""
    K = len(channels)
    is_homeless = to_beat < 0
    top_price = TOP_PRICE * math.sqrt(t) * (taken + 1) / (K - taken + ROOM)
    rest = 0.0 if is_homeless else REST * taken * me.luck
    # A user who probes my channel has a worse one, and will also probe those that I want, so I let
    # it go first. That does not hold on bursty channels, where the better channel keeps changing.
    has_poorer = me.probed_at > 0 and me.correlation == 0
    probe, most = K, 1.0
    for k, channel in enumerate(channels):
        gain = channel.hope - mine
        is_free = channel.n > 0 and channel.fails == 0
        if is_free or channel.hope <= to_beat or gain <= 0 or gain * (t - me.failed_at) < rest:
            continue
        if channel.fails == 0:  # Never tried: these come first, in random order.
            overdue = channel.hope / TIE
        else:
            price = min(FIRST_PRICE * GROWTH ** min(channel.fails - 1, 20), top_price)
            wait = channel.luck * price / gain
            defers = has_poorer and t - me.probed_at < DEFERENCE * wait
            overdue = 0.0 if defers else (t - channel.tried_at) / wait
        if overdue > most:
            probe, most = k, overdue
    return probe


class Nomad(CompiledAgent):
    """Holds the best free channel, and follows departures, changes and bursts. MEGA's rules."""

    kernel = step, User, Channel
    revision = 1

    def __init__(self, n_channels: int, seed: int | None = None) -> None:
        super().__init__(n_channels, seed)
