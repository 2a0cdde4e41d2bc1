"""Dynamic Musical Chairs (Rosenski, Shamir and Szlak, ICML 2016)."""

import math
from typing import Any

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.kernel.choices import draw, learn
from crn_bandit_agents.scripted import musical_chairs
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.parsing.checks import Count, Index, Slots, checked


class User(musical_chairs.User):
    """A player of Musical Chairs, with the length t1 of an epoch."""

    t1: int


class Channel(musical_chairs.Channel):
    """A channel, with the tries of a user who is waiting for its first epoch."""

    tries: int


@compiled
def step(me: User, channels: Table[Any], last: LastSlot) -> int:
    """Play Musical Chairs afresh in each epoch of the common clock."""
    t = (me.clock + last.age - 1) % me.t1 + 1
    if t > last.age:  # It joined during this epoch.
        return _wait(me, channels, last)
    if t == 1:
        me.collisions, me.seated = 0, False
        for channel in channels:
            channel.n, channel.total, channel.mean = 0, 0.0, 0.0
    return musical_chairs.play(me, channels, last, t)


@compiled
def _wait(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Draw a channel, weighted by its mean reward times its share of collision-free tries.

    An untried channel has weight 1.
    """
    for channel in channels:
        channel.score = 1.0 if last.first else channel.score
    if last.action != len(channels):
        tried = channels[last.action]
        tried.tries += 1
        if not last.collided:
            learn(tried, last.reward)
        tried.score = tried.total / tried.tries
    return draw(me, channels)


class DynamicMusicalChairs(CompiledAgent):
    """Musical Chairs, restarted by all users together in every epoch.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        horizon: T.
        clock: The common slot at which this user starts.
        t0: The slots of learning in each epoch.
        changes: A bound x on joins and leaves. An epoch lasts sqrt(T (t0 + 2 e^2 K) / x) slots.
    """

    kernel = step, User, Channel
    revision = 1
    assumes = ("collision flag", "N <= K", "same means")

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        horizon: Slots,
        clock: Index = 0,
        t0: Slots = 3000,
        changes: Count = 1,
    ) -> None:
        t1 = math.ceil(math.sqrt(horizon * (t0 + 2 * math.e**2 * n_channels) / changes))
        super().__init__(n_channels, seed, clock=clock, t0=t0, t1=t1)
