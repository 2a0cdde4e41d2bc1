"""The reference that regret is measured against."""

from collections.abc import Callable
from typing import Any

from crn_bandit_agents.kernel import CompiledController, Member, Memory
from crn_bandit_agents.kernel.choices import Estimate
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table


@compiled
def step(me: Memory, tables: Any, members: Table[Member]) -> None:
    """Give each user its part in an optimal assignment."""
    for member in members:
        member.choice = member.best_action


class Oracle(CompiledController):
    """Knows the means and who is present, and plays the optimum.

    Args:
        n_channels: K.
        seed: Unused.
        optimum: Returns each of its seats' actions in an optimal assignment.
    """

    kernel = step, Memory, Estimate
    revision = 1
    copes_without = ("no phases", "no graph", "a packet in every slot")

    def __init__(
        self, n_channels: int, seed: int | None = None, *, optimum: Callable[[], Any]
    ) -> None:
        self._optimum = optimum
        super().__init__(n_channels, seed)
