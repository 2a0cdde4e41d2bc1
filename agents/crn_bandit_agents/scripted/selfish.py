"""Selfish (Bonnefoi et al., CROWNCOM 2017; studied by Besson and Kaufmann, ALT 2018)."""

from typing import Annotated, ClassVar

from pydantic import Field

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.kernel.indices import (
    Indexed,
    IndexName,
    Ranker,
    add_sample,
    at_rank,
    remove_sample,
    set_time,
    start,
)
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Position, Record, Table
from crn_bandit_env.network.state import Float32, LastSlot
from crn_bandit_env.parsing.checks import Whole, allowed, checked

Window = Annotated[
    Annotated[Whole, Field(ge=2, le=10**6)] | None,
    allowed("a whole number from 2 to 10^6, or None"),
]


class PastSlot(Record):
    """A slot that is still in the window."""

    action: Position
    reward: Float32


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


@compiled
def step_in_window(
    me: Ranker, channels: Table[Indexed], last: LastSlot, window: Table[PastSlot]
) -> int:
    """Take the largest index of the last slots' samples (Garivier and Moulines, 2011)."""
    K = len(channels)
    played = last.age - 1
    if last.first:
        start(channels)
    oldest = window[played % len(window)]
    if played > len(window) and oldest.action != K:
        remove_sample(me, channels[oldest.action], oldest.reward)
    oldest.action, oldest.reward = last.action, last.reward
    if last.action != K:
        add_sample(me, channels[last.action], last.reward)
    set_time(me, channels, min(last.age, len(window)))
    return at_rank(me, channels, 0)


class Selfish(CompiledAgent):
    """A single-user index policy that counts a collision as reward 0.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        index: ``"ucb1"`` or ``"kl-ucb"``.
        window: For means that change: use only this many of the last slots. For Y changes in T
            slots, 2 sqrt(T ln T / Y) is usual.
    """

    kernel: tuple[object, ...] = step, Ranker, Indexed
    revision = 1
    assumes = ("N <= K", "fixed means")
    relaxed_by: ClassVar = {"window": "fixed means"}

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        index: IndexName = "kl-ucb",
        window: Window = None,
    ) -> None:
        if window is not None:
            self.kernel = step_in_window, Ranker, Indexed, PastSlot
            self.n_notes = window
        super().__init__(n_channels, seed, uses_kl=index == "kl-ucb")
