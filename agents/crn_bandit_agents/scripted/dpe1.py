"""DPE1 (Wang, Proutiere, Ariu, Jedra and Russo, AISTATS 2020): only a leader explores."""

import math

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.kernel.choices import EXCLUDED, Estimate, best, learn
from crn_bandit_agents.kernel.indices import kl_ucb
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below, uniform

SEATING, RANKING, PLAYING = range(3)


class User(Memory):
    """A user's place in the protocol. Rank 0 leads."""

    stage: int
    tick: int  # Slots played in this stage.
    seated: bool
    home: int
    crowded: bool  # Somebody is still without a channel in this block.
    N: int
    rank: int

    changing: bool  # A change to the list is being announced.
    announced_at: int  # The tick at which the first follower was alerted.
    place: int  # The entry of the list that is to go: the weakest.
    newcomer: int  # The channel that replaces it.


class Channel(Estimate):
    """A channel. The first N entries of the ``listed`` column are the shared list."""

    listed: int
    promising: bool  # It is not listed, and its index reaches the weakest listed mean.


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Get a channel, then a rank, then rotate through the leader's list."""
    K = len(channels)
    if K == 1:
        return 0
    if not last.first:
        _listen(me, channels, last)
        me.tick += 1
    if me.stage == SEATING and me.tick == K + 1:
        me.stage = RANKING if me.seated and not me.crowded else SEATING
        me.tick, me.crowded, me.N = 0, False, 1
    if me.stage == RANKING and me.tick == (K - 1) ** 2:
        me.stage, me.tick = PLAYING, 0
        for k, channel in enumerate(channels):
            channel.listed = k

    if me.stage == SEATING:  # The last channel is where users check that all are seated.
        if me.tick == 0 and not me.seated:
            me.home = below(me, K - 1)
        return me.home if me.tick == 0 or (me.seated and me.tick != me.home + 1) else K - 1
    if me.stage == RANKING:  # Each channel's holder sweeps the others' in turn.
        sweeper, k = divmod(me.tick, K - 1)
        return k if sweeper == me.home else me.home
    _change_if_due(me, channels)
    return _lead(me, channels, last.age) if me.rank == 0 else _due(me, channels, me.rank)


@compiled
def _listen(me: User, channels: Table[Channel], last: LastSlot) -> None:
    K = len(channels)
    if me.stage == SEATING:
        me.seated |= me.tick == 0 and not last.collided
        me.crowded |= last.action == K - 1 and last.collided
    elif me.stage == RANKING:
        if last.collided and me.tick // (K - 1) == me.home:
            me.N += 1
            me.rank += me.tick % (K - 1) < me.home
    elif me.rank == 0:
        if last.action != K and not last.collided:
            learn(channels[last.action], last.reward)
    elif last.collided:  # A message is three collisions: an alert, the place, the newcomer.
        before_mine = (me.rank - 1) * (me.N + K + 1)
        if not me.changing:
            me.changing, me.announced_at = True, me.tick - before_mine
        beat = me.tick - me.announced_at - before_mine
        if 1 <= beat <= me.N:
            me.place = beat - 1
        elif me.N < beat <= me.N + K:
            me.newcomer = beat - 1 - me.N


@compiled
def _due(me: User, channels: Table[Channel], rank: int) -> int:
    """Return the channel of the list that the rotation gives to a rank in this slot."""
    return channels[(me.tick + rank) % me.N].listed


@compiled
def _change_if_due(me: User, channels: Table[Channel]) -> None:
    """Put the newcomer on the list, once every follower has been told."""
    if me.changing and me.tick >= me.announced_at + (me.N - 1) * (me.N + len(channels) + 1):
        channels[me.place].listed = me.newcomer
        me.changing = False
        for channel in channels:
            channel.promising = False


@compiled
def _lead(me: User, channels: Table[Channel], t: int) -> int:
    """Choose for the leader: announce a change, try a promising channel, or follow the list."""
    if me.tick % me.N == 0 and not me.changing:
        _review(me, channels, t)
        _change_if_due(me, channels)  # At once, if there is nobody to tell.
    if me.changing:
        follower, beat = divmod(me.tick - me.announced_at, me.N + len(channels) + 1)
        signals = beat in (0, 1 + me.place, 1 + me.N + me.newcomer)
        return _due(me, channels, follower + 1 if signals else 0)
    if me.tick % me.N == me.place and uniform(me) < 0.5:
        for channel in channels:
            channel.score = 0.0 if channel.promising else EXCLUDED
        k = best(me, channels)
        if k != len(channels):
            return k
    return _due(me, channels, 0)


@compiled
def _review(me: User, channels: Table[Channel], t: int) -> None:
    """Find the list's weakest entry, and the unlisted channels that might or do beat it."""
    for i, channel in enumerate(channels):
        channel.score = -channels[channel.listed].mean if i < me.N else EXCLUDED
    me.place = best(me, channels)
    weakest = channels[channels[me.place].listed].mean
    level = math.log(t)
    for channel in channels:
        channel.score = channel.mean
    for i in range(me.N):
        channels[channels[i].listed].score = EXCLUDED
    for channel in channels:
        channel.promising = channel.score != EXCLUDED and (
            channel.n == 0 or kl_ucb(channel.mean, channel.n, level) >= weakest
        )
    me.newcomer = best(me, channels)
    if me.newcomer != len(channels) and channels[me.newcomer].mean > weakest:
        me.changing, me.announced_at = True, me.tick


class DPE1(CompiledAgent):
    """A leader explores, and tells the followers through collisions when the best N change."""

    kernel = step, User, Channel
    revision = 1
    needs = ("clock",)  # All must start in the same slot.
    assumes = ("collision flag", "fixed users", "N < K", "same means", "fixed means")

    def __init__(self, n_channels: int, seed: int | None = None) -> None:
        super().__init__(n_channels, seed)
