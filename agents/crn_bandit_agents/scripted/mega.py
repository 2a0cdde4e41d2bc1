"""MEGA: Algorithm 1 of Avner and Mannor, "Concurrent bandits and cognitive radio networks"."""

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.scripted.choices import EXCLUDED, Estimate, best, learn
from crn_bandit_env.checks import Fraction, Positive, checked
from crn_bandit_env.compiling import Table, compiled
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below, uniform


class User(Memory):
    """The parameters, and the probability p of persisting after a collision."""

    c: float
    d: float
    p0: float
    alpha: float
    beta: float
    p: float


class Channel(Estimate):
    """A channel's mean over collision-free slots, and the time until which it counts as taken."""

    t_next: int


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Choose a(t), given a(t - 1) and its outcome."""
    K, t, a = len(channels), last.age, last.action

    if last.collided:
        if uniform(me) < me.p:  # Persist.
            return a
        channels[a].t_next = t + 1 + below(me, int(t**me.beta))  # Give up.
        me.p = me.p0
    elif a != K:
        me.p = me.p * me.alpha + (1 - me.alpha)
        learn(channels[a], last.reward)

    # With probability min(1, c K^2 / (d^2 (K - 1) t)); written so that K = 1 needs no division.
    explore = uniform(me) * me.d**2 * (K - 1) * t < me.c * K**2
    for channel in channels:
        available = channel.t_next <= t
        channel.score = EXCLUDED if not available else 0.0 if explore else channel.mean
    choice = best(me, channels)  # Uniform among the tied; silence if none is available.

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
    assumes = ("collision flag", "N <= K", "same means")

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        c: Positive = 0.1,
        d: Positive = 0.05,
        p0: Fraction = 0.6,
        alpha: Fraction = 0.5,
        beta: Fraction = 0.8,
    ) -> None:
        super().__init__(n_channels, seed, c=c, d=d, p0=p0, alpha=alpha, beta=beta)
