"""A specialist for crowds: whoever fails on a channel keeps quiet, so that others can succeed."""

import math
from typing import Annotated

from pydantic import Field

from crn_bandit_agents.kernel import CompiledAgent, LastSlot, Memory, Table, compiled, uniform
from crn_bandit_agents.scripted.thompson import Channel, count, sample_best
from crn_bandit_env.parsing.checks import Real, allowed, checked

_Amount = Annotated[Real, Field(ge=0, le=1e6), allowed("a number from 0 to 10^6")]


class User(Memory):
    """The parameters, the trust in the present channel, and the age at which a silence ends."""

    gain: float
    most_trust: float
    rest: float
    trust: float
    silent_until: int


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot) -> int:
    """Stay while there is trust. Then be silent for a while, and choose by Thompson sampling."""
    silence = len(channels)
    if last.action != silence:
        count(channels[last.action], last.reward)
        change = me.gain if last.reward > 0 else -1.0
        me.trust = min(max(me.trust + change, 0.0), me.most_trust)
        if me.trust > 0:
            return last.action
        me.silent_until = last.age + int(uniform(me) * (me.rest * math.sqrt(last.age) + 1))
    return silence if last.age < me.silent_until else sample_best(me, channels)


class Yielder(CompiledAgent):
    """Keeps a channel that pays, and after one that does not, is silent for ever longer.

    It needs no collision flag. With more users than channels, most end up with nothing.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        gain: What a success adds to its trust. A zero takes 1 away.
        most_trust: The most that it can have.
        rest: With no trust left, it is silent for a uniform 0 to rest * sqrt(age) slots.
    """

    kernel = step, User, Channel
    revision = 1
    assumes = ("fixed means",)
    copes_without = ("no graph", "a packet in every slot")

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        gain: _Amount = 6.0,
        most_trust: _Amount = 60.0,
        rest: _Amount = 2.0,
    ) -> None:
        super().__init__(n_channels, seed, gain=gain, most_trust=most_trust, rest=rest)
