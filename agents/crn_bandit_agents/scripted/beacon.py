"""BEACON (Shi, Xiong, Shen and Yang, NeurIPS 2021): a leader matches users with unequal views.

Each user has a home channel, on which it earns and listens. To send a 1 it visits the receiver's
home, and to send a 0 it stays at its own. Messages keep to a timetable that all can work out, and
carry only what has changed, so that having no news costs no collision.
"""

import math
from typing import Any

import numpy as np

from crn_bandit_agents.kernel import (
    NEVER,
    NOBODY,
    CompiledAgent,
    LastSlot,
    Memory,
    Record,
    Table,
    allocating,
    below,
    compiled,
    uniform,
)
from crn_bandit_env.network.optimum import best_matching
from crn_bandit_env.parsing.checks import Slots, checked

SEATING, RANKING, OPENING, REPORTING, ASSIGNING, PLAYING, STOPPING = range(7)
LEADER = 0  # A rank.


class User(Memory):
    """A user's place in the protocol."""

    n0: int
    K: int
    stage: int
    tick: int  # Slots played in this stage.
    seated: bool
    seat: int  # The channel found in seating.
    crowded: bool  # Somebody is still without a seat in this block.
    N: int
    rank: int
    batch: int  # The length of this epoch's batch. A follower learns it when it is over.
    most: int  # An upper bound on any user's number of samples of any channel.
    news: int  # Channels in each follower's report: all in the first epoch, and then its home.
    report_bits: int  # The bits in which a change of estimate is sent: its sign and its size.
    channel_bits: int  # The bits in which a channel's number is sent.


class Channel(Record):
    """The user's samples of a channel.

    The last three columns only borrow the table's K rows: their index is not a channel.
    """

    n: int
    total: float
    estimate: float  # The mean of the first 2^p samples, where p = floor(log2 n).
    sent: float  # The estimate as the leader knows it.
    home: int  # By rank. A follower knows only the leader's and its own.
    next_home: int  # By rank.
    reward: float  # By tick, modulo K: rewards that may yet turn out to come after the batch.


class Pair(Record):
    """What the leader knows of one user on one channel. That of rank m on k is at m K + k."""

    n: int
    estimate: float
    heard: int  # The bits of a difference, so far.


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot, pairs: Table[Pair]) -> int:
    """Take in the last slot, move on to the next stage if it is due, and choose."""
    if not last.first:
        _listen(me, channels, last, pairs)
        me.tick += 1
    while me.tick >= _length(me):
        _next_stage(me, channels, pairs, last.age)
        me.tick = 0

    if me.stage == SEATING and not me.seated:  # Try a channel, then sweep all to say so.
        if me.tick > 0:
            return me.tick - 1
        me.seat = below(me, me.K)
    if me.stage == SEATING:
        return me.seat
    if me.stage == RANKING:  # Wait for twice my channel's number of slots, then hop upwards.
        return (me.seat + max(0, me.tick + 1 - 2 * me.seat)) % me.K
    if me.stage == OPENING:
        return (me.rank + me.tick) % me.K
    return channels[_whom_to_visit(me, channels)].home


@compiled
def _length(me: User) -> int:
    """Return the number of slots in the current stage."""
    if me.stage == SEATING:
        return 1 + me.K
    if me.stage == RANKING:
        return 2 * me.K
    if me.stage == OPENING:
        return me.n0 * me.K
    if me.stage == REPORTING:
        return (me.N - 1) * me.news * me.report_bits
    if me.stage == ASSIGNING:
        return (me.N - 1) * 2 * me.channel_bits
    return me.batch if me.stage == PLAYING else me.N - 1


@compiled
def _whom_to_visit(me: User, channels: Table[Channel]) -> int:
    """Return the rank whose home to play on: the receiver of a 1, or else my own."""
    if me.stage == REPORTING:
        sender, k, bit = _report(me, channels)
        if sender == me.rank and _difference(channels[k]) >> bit & 1:
            return LEADER
    elif me.stage == ASSIGNING and me.rank == LEADER:
        receiver, about, bit = _assignment(me)
        if (channels[about].home ^ channels[about].next_home) >> bit & 1:
            return receiver
    elif me.stage == STOPPING and me.rank == LEADER:
        return me.tick + 1
    return me.rank


@compiled
def _report(me: User, channels: Table[Channel]) -> tuple[int, int, int]:
    """Return who reports in this slot, on which channel, and which bit."""
    message, bit = divmod(me.tick, me.report_bits)
    follower, k = divmod(message, me.news)
    return follower + 1, k if me.news > 1 else channels[follower + 1].home, bit


@compiled
def _assignment(me: User) -> tuple[int, int, int]:
    """Return who is told in this slot, whose next home (its own or the leader's), and which bit."""
    message, bit = divmod(me.tick, me.channel_bits)
    receiver = message // 2 + 1
    return receiver, LEADER if message % 2 else receiver, bit


@compiled
def _power(n: int) -> int:
    """Return p = floor(log2 n)."""
    return int(math.log2(max(n, 1)))


@compiled
def _places(n: int) -> int:
    """Return the binary places that are sent of an estimate from n samples."""
    return math.ceil(1 + _power(n) / 2)


@compiled
def _difference(channel: Channel) -> int:
    """Encode the estimate, rounded up, less what was last sent. The lowest bit is the sign."""
    scale = 1 << _places(channel.n)
    units = math.ceil(channel.estimate * scale) - int(channel.sent * scale)
    return 2 * abs(units) + (units < 0)


@compiled
def _decode(difference: int, n: int) -> float:
    """Return the change of estimate that `_difference` encoded."""
    return (difference >> 1) * (-1 if difference & 1 else 1) / (1 << _places(n))


@compiled
def _add_sample(channel: Channel, reward: float) -> None:
    channel.n = channel.n + 1
    channel.total = channel.total + reward
    if channel.n & (channel.n - 1) == 0:  # n is a power of two.
        channel.estimate = channel.total / channel.n


@compiled
def _listen(me: User, channels: Table[Channel], last: LastSlot, pairs: Table[Pair]) -> None:
    if me.stage == SEATING:
        me.seated |= me.tick == 0 and not last.collided
        me.crowded |= me.tick > 0 and last.collided
    elif me.stage == RANKING and last.collided and me.N < me.K:
        me.N += 1
        me.rank += me.tick < 2 * me.seat
    elif me.stage == OPENING:
        _add_sample(channels[(me.rank + me.tick) % me.K], last.reward)
    elif me.stage == REPORTING and me.rank == LEADER:
        sender, k, bit = _report(me, channels)
        pairs[sender * me.K + k].heard |= last.collided << bit
    elif me.stage == ASSIGNING and me.rank != LEADER:
        receiver, about, bit = _assignment(me)
        channels[about].next_home ^= (last.collided and receiver == me.rank) << bit
    elif me.stage == PLAYING:
        # The leader's stop signal reaches me `late` slots after the batch has ended. So I hold each
        # reward back for that long, and count only those that fell within the batch.
        late = max(me.rank - 1, 0)
        if last.collided and me.rank != LEADER:
            me.stage, me.batch, me.tick = STOPPING, max(me.tick - late, 0), late
            return
        channels[me.tick % me.K].reward = last.reward
        if me.tick >= late:
            _add_sample(channels[channels[me.rank].home], channels[(me.tick - late) % me.K].reward)


@compiled
def _next_stage(me: User, channels: Table[Channel], pairs: Table[Pair], t: int) -> None:
    if me.stage == SEATING and (me.crowded or not me.seated):
        me.crowded = False
        return
    if me.stage == OPENING:
        me.most = me.n0
        me.news = me.K
        for rank, channel in enumerate(channels):
            channel.home = channel.next_home = rank
        for i in range(me.N * me.K):
            pairs[i].n = me.n0
    elif me.stage == REPORTING:
        for channel in channels:
            channel.sent += _decode(_difference(channel), channel.n)
        me.batch = _plan(me, channels, pairs, t) if me.rank == LEADER else NEVER
    elif me.stage == ASSIGNING:
        # A collision with a user outside the protocol can garble a channel's number, hence `% K`.
        for channel in channels:
            channel.home = channel.next_home = channel.next_home % me.K
    elif me.stage == STOPPING:
        me.most = me.most + me.batch
        me.news = 1
        for rank in range(me.N):
            pairs[rank * me.K + channels[rank].home].n += me.batch
    me.stage = REPORTING if me.stage == STOPPING else me.stage + 1
    me.report_bits = _places(me.most) + 2


@allocating
def _plan(me: User, channels: Table[Channel], pairs: Any, t: int) -> int:
    """Give each rank its next home, in a matching of largest index. Return the batch's length."""
    indices = np.empty((me.N, me.K))
    for rank in range(me.N):
        for k in range(me.K):
            pair = pairs[rank * me.K + k]
            pair.estimate = pair.estimate + _decode(pair.heard, pair.n)
            pair.heard = 0
            estimate = channels[k].estimate if rank == LEADER else pair.estimate
            bonus = math.sqrt(3 * math.log(t) / (2 << _power(pair.n)))
            indices[rank, k] = estimate + bonus + 1e-9 * uniform(me)  # The noise breaks ties.
    batch = NEVER
    for k, rank in enumerate(best_matching(indices)):
        if rank != NOBODY:
            channels[rank].next_home = k
            batch = min(batch, 1 << _power(pairs[rank * me.K + k].n))
    return batch


class Beacon(CompiledAgent):
    """Followers send their own means to a leader as collisions, and it finds the best matching.

    Any user may come to lead, so each has room for K x K estimates.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        n0: Each user's samples of each channel before the first matching. The paper has 1, and
            the authors' code 300.
    """

    kernel = step, User, Channel, Pair
    revision = 1
    needs = ("clock",)  # All must start in the same slot.
    assumes = ("collision flag", "fixed users", "N <= K", "fixed means")

    @checked
    def __init__(self, n_channels: int, seed: int | None = None, *, n0: Slots = 300) -> None:
        super().__init__(n_channels, seed, n0=n0, N=1)
        K = self.n_channels
        self._start["K"], self._start["channel_bits"] = K, (K - 1).bit_length()
        self.n_notes = K * K
