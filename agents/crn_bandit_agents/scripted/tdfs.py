"""Time-division fair sharing (Liu and Zhao, IEEE Transactions on Signal Processing, 2010)."""

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.scripted.indices import Indexed, IndexName, Ranker, at_rank, observe
from crn_bandit_env.checks import Seats, checked
from crn_bandit_env.compiling import Table, compiled
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below


class User(Ranker):
    """The number of users, at most K, and this one's offset in the rota."""

    N: int
    offset: int
    collided_in_cycle: bool


@compiled
def step(me: User, channels: Table[Indexed], last: LastSlot) -> int:
    """Take the best N ranks in turn. After a cycle with a collision, draw a new offset."""
    observe(me, channels, last)
    turn = (last.age - 1) % me.N
    me.collided_in_cycle |= last.collided
    if last.first or (turn == 0 and me.collided_in_cycle):
        me.offset, me.collided_in_cycle = below(me, me.N), False
    return at_rank(me, channels, 0 if last.age <= len(channels) else (turn + me.offset) % me.N)


class TDFS(CompiledAgent):
    """Users take turns on the best N channels, so all get equal shares.

    This is the form without agreed offsets, and it plays the j-th largest index in place of a
    separate policy for each set of remaining channels.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        n_users: N.
        index: ``"ucb1"`` or ``"kl-ucb"``.
    """

    kernel = step, User, Indexed
    revision = 1
    needs = ("sensing",)
    assumes = ("collision flag", "fixed users", "N <= K", "same means")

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
