"""Epsilon-greedy (Auer, Cesa-Bianchi and Fischer, 2002), as if the user were alone."""

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.kernel.choices import Estimate, best, learn
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import below, uniform
from crn_bandit_env.parsing.checks import Positive, checked


class User(Memory):
    """The parameters."""

    c: float
    d: float


@compiled
def step(me: User, channels: Table[Estimate], last: LastSlot) -> int:
    """Explore with probability min(1, c K / (d^2 t)); otherwise take the best mean."""
    K, t = len(channels), last.age
    if last.sensed:
        learn(channels[last.action], last.sample)
        channels[last.action].score = channels[last.action].mean
    return below(me, K) if uniform(me) * me.d**2 * t < me.c * K else best(me, channels)


class EpsilonGreedy(CompiledAgent):
    """Single-user epsilon-greedy; it discards collided slots.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        c: Scales exploration.
        d: A lower bound on the gap between the two best means.
    """

    kernel = step, User, Estimate
    revision = 1
    assumes = ("one user", "fixed means")

    @checked
    def __init__(
        self, n_channels: int, seed: int | None = None, *, c: Positive = 0.1, d: Positive = 0.05
    ) -> None:
        super().__init__(n_channels, seed, c=c, d=d)
