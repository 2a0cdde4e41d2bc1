"""RandTopM (Besson and Kaufmann, ALT 2018), and the moves that MCTopM shares with it."""

import math

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.kernel.indices import (
    Indexed,
    IndexName,
    Ranker,
    at_rank,
    index,
    kl,
    observe,
    rank_top,
)
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below
from crn_bandit_env.parsing.checks import Seats, checked


class User(Ranker):
    """The number of users, at most K. The top set is the N channels of largest index."""

    N: int


@compiled
def step(me: User, channels: Table[Indexed], last: LastSlot) -> int:
    """Stay while my channel is in the top set and nobody else is on it.

    The printed pseudocode tests for a collision only once the channel has left the top set.
    Like the paper's prose and its authors' code, this moves after every collision.
    """
    observe(me, channels, last)
    if last.age <= len(channels):
        return at_rank(me, channels, 0)
    stays = in_top(me, channels, last.action)
    if last.collided:
        return any_of_top(me, channels)
    return last.action if stays else overtaker(me, channels, last)


@compiled
def in_top(me: User, channels: Table[Indexed], k: int) -> bool:
    """Find this slot's top set, and return whether channel k is in it."""
    rank_top(me, channels, me.N)
    found = False
    for i in range(me.N):
        found |= channels[i].ranked == k
    return found


@compiled
def any_of_top(me: User, channels: Table[Indexed]) -> int:
    """Return a uniform channel of the top set."""
    return channels[below(me, me.N)].ranked


@compiled
def overtaker(me: User, channels: Table[Indexed], last: LastSlot) -> int:
    """Return a uniform channel of the top set whose index a slot ago was no larger than mine."""
    choice = any_of_top(me, channels)
    found = 0
    if last.action == len(channels):
        return choice
    level = math.log(last.age - 1)
    left = channels[last.action]  # The channel that I am leaving.
    mine = index(me, left.total - last.sample, left.n - last.sensed, level)
    for i in range(me.N):
        rival = channels[channels[i].ranked]
        # The index is concave in the level, so this bound spares most of the solving.
        at_least = rival.mean + (min(rival.low, 1.0) - rival.mean) * level / me.level
        if at_least <= mine and _was_no_larger(me, rival, level, mine):
            found += 1
            choice = channels[i].ranked if below(me, found) == 0 else choice
    return choice


@compiled
def _was_no_larger(me: User, rival: Indexed, level: float, mine: float) -> bool:
    """Whether a rival's index was at most mine. Unless they nearly tie, one `kl` decides."""
    if me.uses_kl and rival.n > 0 and rival.mean < mine < 0.999:
        excess = rival.n * kl(rival.mean, mine) - level
        if abs(excess) > 1e-3:
            return excess > 0
    return index(me, rival.total, rival.n, level) <= mine


class RandTopM(CompiledAgent):
    """Keeps any channel among its best N, and moves within them after a collision.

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
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        n_users: Seats,
        index: IndexName = "kl-ucb",
    ) -> None:
        super().__init__(n_channels, seed, N=min(n_users, n_channels), uses_kl=index == "kl-ucb")
