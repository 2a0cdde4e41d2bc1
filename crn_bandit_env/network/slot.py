"""The rule of one slot. The environments and the engine all call this one function."""

from crn_bandit_env.compiling import compiled
from crn_bandit_env.network.channels import captor, move_primary_users, sample
from crn_bandit_env.network.regret import charge_regret
from crn_bandit_env.network.state import MARKOV, NOBODY, SHARE, ZERO, Network, mean_of


@compiled
def play_slot(network: Network) -> None:
    """Play each seat's ``action``, tell each user what it may know, and add up the totals.

    If ``world.slot`` has then reached ``world.next_event``, `turn_over` is due.
    """
    world, seats, channels = network.world, network.seats, network.channels
    silent = len(channels)
    if world.law == MARKOV:
        move_primary_users(network)
    for i, seat in enumerate(seats):
        if not network.last[i].present:
            seat.action = silent
        if seat.action != silent:
            channels[seat.action].senders += 1

    expected = 0.0
    for i, seat in enumerate(seats):
        last, action = network.last[i], seat.action
        reward, reading, collided = 0.0, 0.0, False
        if action != silent:
            mean = mean_of(network, i, action)
            reward = reading = sample(network, action, mean)
            collided = channels[action].senders > 1
            seat.share = 1.0
            if collided:
                seat.share, reward = _collide(network, action, reading)
            expected += seat.share * mean
            world.collided += collided
            world.switches += (action != seat.last_channel) & (seat.last_channel != NOBODY)
            seat.last_channel = action
        seat.reward = reward
        seat.total_reward += reward
        seat.slots_present += last.present

        last.first = False
        last.age += last.present
        last.action = action
        last.reward = reward
        last.collided = collided and world.flagged
        # Without a flag a user cannot tell a collision from a bad sample.
        last.sensed = action != silent and (seat.senses or not last.collided)
        last.sample = (reading if seat.senses else reward) if last.sensed else 0.0

    charge_regret(network, expected)
    for seat in seats:
        if seat.action != silent:
            channels[seat.action].senders = channels[seat.action].served = 0
    world.slot += 1


@compiled
def _collide(network: Network, k: int, reading: float) -> tuple[float, float]:
    """Return the share of the sample that a collider can expect, and the reward that it gets."""
    world, channel = network.world, network.channels[k]
    if world.collision == ZERO:
        return 0.0, 0.0
    share = 1 / channel.senders
    if world.collision == SHARE:
        return share, share * reading
    captures = captor(world, k, channel.senders) == channel.served
    channel.served += 1
    return share, reading if captures else 0.0
