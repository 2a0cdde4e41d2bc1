"""The rule of one slot. The environments and the engine all call this one function."""

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.network.channels import captor, move_primary_users, sample
from crn_bandit_env.network.regret import charge_regret
from crn_bandit_env.network.state import (
    MARKOV,
    NOBODY,
    SHARE,
    ZERO,
    Channel,
    Network,
    World,
    mean_of,
)


@compiled
def play_slot(network: Network) -> None:
    """Play each seat's ``action``, tell each user what it may know, and add up the totals.

    If ``world.slot`` has then reached ``world.next_event``, `turn_over` is due.
    """
    world, seats, channels = network.world, network.seats, network.channels
    silent, same_view = len(channels), len(network.means) == 1
    if world.law == MARKOV:
        move_primary_users(network)
    for i, seat in enumerate(seats):
        if not network.last[i].present:
            seat.action = silent
        elif seat.action != silent:
            channels[seat.action].senders += 1

    n_silent = n_switches = 0
    n_through = n_poor = from_poor = expected = 0.0
    for i, seat in enumerate(seats):
        last, action, present = network.last[i], seat.action, network.last[i].present
        reward, reading, flag, sensed = 0.0, 0.0, False, False
        if action == silent:
            n_silent += present
        else:
            channel, mean = channels[action], mean_of(network, i, action)
            reading = sample(network, action, mean)
            share, reward = 1.0, reading
            if channel.senders > 1:
                share, reward = _collide(world, channel, action, reading)
                world.collided += 1
                flag = world.flagged
                if not seat.senses:
                    reading = 0.0 if flag else reward
            sensed = seat.senses or not flag  # Without a flag, a collision passes for a sample.
            n_switches += (action != seat.last_channel) & (seat.last_channel != NOBODY)
            seat.last_channel = action
            n_through += share
            expected += share * mean
            owner = channel.best_seat
            poor = share * (owner == NOBODY if same_view else owner != i)
            n_poor += poor
            from_poor += poor * mean
        seat.reward = reward
        seat.total_reward += reward
        seat.slots_present += present
        last.age += present
        last.first, last.action, last.reward = False, action, reward
        last.collided, last.sensed, last.sample = flag, sensed, reading

    world.switches += n_switches
    charge_regret(network, n_silent, n_through - n_poor, n_poor, from_poor, expected)
    for channel in channels:
        channel.senders = channel.served = 0
    world.slot += 1


@compiled
def _collide(world: World, channel: Channel, k: int, reading: float) -> tuple[float, float]:
    """Return the share of the sample that a collider can expect, and the reward that it gets."""
    if world.collision == ZERO:
        return 0.0, 0.0
    share = 1 / channel.senders
    if world.collision == SHARE:
        return share, share * reading
    captures = captor(world, k, channel.senders) == channel.served
    channel.served += 1
    return share, reading if captures else 0.0
