"""Game of Thrones (Bistritz and Leshem, NeurIPS 2018)."""

import math
from typing import Annotated

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.kernel.choices import Estimate, best, learn
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below, uniform
from crn_bandit_env.parsing.checks import (
    Fraction,
    Index,
    Positive,
    Probability,
    Slots,
    allowed,
    checked,
)

EXPLORING, GAMING, EXPLOITING = range(3)


class User(Memory):
    """The parameters, the place in the common timetable, and the user's state in the game."""

    epsilon: float
    restlessness: float  # epsilon^c
    delta: float
    c1: int
    c2: int
    c3: int
    epoch: int
    phase: int
    phase_start: int
    phase_end: int
    baseline: int
    content: bool
    u_max: float


@compiled
def step(me: User, channels: Table[Estimate], last: LastSlot) -> int:
    """Explore, play the game, then exploit its outcome. ``score`` counts content slots."""
    K, now = len(channels), me.clock + last.age - 1
    if last.action != K:
        if me.phase == EXPLORING and not last.collided:
            learn(channels[last.action], last.reward)
        elif me.phase == GAMING:
            _update_mood(me, 0.0 if last.collided else channels[last.action].mean, last.action)
            if me.content and 2 * now > me.phase_start + me.phase_end:
                channels[last.action].score += 1
    while now >= me.phase_end:
        _next_phase(me, channels)

    if me.phase == EXPLORING or (me.phase == GAMING and not me.content):
        return below(me, K)
    if me.phase == GAMING and uniform(me) < me.restlessness:
        return (me.baseline + 1 + below(me, K - 1)) % K
    return me.baseline


@compiled
def _update_mood(me: User, u: float, action: int) -> None:
    """Stay content if the baseline paid. Otherwise draw a new mood, given the utility u."""
    if not (me.content and action == me.baseline and u > 0):
        me.baseline = action
        me.content = u > 0 and uniform(me) < u / me.u_max * me.epsilon ** (me.u_max - u)


@compiled
def _next_phase(me: User, channels: Table[Estimate]) -> None:
    me.phase = (me.phase + 1) % 3
    me.phase_start = me.phase_end
    if me.phase == EXPLORING:
        me.epoch += 1
        me.phase_end += math.ceil(me.c1 * me.epoch**me.delta)
    elif me.phase == GAMING:
        me.phase_end += math.ceil(me.c2 * me.epoch**me.delta)
        me.content = me.epoch > 1  # It resumes from the channel that it last exploited.
        me.u_max = 0.0
        for channel in channels:
            channel.score = 0.0
            me.u_max = max(me.u_max, channel.mean)
    else:
        me.phase_end += me.c3 << me.epoch
        me.baseline = best(me, channels)


class GameOfThrones(CompiledAgent):
    """Users with different means reach a good matching by a game of content and discontent.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        clock: The common slot at which this user starts.
        epsilon: The smaller, the more a user holds out for its best channel.
        c: A content user tries another channel with probability epsilon^c. It should be N or
            more, so by default it is K.
        delta: In epoch k, exploring lasts c1 k^delta slots and the game c2 k^delta.
        c1: See ``delta``.
        c2: See ``delta``.
        c3: In epoch k, exploiting lasts c3 2^k slots.
    """

    kernel = step, User, Estimate
    revision = 1
    assumes = ("collision flag", "fixed users", "N <= K", "fixed means")

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        clock: Index = 0,
        epsilon: Fraction = 0.01,
        c: Annotated[Positive | None, allowed("a number above 0, or None")] = None,
        delta: Probability = 0.0,
        c1: Slots = 500,
        c2: Slots = 6000,
        c3: Slots = 6000,
    ) -> None:
        lengths = {"delta": delta, "c1": c1, "c2": c2, "c3": c3}
        game = {"epsilon": epsilon, "restlessness": epsilon ** (c or n_channels)}
        super().__init__(n_channels, seed, clock=clock, phase=EXPLOITING, **game, **lengths)
