"""SIC-MMAB (Boursier and Perchet, NeurIPS 2019): users exchange statistics through collisions."""

import math

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Record, Table
from crn_bandit_env.network.state import NEVER, LastSlot
from crn_bandit_env.network.streams import below, uniform
from crn_bandit_env.parsing.checks import Slots, checked

SEATING, COUNTING, EXPLORING, TALKING, EXPLOITING = range(5)


class User(Memory):
    """A user's place in the protocol."""

    log_horizon: float
    stage: int
    tick: int  # Slots played in this stage.
    seated: bool
    home: int  # The channel found in seating; later the one taken for good.
    rank: int  # From 0.
    N: int  # Active users.
    K: int  # Active channels.
    p: int  # The phase. The first is ceil(log2 N) + 1.
    pooled_n: int  # Samples of each active channel, over all users.


class Channel(Record):
    """A channel. The first K entries of the ``active`` column list the undecided ones."""

    active: int
    own: float  # This phase's rewards.
    pooled: int  # All users' rewards in all phases.
    verdict: int  # 1 to accept it, -1 to reject it.


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Take in the last slot, move on to the next stage if it is due, and choose."""
    if last.first:
        me.N, me.K = 1, len(channels)
        for k, channel in enumerate(channels):
            channel.active = k
    else:
        _listen(me, channels, last)
        me.tick += 1
    while me.tick >= _length(me):
        _next_stage(me, channels)
        me.tick = 0

    if me.stage == SEATING and not me.seated:
        me.home = below(me, me.K)
    if me.stage == COUNTING:  # Wait for twice my channel's number of slots, then hop upwards.
        return (me.home + max(0, me.tick + 1 - 2 * (me.home + 1))) % me.K
    if me.stage == EXPLORING:
        return channels[(me.rank + me.tick) % me.K].active
    if me.stage == TALKING:
        sender, receiver, about, bit = _message(me, channels)
        sends_one = sender == me.rank and (int(channels[about].own) >> bit) & 1 == 1
        return channels[receiver if sends_one else me.rank].active
    return me.home


@compiled
def _length(me: User) -> int:
    """Return the number of slots in the current stage."""
    if me.stage == SEATING:
        return math.ceil(math.e * me.K * me.log_horizon)
    if me.stage == COUNTING:
        return 2 * me.K
    if me.stage == EXPLORING:
        return me.K << me.p
    return me.N * (me.N - 1) * me.K * (me.p + 1) if me.stage == TALKING else NEVER


@compiled
def _message(me: User, channels: Table[Channel]) -> tuple[int, int, int, int]:
    """Return this slot's sender and receiver, the channel that it is about, and which bit."""
    rest, bit = divmod(me.tick, me.p + 1)
    pair, place = divmod(rest, me.K)
    sender, receiver = divmod(pair, me.N - 1)
    return sender, receiver + (receiver >= sender), channels[place].active, bit


@compiled
def _listen(me: User, channels: Table[Channel], last: LastSlot) -> None:
    if me.stage == SEATING:
        me.seated |= not last.collided
    elif me.stage == COUNTING and last.collided and me.N < me.K:
        me.N += 1
        me.rank += me.tick < 2 * (me.home + 1)
    elif me.stage == EXPLORING:
        channels[channels[(me.rank + me.tick) % me.K].active].own += last.reward
    elif me.stage == TALKING and last.collided:
        _, receiver, about, bit = _message(me, channels)
        channels[about].pooled += (receiver == me.rank) << bit


@compiled
def _next_stage(me: User, channels: Table[Channel]) -> None:
    if me.stage == EXPLORING:
        me.pooled_n += me.N << me.p
        for channel in channels:
            channel.own = math.floor(channel.own + uniform(me))  # Randomised rounding.
            channel.pooled += int(channel.own)
    elif me.stage == COUNTING:  # As in the authors' code: shorter phases would be mostly talk.
        me.p = math.ceil(math.log2(me.N))
    me.stage = _decide(me, channels) if me.stage == TALKING else me.stage + 1
    if me.stage == EXPLORING:
        me.p += 1
        for channel in channels:
            channel.own = 0.0


@compiled
def _decide(me: User, channels: Table[Channel]) -> int:
    """Accept and reject channels. The last ranks take the accepted ones. Return the next stage."""
    # Twice the confidence radius, as a sum of rewards and not as a mean.
    clear_lead = 2 * math.sqrt(2 * me.log_horizon * me.pooled_n)
    for i in range(me.K):
        channel = channels[channels[i].active]
        beats, beaten_by = 0, 0
        for j in range(me.K):
            lead = channel.pooled - channels[channels[j].active].pooled
            beats += lead >= clear_lead
            beaten_by += -lead >= clear_lead
        if beats >= me.K - me.N:
            channel.verdict = 1
        elif beaten_by >= me.N:
            channel.verdict = -1
        else:
            channel.verdict = 0
    undecided = 0
    for i in range(me.K):
        k = channels[i].active
        if channels[k].verdict == 1:
            me.N -= 1
            if me.rank == me.N:
                me.home = k
                return EXPLOITING
        elif channels[k].verdict == 0:
            channels[undecided].active = k
            undecided += 1
    me.K = undecided
    return EXPLORING


class SICMMAB(CompiledAgent):
    """Users find their ranks, explore in turns, and send each other their sums as collisions.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        horizon: T.
    """

    kernel = step, User, Channel
    revision = 2
    needs = ("clock",)  # All must start in the same slot.
    assumes = ("collision flag", "fixed users", "N <= K", "same means", "fixed means")

    @checked
    def __init__(self, n_channels: int, seed: int | None = None, *, horizon: Slots) -> None:
        super().__init__(n_channels, seed, log_horizon=math.log(max(horizon, 2)))
