"""Thompson sampling with separate counts for each context: three specialists in one."""

from typing import Annotated, Literal, get_args

from pydantic import Field

from crn_bandit_agents.kernel import (
    CompiledAgent,
    LastSlot,
    Memory,
    Record,
    Table,
    best,
    beta,
    compiled,
)
from crn_bandit_agents.scripted.thompson import count
from crn_bandit_env.parsing.checks import Real, allowed, checked

Context = Literal["success", "stay", "scan"]
SUCCESS, STAY, SCAN = range(3)  # In the order of `Context`.
_WAITS = 8  # The slots since the last success are told apart from 0 to 7.


class User(Memory):
    """The parameters, the channel of the last success, and the slots since."""

    kind: int
    weight: float
    success: int
    wait: int


class Channel(Record):
    """A channel's context in this slot, and its draw from that context's counts."""

    context: int
    score: float
    in_use: bool


class Counts(Record):
    """What one channel has paid in one context."""

    successes: float
    failures: float


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot, counts: Table[Counts]) -> int:
    """Draw each channel's mean from the counts of its context, and take the largest."""
    K = len(channels)
    if last.action != K:
        count(counts[channels[last.action].context * K + last.action], last.reward)
    if last.reward > 0:
        me.success, me.wait = last.action, 0
    else:
        me.wait = min(me.wait + 1, _WAITS - 1)
    for k, channel in enumerate(channels):
        if me.kind == SUCCESS:
            channel.context = me.success * _WAITS + me.wait
        elif me.kind == STAY:
            channel.context = k == last.action
        else:  # The last two bits, as a binary number. Its own outcome is surer than a scan.
            is_busy = last.reward == 0 if k == last.action else channel.in_use
            channel.context = 2 * (channel.context % 2) + is_busy
        own = counts[channel.context * K + k]
        channel.score = beta(me, 1 + me.weight * own.successes, 1 + me.weight * own.failures)
    return best(me, channels)


class ContextualThompson(CompiledAgent):
    """Thompson sampling with separate counts for each channel and context.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        context: For cycles, ``"success"``: the channel of the last success and the slots since, up
            to 7. For jammers, ``"stay"``: whether taking the channel would be staying. For
            scans, ``"scan"``: the last two bits that were heard of the channel.
        weight: How many observations an outcome counts for. With 1 it is plain Thompson sampling,
            which spends long on exploring so many contexts.
    """

    kernel = step, User, Channel, Counts
    revision = 1
    assumes = ("N <= K",)
    copes_without = ("no phases", "no emitters", "a packet in every slot")

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        context: Annotated[Context, allowed("'success', 'stay' or 'scan'")] = "success",
        weight: Annotated[Real, Field(gt=0, le=1000), allowed("above 0, and up to 1,000")] = 2.0,
    ) -> None:
        super().__init__(n_channels, seed, kind=get_args(Context).index(context), weight=weight)
        n_contexts = {"success": self.n_channels * _WAITS, "stay": 2, "scan": 4}[context]
        self.n_notes = n_contexts * self.n_channels
        self.needs = ("scan",) if context == "scan" else ()
