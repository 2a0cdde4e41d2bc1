"""MCTopM (Besson and Kaufmann, ALT 2018)."""

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.kernel.indices import Indexed, IndexName, at_rank, observe
from crn_bandit_agents.scripted import rand_top_m
from crn_bandit_agents.scripted.rand_top_m import RandTopM, any_of_top, in_top, overtaker
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.parsing.checks import Flag, Seats, checked


class User(rand_top_m.User):
    """A user who, once seated, ignores collisions."""

    as_printed: bool
    seated: bool


@compiled
def step(me: User, channels: Table[Indexed], last: LastSlot) -> int:
    """Try each channel. Then move if pushed off or overtaken, and otherwise sit down."""
    observe(me, channels, last)
    return move(me, channels, last)


@compiled
def move(me: User, channels: Table[Indexed], last: LastSlot) -> int:
    """Choose the next channel. The caller must have brought the indices up to date."""
    if last.age <= len(channels):
        return at_rank(me, channels, 0)
    stays = in_top(me, channels, last.action)
    if last.collided and not me.seated and (stays or not me.as_printed):
        return any_of_top(me, channels)
    me.seated = stays
    return last.action if stays else overtaker(me, channels, last)


class MCTopM(CompiledAgent):
    """RandTopM in which a user who has had a channel to itself keeps it through collisions.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        n_users: N.
        index: ``"ucb1"`` or ``"kl-ucb"``.
        as_printed: What an unseated user does who collides just as its channel leaves the top
            set. The authors' code, which gave the published figures, treats it as a collision.
            The printed algorithm treats it as being overtaken, and does better.
    """

    kernel = step, User, Indexed
    revision = 1
    needs, assumes = RandTopM.needs, RandTopM.assumes

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        n_users: Seats,
        index: IndexName = "kl-ucb",
        as_printed: Flag = False,
    ) -> None:
        N = min(n_users, n_channels)
        super().__init__(n_channels, seed, N=N, uses_kl=index == "kl-ucb", as_printed=as_printed)
