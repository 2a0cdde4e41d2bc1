"""Time-division fair sharing (Liu and Zhao, IEEE Transactions on Signal Processing, 2010)."""

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.kernel.indices import Indexed, IndexName, Ranker, at_rank, observe
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import NOBODY, LastSlot
from crn_bandit_env.network.streams import below
from crn_bandit_env.parsing.checks import Flag, Index, Seats, checked


class User(Ranker):
    """The number of users, at most K, and this one's offset in the round robin."""

    N: int
    offset: int
    agreed: bool
    collided_in_cycle: bool


@compiled
def step(me: User, channels: Table[Indexed], last: LastSlot) -> int:
    """Take the best N ranks in turn. Unless offsets are agreed, a collision redraws mine."""
    observe(me, channels, last)
    if me.offset == NOBODY:
        raise ValueError("tdfs(agreed=True) must be told its offset: call brief(seat=...) first")
    turn = (last.age - 1) % me.N
    me.collided_in_cycle |= last.collided
    if not me.agreed and (last.first or (turn == 0 and me.collided_in_cycle)):
        me.offset = below(me, me.N)
        me.collided_in_cycle = False
    return at_rank(me, channels, 0 if last.age <= len(channels) else (turn + me.offset) % me.N)


class TDFS(CompiledAgent):
    """Users take turns on the best N channels, so all get equal shares.

    It plays the j-th largest index in place of a separate policy for each set of remaining
    channels.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        n_users: N.
        index: ``"ucb1"`` or ``"kl-ucb"``.
        agreed: The paper's main form: all start together, and each user's offset is its seat's
            number. Otherwise offsets are drawn, and again after each cycle with a collision.
    """

    kernel = step, User, Indexed
    revision = 1
    needs: tuple[str, ...] = ("sensing",)
    assumes = ("collision flag", "fixed users", "N <= K", "same means", "fixed means")

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        n_users: Seats,
        index: IndexName = "kl-ucb",
        agreed: Flag = False,
    ) -> None:
        N = min(n_users, n_channels)
        super().__init__(n_channels, seed, N=N, uses_kl=index == "kl-ucb", agreed=agreed)
        if agreed:
            self.needs = ("sensing", "clock", "seat")
            self._start["offset"] = NOBODY

    @checked
    def brief(self, seat: Index) -> None:
        """Give the user its agreed offset. In a loop of your own, call this before `act`."""
        self._start["offset"] = seat
