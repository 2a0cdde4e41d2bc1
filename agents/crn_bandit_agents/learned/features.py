"""What `evolved` remembers of its own feedback, and the inputs that it makes of that.

The inputs are our design, and each is scaled to lie within a few units of 0. Those that count slots
are logarithms, so that a score that is linear in them gives a power law, at any horizon.
"""

import math
from typing import Annotated, Any

from crn_bandit_agents.kernel import LastSlot, Memory, Record, Table, compiled
from crn_bandit_agents.learned.powers import log2
from crn_bandit_env.network.state import Float32

WAITS = 8  # A context tells apart 0 to 7 slots since the last success.


class UserInputs(Record):
    """What the user knows of itself. The scores of silence and of all channels depend on it."""

    age: Float32
    tenure: Float32  # For how long it has taken the same action, silence included.
    dry_spell: Float32  # How many of its last transmissions in a row earned nothing.
    earnings: Float32  # An average of its rewards, over some 30 slots.
    collision_rate: Float32  # Over some 10 transmissions.
    crowding: Float32  # The share of channels on which its last try collided.


class ChannelInputs(Record):
    """What the user knows of one channel."""

    stay: Float32  # It was the last action. The next is 0 for any other channel.
    cost_of_staying: Float32  # How much less staying has paid than moving, as under a jammer.
    burst: Float32  # Its last surprise, as far as surprises have lasted. It fades with idle time.
    lead: Float32  # Its mean less that of the last channel that was free, in standard errors.
    uncertainty: Float32  # Of that mean, which counts only the slots without a collision.
    recent_reward: Float32  # Over some 4 tries, collisions included.
    usual_reward: Float32  # Over some 30.
    failures: Float32  # How many of the last tries in a row collided.
    idle_time: Float32  # Since the last try.
    scan: Float32  # From -1, heard in use, to 1, heard free. The last scan counts half.
    context_gain: Float32  # See `Context`. It is 0 unless contexts have foretold rewards.


class UserHistory(Memory):
    """What a user remembers, apart from its channels."""

    inputs: Annotated[Any, UserInputs.dtype]
    action: int  # The last one, and for how many slots it has been taken.
    tenure: int
    dry_spell: int
    n_taken: int  # Channels on which the last try collided.
    has_scan: bool
    home: int  # The last channel on which it did not collide.
    n_stays: int
    n_moves: int
    after_stay: float  # Average rewards.
    after_move: float
    surprise: float  # The last sample less its channel's mean, or 0 after a collision.
    burstiness: float  # The average product of two successive surprises on one channel.
    success: int  # The channel of the last success, and the slots since: the context.
    wait: int
    context: int  # The place of its first record in the table of contexts.
    pattern: float  # The average product of a surprise and the gain that its context foretold.


class ChannelHistory(Record):
    """What a user remembers of one channel."""

    inputs: Annotated[Any, ChannelInputs.dtype]
    n_samples: int  # Without a collision.
    mean: float
    certainty: float  # The root of the number of samples, with one more for the first guess.
    n_tries: int
    surprise: float  # As the user's was, just after it tried this channel.
    usual: float
    failures: int
    tried_at: int
    in_use: bool


class Context(Record):
    """How much more than usual one channel has paid, so many slots after a success on another."""

    n: Float32
    gain: Float32


@compiled
def remember(me: Any, channels: Table[Any], last: LastSlot, contexts: Table[Context]) -> None:
    """Take in the last slot."""
    if last.first:
        for channel in channels:
            channel.mean = channel.usual = 0.5
            channel.certainty = channel.inputs.uncertainty = 1.0
    stayed = last.action == me.action
    me.action, me.tenure = last.action, me.tenure + 1 if stayed else 1
    me.wait = min(me.wait + 1, WAITS - 1)
    me.inputs.earnings += 0.03 * (2 * last.reward - 1 - me.inputs.earnings)
    if last.action != len(channels):
        channel, context = channels[last.action], contexts[me.context + last.action]
        _remember_as_user(me, channel, context, last, stayed)
        context.n = min(context.n + 1, 300)
        context.gain += (last.reward - channel.usual - context.gain) / (context.n + 1)
        _remember_of_channel(channel, last)


@compiled
def _remember_as_user(
    me: Any, channel: ChannelHistory, context: Context, last: LastSlot, stayed: bool
) -> None:
    me.inputs.collision_rate += 0.1 * (2 * last.collided - me.inputs.collision_rate)
    me.dry_spell = 0 if last.reward > 0 else me.dry_spell + 1
    me.n_taken += int(last.collided) - int(channel.failures > 0)
    if last.reward > 0.5:
        me.success, me.wait = last.action, 0
    # An average gives all its values the same weight at first, and then begins to forget.
    if stayed:
        me.n_stays += 1
        me.after_stay += (last.reward - me.after_stay) / min(me.n_stays + 2, 100)
    else:
        me.n_moves += 1
        me.after_move += (last.reward - me.after_move) / min(me.n_moves + 2, 100)
    surprise = 0.0
    if not last.collided:
        me.home, surprise = last.action, last.reward - channel.mean
        window = min(me.n_stays + me.n_moves + 30, 500)
        me.pattern += (surprise * context.gain - me.pattern) / window
        if stayed:
            me.burstiness += (surprise * me.surprise - me.burstiness) / window
    me.surprise = channel.surprise = surprise


@compiled
def _remember_of_channel(channel: ChannelHistory, last: LastSlot) -> None:
    channel.n_tries += 1
    channel.tried_at = last.age
    channel.usual += (last.reward - channel.usual) / min(channel.n_tries + 1, 30)
    if last.collided:
        channel.failures += 1
    else:
        channel.failures, channel.n_samples = 0, min(channel.n_samples + 1, 2000)
        channel.mean += (last.reward - channel.mean) / (channel.n_samples + 1)
        channel.certainty = math.sqrt(channel.n_samples + 1)
    inputs = channel.inputs
    inputs.uncertainty = 1 / channel.certainty
    inputs.recent_reward += 0.25 * (2 * last.reward - inputs.recent_reward)
    inputs.usual_reward = 2 * channel.usual
    inputs.failures = log2(1 + channel.failures) / 2


@compiled
def set_inputs(me: Any, channels: Table[Any], last: LastSlot, contexts: Table[Context]) -> None:
    """Set the inputs that `remember` does not keep up to date."""
    K = len(channels)
    me.inputs.age = log2(last.age) / 4 - 2
    me.inputs.tenure = log2(me.tenure) / 4
    me.inputs.dry_spell = log2(1 + me.dry_spell) / 2
    me.inputs.crowding = 2 * me.n_taken / K

    me.context = (me.success * WAITS + me.wait) * K % len(contexts)
    cost_of_staying = 4 * max(me.after_move - me.after_stay, 0.0)
    trust_in_bursts = 3 * _squash(20 * me.burstiness)
    trust_in_contexts = 4 * _squash(40 * max(me.pattern, 0.0))
    at_home, row = channels[me.home].mean, contexts[me.context : me.context + K]
    for k, channel in enumerate(channels):
        inputs = channel.inputs
        inputs.stay = k == last.action
        inputs.cost_of_staying = inputs.stay * cost_of_staying
        idle = last.age - channel.tried_at
        inputs.burst = trust_in_bursts * channel.surprise * 8 / (8 + idle)
        inputs.lead = 2 * _squash((channel.mean - at_home) * channel.certainty)
        inputs.idle_time = log2(1 + idle) / 4 - 1
        inputs.context_gain = trust_in_contexts * row[k].gain
        me.has_scan |= channel.in_use
    if me.has_scan:  # Without one, all channels would seem to be heard free.
        for k, channel in enumerate(channels):
            is_free = last.reward > 0 if k == last.action else not channel.in_use
            channel.inputs.scan = (channel.inputs.scan + 2 * is_free - 1) / 2


@compiled
def _squash(x: float) -> float:
    """Map all numbers to the range from -1 to 1, and leave small ones nearly as they are."""
    return x / (1 + abs(x))
