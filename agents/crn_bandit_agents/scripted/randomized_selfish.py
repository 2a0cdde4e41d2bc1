"""Randomized Selfish kl-UCB (Trinh and Combes, 2021)."""

from crn_bandit_agents.kernel import CompiledAgent
from crn_bandit_agents.kernel.choices import EXCLUDED, best
from crn_bandit_agents.kernel.indices import Indexed, Ranker, solve
from crn_bandit_agents.scripted.selfish import observe_reward
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.network.streams import LARGEST_GAUSSIAN, gaussian


@compiled
def step(me: Ranker, channels: Table[Indexed], last: LastSlot) -> int:
    """Take the largest index, after adding noise of deviation 1 / t to each."""
    observe_reward(me, channels, last)
    t = last.age
    leader, contenders = 0, 0
    for k, channel in enumerate(channels):
        leader = k if channel.low > channels[leader].low else leader
    # A channel whose index is below this cannot win with any noise, so none is drawn for it.
    hopeless = channels[leader].low - 2 * LARGEST_GAUSSIAN / t
    for channel in channels:
        contenders += channel.high >= hopeless
    if contenders == 1:
        return leader
    for channel in channels:
        in_reach = channel.high >= hopeless
        channel.score = solve(me, channel) + gaussian(me) / t if in_reach else EXCLUDED
    return best(me, channels)


class RandomizedSelfish(CompiledAgent):
    """Selfish kl-UCB with a little noise, so that users with equal histories can part.

    Its level is ln t, with the user's own age as t. The authors' code has ln t + 3 ln ln t, with
    the common slot as t.
    """

    kernel = step, Ranker, Indexed
    revision = 1
    assumes = ("N <= K", "fixed means")

    def __init__(self, n_channels: int, seed: int | None = None) -> None:
        super().__init__(n_channels, seed, uses_kl=True)
