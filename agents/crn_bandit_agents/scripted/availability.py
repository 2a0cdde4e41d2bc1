"""MEGA's choice among the channels that it has not marked as taken."""

from crn_bandit_agents.kernel import Memory
from crn_bandit_agents.kernel.choices import EXCLUDED, best
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Position, Record, Table
from crn_bandit_env.network.state import NEVER
from crn_bandit_env.network.streams import below


class Channel(Record):
    """A channel's collision-free rewards. It is available from time ``t_next`` on."""

    n: int
    total: float
    mean: float  # Out of date for the leader until the next search, which saves a division a slot.
    t_next: int
    score: float


class Chooser(Memory):
    """A user who caches its last search for the best channel, since the answer seldom changes."""

    leader: Position  # The channel that the search found.
    runner_up: float  # An upper bound on the means of the other available channels.
    next_release: int  # The earliest time at which a taken channel becomes available.


@compiled
def update_mean(me: Chooser, channels: Table[Channel], k: int, reward: float) -> None:
    """Add a reward to a channel's mean."""
    channels[k].n += 1
    channels[k].total += reward
    if k != me.leader:
        channels[k].mean = channels[k].total / channels[k].n
        me.runner_up = max(me.runner_up, channels[k].mean)


@compiled
def any_available(me: Chooser, channels: Table[Channel], t: int) -> int:
    """Return a uniform available channel, or K, for silence, if there is none."""
    for _ in range(8):  # A few blind tries usually find one.
        k = below(me, len(channels))
        if channels[k].t_next <= t:
            return k
    for channel in channels:
        channel.score = 0.0 if channel.t_next <= t else EXCLUDED
    return best(me, channels)


@compiled
def best_available(me: Chooser, channels: Table[Channel], t: int) -> int:
    """Return an available channel of best mean, 0 if untried; or K if there is none."""
    leader = channels[me.leader]
    if leader.t_next <= t < me.next_release and leader.total > (me.runner_up + 1e-12) * leader.n:
        return me.leader  # The last search still holds.
    leader.mean = leader.total / max(leader.n, 1)
    choice, top, second, next_release = len(channels), EXCLUDED, EXCLUDED, NEVER
    for k, channel in enumerate(channels):
        taken, mean, t_next = channel.t_next > t, channel.mean, channel.t_next
        channel.score = score = EXCLUDED if taken else mean
        next_release = min(next_release, t_next if taken else NEVER)
        choice = k if score > top else choice
        top, second = max(top, score), max(second, min(top, score))
    if top == second:  # Break the tie at random.
        choice = best(me, channels)
    if choice < len(channels):
        me.leader, me.runner_up, me.next_release = choice, max(second, 0.0), next_release
    return choice
