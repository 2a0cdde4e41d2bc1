"""Rho-RAND (Anandkumar, Michael, Tang and Swami, IEEE JSAC, 2011)."""

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.kernel.indices import Indexed, IndexName, Ranker, at_rank, observe
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below
from crn_bandit_env.parsing.checks import Seats, checked


class User(Ranker):
    """The number of users, at most K, and the rank that this one aims at, from 0."""

    N: int
    rank: int


@compiled
def step(me: User, channels: Table[Indexed], last: LastSlot) -> int:
    """Spend K slots on untried channels, then play the one at my rank. A collision redraws it.

    The first stage must not wait for a sample of each: without sensing, two users who lack the
    same one would collide on it for ever.
    """
    observe(me, channels, last)
    if last.first or last.collided:
        me.rank = below(me, me.N)
    return at_rank(me, channels, 0 if last.age <= len(channels) else me.rank)


class RhoRand(CompiledAgent):
    """Aims at a random rank among the best N, and redraws it after a collision.

    Without sensing it discards collided slots, which is an adaptation.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        n_users: N.
        index: ``"ucb1"`` or ``"kl-ucb"``.
    """

    kernel = step, User, Indexed
    revision = 1
    needs = ("sensing",)
    assumes = ("collision flag", "fixed users", "N <= K", "same means", "fixed means")

    @checked
    def __init__(
        self, n_channels: int, seed: int | None = None, *, n_users: Seats, index: IndexName = "ucb1"
    ) -> None:
        super().__init__(n_channels, seed, N=min(n_users, n_channels), uses_kl=index == "kl-ucb")
