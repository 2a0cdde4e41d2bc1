"""MEGA: Algorithm 1 of Avner and Mannor, "Concurrent bandits and cognitive radio networks"."""

import math

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.scripted.availability import (
    Channel,
    Chooser,
    any_available,
    best_available,
    update_mean,
)
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below, uniform
from crn_bandit_env.parsing.checks import Channels, Fraction, Positive, checked


class User(Chooser):
    """The parameters, and the probability p of persisting after a collision."""

    m: float  # epsilon_t = min(1, m / t)
    p0: float
    alpha: float
    beta: float
    p: float


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Choose a(t), given a = a(t - 1) and its outcome. Action K is silence."""
    K, t, a = len(channels), last.age, last.action

    if last.collided:
        if uniform(me) < me.p:  # Persist.
            return a
        channels[a].t_next = t + 1 + below(me, int(math.pow(t, me.beta)))  # Give up.
        me.p = me.p0
    elif a != K:
        me.p = me.p * me.alpha + (1 - me.alpha)
        update_mean(me, channels, a, last.reward)

    if uniform(me) * t < me.m:
        choice = any_available(me, channels, t)  # Explore.
    else:
        choice = best_available(me, channels, t)  # Exploit.

    if choice != a or t == 1:
        me.p = me.p0
    return choice


class MEGA(CompiledAgent):
    """Multi-user epsilon-greedy with collision avoidance (Avner and Mannor, 2014).

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        c: Scales exploration.
        d: A lower bound on the gap between the N-th and the (N + 1)-th best mean.
        p0: The probability of persisting on a channel that was only just taken.
        alpha: Each success multiplies 1 - p by it.
        beta: A user who gives up at age t stays away for up to t^beta slots.
    """

    kernel = step, User, Channel
    revision = 1
    assumes = ("collision flag", "N <= K", "same means", "fixed means")
    is_exact_in_python = True  # So `act` need not wait for the compiler.

    @checked
    def __init__(
        self,
        n_channels: Channels,
        seed: int | None = None,
        *,
        c: Positive = 0.1,
        d: Positive = 0.05,
        p0: Fraction = 0.6,
        alpha: Fraction = 0.5,
        beta: Fraction = 0.8,
    ) -> None:
        K = n_channels
        m = c * K**2 / d / d / max(K - 1, 1)  # With one channel, exploring is exploiting.
        super().__init__(K, seed, m=m, p0=p0, alpha=alpha, beta=beta)
