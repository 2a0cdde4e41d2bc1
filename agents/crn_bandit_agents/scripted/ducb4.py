"""dUCB4 (Kalathil, Nayyar and Jain, IEEE Transactions on Information Theory, 2014)."""

import math
from typing import Any

import numpy as np

from crn_bandit_agents.kernel import CompiledController, Member, Memory
from crn_bandit_agents.kernel.choices import Estimate, learn
from crn_bandit_env.compiling.decorators import allocating, compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.optimum import best_matching
from crn_bandit_env.network.state import NOBODY
from crn_bandit_env.network.streams import below
from crn_bandit_env.parsing.checks import Fraction, checked

# In a large network, users can outbid each other in tiny steps for minutes. After this many bids
# the auction is abandoned, and the best matching, which it approximates, is computed exactly.
# With N > K such a long auction is certain, so none is held.
_MOST_BIDS = 20_000


class Controller(Memory):
    """The precision, the users present, and the slots since the matching last changed."""

    epsilon: float
    N: int
    counter: int
    sweep: int  # The slots left of a collision-free sweep, which gives newcomers their samples.


class Channel(Estimate):
    """A user's mean and index (``score``) of a channel.

    The auction's ``price`` and ``holder`` are common to all, and are kept in the first user's row.
    """

    price: float
    holder: int


@compiled
def step(me: Controller, tables: Any, members: Table[Member]) -> None:
    """Keep the matching, except that an auction is held when the counter is a power of two."""
    K = tables.shape[1]
    N = 0
    newcomer = False
    for i, member in enumerate(members):
        N += member.present
        newcomer |= member.first
        for channel in tables[i, : K if member.first else 0]:  # Clear a newcomer's row.
            channel.n, channel.total, channel.mean = 0, 0.0, 0.0
        if member.sensed:
            learn(tables[i, member.action], member.sample)
    if newcomer or N != me.N:
        me.N, me.counter = N, 1
        me.sweep = max(N, K) if newcomer else me.sweep

    if me.sweep > 0:
        me.sweep -= 1
        place = me.sweep
        for member in members:
            member.choice = min(place % max(N, K), K)
            place += member.present
        return
    if me.counter & (me.counter - 1) == 0:
        _match(me, tables, members)
        for member in members:
            if member.present and member.choice != member.action:
                me.counter = 0
    me.counter += 1


@compiled
def _match(me: Controller, tables: Any, members: Table[Member]) -> None:
    """Match users to channels so that their indices add up to within epsilon of the most."""
    for i, member in enumerate(members):
        level = (me.N + 2) * math.log(max(member.age - 1, 1))
        for channel in tables[i]:
            channel.score = channel.mean + math.sqrt(level / max(channel.n, 1))
    if tables.shape[1] < me.N or not _auction(me, tables, members):
        _match_exactly(tables, members)


@compiled
def _auction(me: Controller, tables: Any, members: Table[Member]) -> bool:
    """Hold Bertsekas' auction, and return whether it ended. Silence has a profit of 0."""
    K = tables.shape[1]
    market = tables[0]
    bids = 0
    for channel in market:
        channel.price, channel.holder = 0.0, NOBODY
    for i, member in enumerate(members):
        bidder = i if member.present else NOBODY
        while bidder != NOBODY:
            bids += 1
            if bids > _MOST_BIDS:
                return False
            choice, top, second = K, 0.0, 0.0
            ties = 0
            for k in range(K):
                profit = tables[bidder, k].score - market[k].price
                if profit >= top:
                    ties = ties + 1 if profit == top else 1
                    choice = k if ties == 1 or below(me, ties) == 0 else choice
                top, second = max(top, profit), max(second, min(top, profit))
            members[bidder].choice = choice
            if choice == K:
                break
            market[choice].price += top - second + me.epsilon / me.N
            market[choice].holder, bidder = bidder, market[choice].holder  # The loser bids next.
    return True


@allocating
def _match_exactly(tables: Any, members: Table[Member]) -> None:
    n_seats, K = tables.shape
    values = np.zeros((n_seats, max(n_seats, K)))  # Extra columns are silence.
    for i, member in enumerate(members):
        member.choice = K
        for k in range(K):
            values[i, k] = tables[i, k].score if member.present else 0.0
    for k, i in enumerate(best_matching(values)[:K]):
        if i != NOBODY:
            members[i].choice = k


class DUCB4(CompiledController):
    """Matches users to channels by auction on their own indices. Its messages cost nothing here.

    Args:
        n_channels: K.
        seed: For breaking ties.
        epsilon: The auction's matching is within this of the best.
    """

    kernel = step, Controller, Channel
    revision = 2
    assumes = ("fixed users", "N <= K", "fixed means")

    @checked
    def __init__(
        self, n_channels: int, seed: int | None = None, *, epsilon: Fraction = 0.05
    ) -> None:
        super().__init__(n_channels, seed, epsilon=epsilon)
