"""MCTopM with N estimated as in rho-EST (Besson's thesis, 2019, chapter 5)."""

import math

from crn_bandit_agents.kernel import CompiledAgent, LastSlot, Table, compiled
from crn_bandit_agents.kernel.indices import IndexName, observe
from crn_bandit_agents.scripted import mc_top_m
from crn_bandit_agents.scripted.rho_est import Channel, Threshold, estimate, usual_threshold
from crn_bandit_env.parsing.checks import checked

LEAST_GUESS = 1000  # The smallest guess of the horizon, in slots.


class User(mc_top_m.User):
    """A user whose N is an estimate."""

    threshold: float  # 0 if it follows the guess of the horizon.
    count: int  # Slots played, with those that had no collision counted twice.


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Play MCTopM for N users, and raise N when the best N channels collide too often."""
    observe(me, channels, last)
    if not last.first:
        me.count += 1 if last.collided else 2
    # Counting a collision may raise N, so the order matters. A seated user counts first, and checks
    # its channel against the new top set. An unseated user moves first, within the old top set.
    if me.seated:
        _count_collision(me, channels, last)
        return mc_top_m.move(me, channels, last)
    choice = mc_top_m.move(me, channels, last)
    _count_collision(me, channels, last)
    return choice


@compiled
def _count_collision(me: User, channels: Table[Channel], last: LastSlot) -> None:
    if last.collided and len(channels) > me.N:
        guess = max(2 << int(math.log2(me.count)), LEAST_GUESS)
        me.N = estimate(me, channels, last.action, me.N, me.threshold or usual_threshold(guess))


class MCTopMEst(CompiledAgent):
    """MCTopM with N estimated from collisions. The estimate never falls.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        index: ``"ucb1"`` or ``"kl-ucb"``.
        threshold: The collisions that raise the estimate. By default that of rho-EST, with a guess
            for T: the least power of two above the user's count of slots, and 1,000 at least. As
            in the author's code, a slot without a collision counts twice.
    """

    kernel = step, User, Channel
    revision = 1
    needs, assumes = mc_top_m.MCTopM.needs, mc_top_m.MCTopM.assumes

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        index: IndexName = "kl-ucb",
        threshold: Threshold = None,
    ) -> None:
        uses_kl = index == "kl-ucb"
        super().__init__(n_channels, seed, N=1, uses_kl=uses_kl, threshold=threshold or 0.0)
