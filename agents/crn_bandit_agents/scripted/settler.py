"""Settler: hold the best free channel, and probe the taken ones ever more rarely.

A channel's quality is learned from collision-free slots only. Whether it is taken is kept apart
from that, so a good channel is not written off because someone else is on it.

A user's *home* is the free channel that it holds. A *probe* is a try of an unknown or taken one.
"""

import math
from typing import Annotated

from pydantic import Field

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.kernel.choices import EXCLUDED, Estimate, best, learn
from crn_bandit_agents.kernel.indices import kl_ucb
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import uniform
from crn_bandit_env.parsing.checks import Probability, Real, allowed, checked

Amount = Annotated[Real, Field(ge=0, le=1e6), allowed("a number from 0 to 10^6")]


class User(Memory):
    """The parameters, which `Settler` explains, and what the user is doing."""

    optimism: float
    grip: float
    rest: float
    first_wait: float
    longest_wait: float
    crowd_power: float
    gain_power: float
    deference: float
    full_power: float

    homeless: bool  # It knows of no free channel.
    misses: int  # Channels given up since the last slot without a collision.
    stake: float  # What it would lose by moving to its next best channel.
    review_at: int  # It stays put until then, unless it collides.
    failed_at: int  # When it last gave a channel up.
    rest_draw: float  # A random factor in the pause after giving up.
    probed_at: int  # When it last held its channel against an intruder.


class Channel(Estimate):
    """A channel's quality, and the user's record on it. It counts as taken if ``fails`` > 0."""

    tenure: float  # Recent slots alone on it.
    tried_at: int
    fails: int  # Times given up in a row.
    wait_draw: float  # A random factor in the wait before the next probe.


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Stay if all is well. After a collision persist or give up. Otherwise choose afresh."""
    t, a = last.age, last.action
    if a != len(channels):
        channel = channels[a]
        channel.tenure *= 0.99 if channel.tried_at == t - 1 else 0.99 ** (t - channel.tried_at)
        channel.tried_at = t
        if not last.collided:
            learn(channel, last.reward)
            channel.tenure += 1
            channel.fails = me.misses = 0
            if t < me.review_at:
                return a
        elif _persists(me, channel, t):
            return a
    return _choose(me, channels, t)


@compiled
def _persists(me: User, channel: Channel, t: int) -> bool:
    """Decide whether to stay after a collision. The chance grows with tenure and with the stake."""
    channel.tenure /= 2
    if me.grip * channel.tenure * (0.15 + me.stake) > uniform(me):
        me.probed_at = t
        return True
    # While everybody is still looking, a collision on an unknown channel says little.
    channel.fails += channel.n > 0 or not me.homeless
    channel.tenure = 0.0
    channel.wait_draw = 0.75 + uniform(me) / 2
    me.failed_at = t
    me.rest_draw = 2 * uniform(me)
    me.misses += 1
    return False


@compiled
def _hope(me: User, channel: Channel, t: int) -> float:
    """Return an optimistic estimate: the kl-UCB+ index."""
    if channel.n == 0:
        return 1.0
    return kl_ucb(channel.mean, channel.n, me.optimism * math.log(t / channel.n))


@compiled
def _choose(me: User, channels: Table[Channel], t: int) -> int:
    """Probe a better channel if one is due. Otherwise go home: to the most hopeful free one."""
    K = len(channels)
    n_free, n_taken = 0, 0
    for channel in channels:
        free = channel.n > 0 and channel.fails == 0
        n_free = n_free + free
        n_taken = n_taken + (channel.fails > 0)
        channel.score = _hope(me, channel, t) if free else EXCLUDED
    me.homeless = n_free == 0
    me.review_at = 0
    me.stake = 0.0
    if me.homeless:
        return _search(me, channels, t)

    home = best(me, channels)
    mine = (channels[home].total + 1) / (channels[home].n + 2)
    to_beat = max(mine, channels[home].score)
    fallback = 0.0  # The best mean among the other free channels.
    for k, channel in enumerate(channels):
        free = channel.score != EXCLUDED
        channel.score = EXCLUDED
        if free:
            fallback = max(fallback, channel.mean if k != home else 0.0)
            continue
        hope = _hope(me, channel, t)
        if hope > to_beat:
            channel.score = _urgency(me, channel, t, hope - mine, n_free, n_taken, K)
    probe = best(me, channels)
    if probe != K:
        return probe
    me.stake = max(0.0, mine - fallback)
    me.review_at = t + 1 + int(uniform(me) * min(channels[home].n / 16, 2 * math.sqrt(t)))
    return home


@compiled
def _urgency(
    me: User, channel: Channel, t: int, gain: float, n_free: int, n_taken: int, K: int
) -> float:
    """Return how overdue a probe of an unknown or taken channel is, or `EXCLUDED` if not due."""
    crowding = (n_taken + 1) / n_free
    if t - me.failed_at < me.rest_draw * me.rest * crowding / gain:
        return EXCLUDED
    if channel.fails == 0:
        return math.inf
    age_scale = t ** (1 / 3) + t / 10_000
    wait = min(me.first_wait * 5.0 ** min(channel.fails - 1, 20), me.longest_wait * age_scale)
    wait *= channel.wait_draw * crowding**me.crowd_power / gain**me.gain_power
    surely_taken = channel.tried_at > 5 * K and (channel.n == 0 or channel.fails > 1)
    # In a full network, leave the probing to the user who has the most to gain.
    if n_taken == K - 1 and surely_taken:
        wait *= (2 / gain) ** (me.full_power * min(n_taken, 11))
    # A user who probes my channel has a worse one, and will probe this one too. Let it go first.
    if t - me.probed_at < wait:
        wait *= 1 + me.deference
    return (t - channel.tried_at) / wait if t - channel.tried_at >= wait else EXCLUDED


@compiled
def _search(me: User, channels: Table[Channel], t: int) -> int:
    """Try the channel left alone longest. If there seems to be no room, fall ever more silent."""
    if uniform(me) * (me.misses / (3 * len(channels))) ** 2 > 1:
        return len(channels)
    for channel in channels:
        channel.score = (t - channel.tried_at) * channel.wait_draw if channel.tried_at else math.inf
    return best(me, channels)


class Settler(CompiledAgent):
    """Holds the best free channel, and probes taken ones ever more rarely. `nomad` succeeds it.

    One set of defaults serves every scenario. The parameters are there to take the rule apart.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        optimism: Scales the exploration level, ln(t / n).
        grip: How firmly tenure holds a channel through collisions.
        rest: The pause after giving up, before any other probe.
        first_wait: The wait before a channel is probed again. It grows fivefold with each failure.
        longest_wait: That growth stops at this times (t^(1/3) + t / 10,000).
        crowd_power: Waits are multiplied by (taken + 1) / free channels, to this power.
        gain_power: Waits are divided by the hoped-for gain, to this power.
        deference: Waits grow by this share while the user is itself being probed.
        full_power: How steeply waits grow if all other channels are taken. They grow most for a
            user who has little to gain.
    """

    kernel = step, User, Channel
    revision = 1
    assumes = ("collision flag", "N <= K", "same means", "fixed means")

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        optimism: Amount = 0.55,
        grip: Amount = 3.0,
        rest: Amount = 7.0,
        first_wait: Amount = 12.0,
        longest_wait: Amount = 19.0,
        crowd_power: Amount = 1.0,
        gain_power: Amount = 1.45,
        deference: Amount = 15.0,
        full_power: Probability = 0.8,
    ) -> None:
        learning = {"optimism": optimism, "grip": grip, "rest": rest}
        waits = {"first_wait": first_wait, "longest_wait": longest_wait, "deference": deference}
        powers = {"crowd_power": crowd_power, "gain_power": gain_power, "full_power": full_power}
        super().__init__(n_channels, seed, **learning, **waits, **powers)
