"""GLR-klUCB (Besson and Kaufmann, 2019): kl-UCB that forgets a channel when its mean changes."""

import math
from typing import Annotated, Any, Literal

from crn_bandit_agents.kernel import (
    EXCLUDED,
    NEVER,
    CompiledAgent,
    Estimate,
    LastSlot,
    Memory,
    Record,
    Table,
    below,
    best,
    compiled,
    kl,
    kl_ucb,
    learn,
)
from crn_bandit_env.parsing.checks import Fraction, Probability, allowed, checked

Restart = Annotated[Literal["local", "global"], allowed("'local' or 'global'")]

STRIDE = 10  # Samples between two tests, and between two splits.
SPLITS = 60  # Kept for each channel: two for each doubling of the past, up to 10^10 samples.


class User(Memory):
    """The parameters, and where in the period of forced exploration this user begins."""

    delta: float
    forgets_all: bool
    period: int
    phase: int


class Channel(Estimate):
    """A channel's samples since it was last forgotten."""

    restarted_at: int


class Split(Record):
    """The sum of a channel's first n samples."""

    n: int
    total: float


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot, splits: Any) -> int:
    """Learn, and forget after a change. Then explore if that is due, or take the largest index."""
    K, t, a = len(channels), last.age, last.action
    if last.first:  # On one timetable, all users would explore the same channel at once.
        me.phase = below(me, me.period)
    if a != K:
        learn(channels[a], last.reward)  # A collision counts as 0.
        is_due = channels[a].n % STRIDE == 0
        if is_due and _has_changed(me, channels[a], splits[a * SPLITS : (a + 1) * SPLITS]):
            for k, channel in enumerate(channels):
                if k == a or me.forgets_all:
                    channel.n, channel.total, channel.restarted_at = 0, 0.0, t - 1
    turn = (t + me.phase) % me.period
    return turn if turn < K else _largest_index(me, channels, t, a % K)


@compiled
def _has_changed(me: User, channel: Channel, splits: Table[Split]) -> bool:
    """Ask the Bernoulli likelihood ratio whether two means fit the samples far better than one."""
    n, mean = channel.n, channel.mean
    # A split is a place in the samples at which the mean may have changed. Splits are numbered, and
    # those whose numbers have the same count of factors 2 overwrite each other in two places of the
    # table. So the recent splits that remain lie close together, and the old ones far apart.
    number, doublings = n // STRIDE, 0
    while number % 2 == 0:
        number, doublings = number // 2, doublings + 1
    newest = splits[(2 * doublings + number // 2 % 2) % SPLITS]
    newest.n, newest.total = n, channel.total
    if n == STRIDE:  # The first since a restart.
        for i in range(1, SPLITS):
            splits[i].n = 0

    threshold = math.log(3 * n**1.5 / me.delta)
    for split in splits:
        if 0 < split.n < n and 0 < mean < 1:
            j, after = split.n, (channel.total - split.total) / (n - split.n)
            if j * kl(split.total / j, mean) + (n - j) * kl(after, mean) >= threshold:
                return True
    return False


@compiled
def _largest_index(me: User, channels: Table[Channel], t: int, favourite: int) -> int:
    """Return a channel of largest index, solving for as few indices as possible.

    The favourite, which is likely to win, is solved first. For most other channels, one call of
    `kl` then shows that their index is lower.
    """
    top = EXCLUDED
    for i in range(len(channels)):
        channel = channels[(favourite + i) % len(channels)]
        log_age = math.log(t - channel.restarted_at)
        level = max(log_age + 3 * math.log(log_age), 0.0) if log_age > 0 else 0.0
        if channel.n == 0:
            channel.score = math.inf
        elif top == math.inf or (
            channel.mean < top < 1 and channel.n * kl(channel.mean, top) > level
        ):
            channel.score = EXCLUDED
        else:
            channel.score = kl_ucb(channel.mean, channel.n, level)
        top = max(top, channel.score)
    return best(me, channels)


class GLRKLUCB(CompiledAgent):
    """Kl-UCB that tests each channel for a change of mean, and then learns it afresh.

    It is a rule for one user. As an adaptation to several, a collision counts as reward 0 and each
    user explores on a timetable of its own. It is told neither T nor the number of changes Y: the
    defaults are the authors' formulas for a global restart at T = 10,000 and Y = 4. For a local one
    they multiply Y by K, which here gives more regret on their own problem, so we do not.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        delta: The accepted chance of a false alarm. The authors take 1 / sqrt(Y T).
        omega: The share of slots spent on forced exploration: 0.05 sqrt(Y ln T / T).
        restart: Forget the channel that changed (``"local"``), or all of them (``"global"``).
    """

    kernel = step, User, Channel, Split
    revision = 1
    assumes = ("N <= K",)

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        delta: Fraction = 0.005,
        omega: Probability = 0.003,
        restart: Restart = "local",
    ) -> None:
        super().__init__(n_channels, seed, delta=delta, forgets_all=restart == "global")
        self._start["period"] = int(min(self.n_channels / omega, NEVER)) if omega else NEVER
        self.n_notes = self.n_channels * SPLITS
