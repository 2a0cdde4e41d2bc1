"""Multiple-play kl-UCB: what one learner can do that controls all the users."""

from typing import Any

from crn_bandit_agents.kernel import CompiledController, Member
from crn_bandit_agents.kernel.indices import (
    Indexed,
    Ranker,
    add_sample,
    rank_top,
    set_time,
    start,
)
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table


class Controller(Ranker):
    """The time t, in user-slots."""

    t: int


class Channel(Indexed):
    """A channel, and whether it is among the best N and still to be given out."""

    free: bool


@compiled
def step(me: Controller, tables: Any, members: Table[Member]) -> None:
    """Give out the N largest indices."""
    channels = tables[0]
    K = tables.shape[1]
    N = 0
    if me.t == 0:
        start(channels)
    for member in members:
        N += member.present
        if member.sensed:
            add_sample(me, channels[member.action], member.sample)
    me.t += max(N, 1)
    set_time(me, channels, me.t)
    rank_top(me, channels, min(max(N, 1), K))
    for i in range(K):
        channels[channels[i].ranked].free = i < N
    give_out(channels, members)


@compiled
def give_out(channels: Table[Any], members: Table[Member]) -> None:
    """Give the ``free`` channels to the users present. Whoever is on one keeps it."""
    K = len(channels)
    for member in members:
        member.choice = K
        if member.action < K and channels[member.action].free:
            member.choice = member.action
            channels[member.action].free = False
    k = 0
    for member in members:
        if member.present and member.choice == K:
            while k < K and not channels[k].free:
                k += 1
            member.choice = k
            k = min(k + 1, K)


class Centralized(CompiledController):
    """One kl-UCB learner that sees every user's reward and assigns the best N channels."""

    kernel = step, Controller, Channel
    revision = 1
    assumes = ("same means", "fixed means")

    def __init__(self, n_channels: int, seed: int | None = None) -> None:
        super().__init__(n_channels, seed, uses_kl=True)
