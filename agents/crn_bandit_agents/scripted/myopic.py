"""The myopic policy for Markov channels (Zhao, Krishnamachari and Liu, 2008)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.kernel import (
    EXCLUDED,
    CompiledController,
    Member,
    Memory,
    Record,
    Table,
    Team,
    best,
    compiled,
)
from crn_bandit_agents.scripted.centralized import give_out


class Controller(Memory):
    """Whether the channels have memory."""

    is_markov: bool


class Channel(Record):
    """A channel's law, and the chance that it is idle in the coming slot."""

    after_busy: float  # P(busy to idle)
    after_idle: float  # P(idle to idle)
    belief: float
    score: float
    free: bool


@compiled
def step(me: Controller, tables: Any, members: Table[Member]) -> None:
    """Give out the N channels that are most likely to be idle."""
    channels = tables[0]
    N = 0
    for member in members:
        N += member.present
        member.choice = member.best_action
        if member.sensed:
            channels[member.action].belief = member.sample
    if not me.is_markov:
        return
    for channel in channels:
        was_idle = channel.belief
        channel.belief = was_idle * channel.after_idle + (1 - was_idle) * channel.after_busy
        channel.score, channel.free = channel.belief, False
    for _ in range(min(N, len(channels))):
        chosen = channels[best(me, channels)]
        chosen.score, chosen.free = EXCLUDED, True
    give_out(channels, members)


class Myopic(CompiledController):
    """Knows each Markov channel's law, sees the channels in use, and picks the likeliest idle.

    It leaves the best channels on purpose, so judge it by reward. On other channels it is `oracle`.

    Args:
        n_channels: K.
        seed: For breaking ties.
        optimum: Returns each of its seats' actions in an optimal assignment.
    """

    kernel = step, Controller, Channel
    revision = 1
    needs = ("controller", "transitions")
    assumes = ("no recording",)

    def __init__(
        self, n_channels: int, seed: int | None = None, *, optimum: Callable[[], Any]
    ) -> None:
        self._optimum = optimum
        super().__init__(n_channels, seed)
        self._laws = Channel.zeros(n_channels)

    def brief(self, transitions: NDArray[np.float64] | None) -> None:
        """Take each channel's P(idle to busy) and P(busy to idle), if the channels have them."""
        self._start["is_markov"] = transitions is not None
        if transitions is not None:
            to_busy, to_idle = transitions.T
            self._laws["after_busy"], self._laws["after_idle"] = to_idle, 1 - to_busy
            self._laws["belief"] = to_idle / (to_idle + to_busy)

    def team(self, seats: list[int]) -> Team:
        team = super().team(seats)
        team.tables[0] = self._laws.view(np.uint8)
        return team

    def join(self, team: Team, place: int) -> None:
        super().join(team, place)
        team.tables[0] = self._laws.view(np.uint8)
