"""The rule of one slot. The environments and the engine all call these functions.

Between two slots, `turn_over` lets users and packets come, and then the agents choose.
"""

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.network.channels import (
    bits_at,
    captor,
    move_phase,
    move_primary_users,
    sample,
    true_mean,
)
from crn_bandit_env.network.emitters import move_emitters, tell_emitters
from crn_bandit_env.network.regret import charge_on_graph, charge_regret
from crn_bandit_env.network.scans import hear_scans
from crn_bandit_env.network.state import (
    MARKOV,
    NOBODY,
    SHARE,
    ZERO,
    Extras,
    Network,
    mean_of,
)
from crn_bandit_env.network.streams import as_uniform


@compiled
def play_slot(network: Network) -> None:
    """Play each seat's ``action``. A user's rule would be called between these two halves.

    If ``world.slot`` has then reached ``world.next_event``, `turn_over` is due.
    """
    transmit(network, network.extras)
    conclude(network, network.extras)


@compiled
def transmit(network: Network, extras: Extras | None) -> None:
    """Find each seat's ``sample``, ``reward`` and ``collided``, and charge the slot's regret."""
    world, seats, channels = network.world, network.seats, network.channels
    silent, same_view = len(channels), len(network.means) == 1
    if world.law == MARKOV:
        move_primary_users(network)
    if extras is not None:
        move_phase(world)
        move_emitters(network, extras)
    for channel in channels:
        channel.senders = channel.served = 0
    for i, seat in enumerate(seats):
        if not network.last[i].present:
            seat.action = silent
        elif seat.action != silent:
            channels[seat.action].senders += 1

    n_silent = world.n_present
    n_through = n_poor = from_poor = expected = 0.0
    for i, seat in enumerate(seats):
        action = seat.action
        if action == silent:
            seat.reward, seat.collided = 0.0, False
            continue
        n_silent -= 1
        reading = sample(network, action, true_mean(network, extras, i, action))
        contenders = _contenders(network, extras, i)
        share, reward = 1.0, reading
        if contenders > 1:
            share, reward = _collide(network, extras, i, contenders, reading)
        seat.sample, seat.reward, seat.collided = reading, reward, contenders > 1

        mean, owner = mean_of(network, i, action), channels[action].best_seat
        poor = share * (owner == NOBODY if same_view else owner != i)
        n_through += share
        expected += share * mean
        n_poor += poor
        from_poor += poor * mean

    if extras is not None and world.has_graph:
        charge_on_graph(world, n_silent, n_through, expected)
    else:
        charge_regret(network, n_silent, n_through - n_poor, n_poor, from_poor, expected)


@compiled
def conclude(network: Network, extras: Extras | None) -> None:
    """Tell each user what it may know of its outcome, and add up the totals."""
    world, silent, flagged = network.world, len(network.channels), network.world.flagged
    n_collided = n_switches = 0
    for i, seat in enumerate(network.seats):
        last, action = network.last[i], seat.action
        if not last.present:
            continue
        reward, reading, flag, sensed = seat.reward, 0.0, False, False
        if action != silent:
            flag = seat.collided & flagged
            sensed = seat.senses or not flag  # Without a flag, a collision passes for a sample.
            if sensed:
                reading = seat.sample if flag else reward
            switched = (action != seat.last_channel) & (seat.last_channel != NOBODY)
            seat.last_channel = action
            n_switches += switched
            n_collided += seat.collided
            if extras is not None:
                seat.reward -= switched * world.switch_cost
        seat.total_reward += seat.reward
        seat.slots_present += 1
        last.age += 1
        last.first, last.action, last.reward = False, action, reward
        last.collided, last.sensed, last.sample = flag, sensed, reading

    world.collided += n_collided
    world.switches += n_switches
    if extras is not None:
        tell_emitters(network, extras)
        if world.scan_error >= 0:
            hear_scans(network, extras)
    world.slot += 1


@compiled
def _contenders(network: Network, extras: Extras | None, i: int) -> int:
    """Count a sender, and all that it hears on its channel."""
    seat = network.seats[i]
    channel = network.channels[seat.action]
    if extras is None:
        return channel.senders
    if not network.world.has_graph:
        return channel.senders + channel.emitters
    count = 1 + channel.emitters
    for j in extras.neighbours[seat.first_neighbour : seat.end_neighbour]:
        count += network.seats[j].action == seat.action
    return count


@compiled
def _collide(
    network: Network, extras: Extras | None, i: int, contenders: int, reading: float
) -> tuple[float, float]:
    """Return the share of the sample that a collider can expect, and the reward that it gets."""
    world, k = network.world, network.seats[i].action
    if world.collision == ZERO:
        return 0.0, 0.0
    share = 1 / contenders
    if world.collision == SHARE:
        return share, share * reading
    if extras is not None and world.has_graph:
        captures = _has_top_priority(network, extras, i)
    else:
        captures = captor(world, k, contenders) == network.channels[k].served
        network.channels[k].served += 1
    return share, reading if captures else 0.0


@compiled
def _has_top_priority(network: Network, extras: Extras, i: int) -> bool:
    """Capture on a graph: each sender draws a priority, and must beat all that it hears."""
    world, seat = network.world, network.seats[i]
    top = network.channels[seat.action].emitters_priority
    for j in extras.neighbours[seat.first_neighbour : seat.end_neighbour]:
        if network.seats[j].action == seat.action:
            top = max(top, as_uniform(bits_at(world.capture_key, world.slot, j)))
    return as_uniform(bits_at(world.capture_key, world.slot, i)) > top
