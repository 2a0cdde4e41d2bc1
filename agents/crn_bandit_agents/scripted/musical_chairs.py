"""Musical Chairs (Rosenski, Shamir and Szlak, ICML 2016)."""

import math

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.kernel.choices import EXCLUDED, Estimate, best, learn
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below
from crn_bandit_env.parsing.checks import Slots, checked


class User(Memory):
    """The length t0 of learning, the collisions in it, and the estimate n of N."""

    t0: int
    collisions: int
    n: int
    seated: bool


class Channel(Estimate):
    """A channel. The first n entries of the ``chair`` column list the best-looking ones."""

    chair: int


@compiled
def estimate_users(collisions: int, t0: int, K: int) -> int:
    """Invert P(collision) = 1 - (1 - 1/K)^(N - 1)."""
    if collisions == t0 or K == 1:
        return K
    return min(K, round(1 + math.log1p(-collisions / t0) / math.log1p(-1 / K)))


@compiled
def play(me: User, channels: Table[Channel], last: LastSlot, t: int) -> int:
    """Choose for the t-th slot since the game began."""
    K = len(channels)
    if 1 < t <= me.t0 + 1:
        me.collisions += last.collided
        if last.action != K and not last.collided:
            learn(channels[last.action], last.reward)
    if t <= me.t0:
        return below(me, K)
    if t == me.t0 + 1:
        me.n = estimate_users(me.collisions, me.t0, K)
        for channel in channels:
            channel.score = channel.mean
        for i in range(me.n):
            channels[i].chair = best(me, channels)
            channels[channels[i].chair].score = EXCLUDED
    elif not last.collided:
        me.seated = True
    return last.action if me.seated else channels[below(me, me.n)].chair


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Learn for t0 slots, then grab one of the best n channels and keep it."""
    return play(me, channels, last, last.age)


class MusicalChairs(CompiledAgent):
    """Explores uniformly, estimates N from its collisions, then sits on a good channel for good.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        t0: The slots of learning. The default is that of the paper's experiments.
    """

    kernel = step, User, Channel
    revision = 1
    assumes = ("collision flag", "fixed users", "N <= K", "same means", "fixed means")

    @checked
    def __init__(self, n_channels: int, seed: int | None = None, *, t0: Slots = 3000) -> None:
        super().__init__(n_channels, seed, t0=t0)
