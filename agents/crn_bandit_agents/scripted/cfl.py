"""Communication-free learning (Leith, Clifford, Badarla and Malone, Computer Networks, 2012)."""

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.kernel.choices import draw
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Record, Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.parsing.checks import Fraction, checked


class User(Memory):
    """The share b of the weight that a collision moves."""

    b: float


class Channel(Record):
    """The probability of picking a channel."""

    score: float


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """After a success keep the channel. After a collision shift some weight to the others."""
    K = len(channels)
    for k, channel in enumerate(channels):
        if last.action == K:
            channel.score = 1 / K
        elif not last.collided:
            channel.score = k == last.action
        else:
            channel.score = (1 - me.b) * channel.score + (me.b / (K - 1) if k != last.action else 0)
    return draw(me, channels) if last.collided or last.action == K else last.action


class CFL(CompiledAgent):
    """Finds a free channel and keeps it, whatever it pays.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        b: The share of the weight that a collision moves.
    """

    kernel = step, User, Channel
    revision = 1
    assumes = ("collision flag", "N <= K")
    copes_without = "no graph"

    @checked
    def __init__(self, n_channels: int, seed: int | None = None, *, b: Fraction = 0.1) -> None:
        super().__init__(n_channels, seed, b=b)
