"""Rho-EST (Anandkumar, Michael, Tang and Swami, IEEE JSAC, 2011)."""

import math

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.scripted.indices import (
    Indexed,
    IndexName,
    Ranker,
    at_rank,
    observe,
    rank_top,
)
from crn_bandit_env.checks import Slots, checked
from crn_bandit_env.compiling import Table, compiled
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below


class User(Ranker):
    """The estimate n of N, the rank aimed at, and the threshold xi for n > 1."""

    n: int
    rank: int
    xi: float


class Channel(Indexed):
    """A channel, with the collisions on it since n last rose."""

    collisions: int


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Play rho-RAND for n users, and raise n when the best n channels collide too often."""
    observe(me, channels, last)
    if last.collided:
        me.rank = below(me, me.n)
        channels[last.action].collisions += 1
        rank_top(me, channels, me.n)
        total = 0
        for i in range(me.n):
            total += channels[channels[i].ranked].collisions
        if total > (me.xi if me.n > 1 else 1):
            me.n = min(me.n + 1, len(channels))
            for channel in channels:
                channel.collisions = 0
    return at_rank(me, channels, 0 if last.age <= len(channels) else me.rank)


class RhoEst(CompiledAgent):
    """Rho-RAND with N estimated from collisions.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        horizon: T, which sets the threshold ln(1 + T) ln(1 + ln(1 + T)).
        index: ``"ucb1"`` or ``"kl-ucb"``.
    """

    kernel = step, User, Channel
    revision = 1
    needs = ("sensing",)
    assumes = ("collision flag", "fixed users", "N <= K", "same means")

    @checked
    def __init__(
        self, n_channels: int, seed: int | None = None, *, horizon: Slots, index: IndexName = "ucb1"
    ) -> None:
        xi = math.log1p(horizon) * math.log1p(math.log1p(horizon))
        super().__init__(n_channels, seed, n=1, xi=xi, uses_kl=index == "kl-ucb")
