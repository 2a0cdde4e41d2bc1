"""Selfish (Bonnefoi et al., CROWNCOM 2017; studied by Besson and Kaufmann, ALT 2018)."""

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.scripted.indices import (
    Indexed,
    IndexName,
    Ranker,
    add_sample,
    at_rank,
    set_time,
    start,
)
from crn_bandit_env.checks import checked
from crn_bandit_env.compiling import Table, compiled
from crn_bandit_env.network.state import LastSlot


@compiled
def observe_reward(me: Ranker, channels: Table[Indexed], last: LastSlot) -> None:
    """Learn from what was received, so that a collision counts as a sample of 0."""
    if last.first:
        start(channels)
    if last.action != len(channels):
        add_sample(me, channels[last.action], last.reward)
    set_time(me, channels, last.age)


@compiled
def step(me: Ranker, channels: Table[Indexed], last: LastSlot) -> int:
    """Take the largest index."""
    observe_reward(me, channels, last)
    return at_rank(me, channels, 0)


class Selfish(CompiledAgent):
    """A single-user index policy that counts a collision as reward 0.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        index: ``"ucb1"`` or ``"kl-ucb"``.
    """

    kernel = step, Ranker, Indexed
    revision = 1

    @checked
    def __init__(
        self, n_channels: int, seed: int | None = None, *, index: IndexName = "kl-ucb"
    ) -> None:
        super().__init__(n_channels, seed, uses_kl=index == "kl-ucb")
