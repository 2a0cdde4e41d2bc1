"""Rho-EST (Anandkumar, Michael, Tang and Swami, IEEE JSAC, 2011)."""

import math
from typing import Annotated

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.kernel.indices import (
    Indexed,
    IndexName,
    Ranker,
    at_rank,
    observe,
    rank_top,
)
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below
from crn_bandit_env.parsing.checks import Positive, Slots, allowed, checked

Threshold = Annotated[Positive | None, allowed("a number above 0, or None")]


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
        me.n = estimate(me, channels, last.action, me.n, me.xi)
    return at_rank(me, channels, 0 if last.age <= len(channels) else me.rank)


@compiled
def estimate(me: Ranker, channels: Table[Channel], k: int, n: int, xi: float) -> int:
    """Count a collision on channel k, and return the estimate of N that follows n."""
    channels[k].collisions += 1
    rank_top(me, channels, n)
    total = 0
    for i in range(n):
        total += channels[channels[i].ranked].collisions
    if total <= (xi if n > 1 else 1):
        return n
    for channel in channels:
        channel.collisions = 0
    return min(n + 1, len(channels))


@compiled
def usual_threshold(horizon: int) -> float:
    """Return ln(1 + T) ln(1 + ln(1 + T)), as in SMPyBandits."""
    return math.log1p(horizon) * math.log1p(math.log1p(horizon))


class RhoEst(CompiledAgent):
    """Rho-RAND with N estimated from collisions.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        horizon: T.
        index: ``"ucb1"`` or ``"kl-ucb"``.
        threshold: The collisions that raise the estimate, which never falls. By default
            ln(1 + T) ln(1 + ln(1 + T)), which is too few for long runs.
    """

    kernel = step, User, Channel
    revision = 1
    needs = ("sensing",)
    assumes = ("collision flag", "fixed users", "N <= K", "same means", "fixed means")

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        horizon: Slots,
        index: IndexName = "ucb1",
        threshold: Threshold = None,
    ) -> None:
        xi = threshold or usual_threshold(horizon)
        super().__init__(n_channels, seed, n=1, xi=xi, uses_kl=index == "kl-ucb")
