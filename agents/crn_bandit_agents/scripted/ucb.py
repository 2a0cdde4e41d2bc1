"""UCB1 (Auer et al., 2002) and kl-UCB (Garivier and Cappé, 2011), as if the user were alone."""

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.kernel.indices import Indexed, Ranker, at_rank, observe
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot


@compiled
def step(me: Ranker, channels: Table[Indexed], last: LastSlot) -> int:
    """Take the largest index."""
    observe(me, channels, last)
    return at_rank(me, channels, 0)


class UCB1(CompiledAgent):
    """Single-user UCB1; it discards collided slots."""

    kernel = step, Ranker, Indexed
    revision = 1
    assumes = ("one user", "fixed means")

    def __init__(self, n_channels: int, seed: int | None = None) -> None:
        super().__init__(n_channels, seed, uses_kl=False)


class KLUCB(CompiledAgent):
    """Single-user kl-UCB; it discards collided slots."""

    kernel = step, Ranker, Indexed
    revision = 1
    assumes = ("one user", "fixed means")

    def __init__(self, n_channels: int, seed: int | None = None) -> None:
        super().__init__(n_channels, seed, uses_kl=True)
