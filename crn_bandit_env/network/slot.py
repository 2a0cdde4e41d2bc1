"""The rule of one slot. The environments and the engine all call these functions.

In order: `turn_over` lets users and packets come; the agents choose; `transmit` finds the outcomes;
a user's rule may amend those; and `conclude` ends the slot.
"""

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.network.channels import (
    bernoulli,
    bits_at,
    captor,
    move_phase,
    move_primary_users,
    sample,
    true_mean,
)
from crn_bandit_env.network.emitters import move_emitters, tell_emitters
from crn_bandit_env.network.regret import charge_slot
from crn_bandit_env.network.scans import hear_scans
from crn_bandit_env.network.state import (
    MARKOV,
    NOBODY,
    SHARE,
    ZERO,
    Extras,
    LastSlot,
    Network,
    Seat,
)
from crn_bandit_env.network.streams import as_uniform


@compiled
def play_slot(network: Network) -> None:
    """Play both halves of a slot, without a rule. It stays for programs of earlier releases.

    If ``world.slot`` has then reached ``world.next_event``, `turn_over` is due.
    """
    transmit(network, network.extras)
    conclude(network, network.extras)


@compiled
def transmit(network: Network, extras: Extras | None) -> None:
    """Find each seat's ``sample``, ``reward`` and ``collided``, and charge the slot's regret."""
    world = network.world
    if world.law == MARKOV:
        move_primary_users(network)
    if extras is not None:
        move_phase(world)
        move_emitters(network, extras)
    _count_senders(network)
    # Given a constant, the compiler makes a quicker copy of the loop for the paper's network.
    if extras is None and world.is_like_paper:
        _find_outcomes(network, extras, True)
    elif world.n_present or world.has_changed:  # Otherwise all are as silent as in the last slot.
        _find_outcomes(network, extras, False)
    charge_slot(network, extras)


@compiled
def conclude(network: Network, extras: Extras | None) -> None:
    """Tell the users and the emitters what they may know of the slot, and move the clock on."""
    if extras is not None:
        for i in range(len(network.seats) if network.world.n_present else 0):
            _tell(network, extras, network.seats[i], network.last[i])
        tell_emitters(network, extras)
        if network.world.scan_error >= 0:
            hear_scans(network, extras)
    network.world.slot += 1


@compiled
def _count_senders(network: Network) -> None:
    """Bring each channel's ``senders`` up to date. Once users have settled, they seldom change."""
    silent = len(network.channels)
    for i in range(len(network.seats)):
        seat = network.seats[i]
        if not network.last[i].present:
            seat.action = silent
        if seat.action != seat.counted_on:
            if seat.counted_on != silent:
                network.channels[seat.counted_on].senders -= 1
            if seat.action != silent:
                network.channels[seat.action].senders += 1
            seat.counted_on, network.world.has_changed = seat.action, True


@compiled
def _find_outcomes(network: Network, extras: Extras | None, is_like_paper: bool) -> None:
    world, silent = network.world, len(network.channels)
    key, slot = world.sample_key, world.slot
    for i in range(len(network.seats)):
        seat = network.seats[i]
        reading, reward, share, contenders = 0.0, 0.0, 0.0, 0
        if seat.action != silent:
            if is_like_paper:
                reading = bernoulli(bits_at(key, slot, seat.action), network.means[0, seat.action])
            else:
                reading = sample(network, seat.action, true_mean(network, extras, i, seat.action))
            contenders = _contenders(network, extras, i)
            if contenders == 1:
                share, reward = 1.0, reading
            elif not is_like_paper and world.collision != ZERO:
                share, reward = 1 / contenders, _divide(network, extras, i, contenders, reading)
        seat.sample, seat.reward, seat.share, seat.collided = reading, reward, share, contenders > 1
        if extras is None:  # No rule can follow, and telling at once saves a tenth of the time.
            _tell(network, extras, seat, network.last[i])


@compiled
def _tell(network: Network, extras: Extras | None, seat: Seat, last: LastSlot) -> None:
    """Write what a user learns of its outcome, and add that to the totals."""
    if not last.present:
        return
    world, silent, action, reward = network.world, len(network.channels), seat.action, seat.reward
    reading, flag, sensed = reward, False, action != silent
    if seat.collided:
        world.collided += 1
        if world.flagged:  # Without a flag, a collision passes for a sample.
            reading, flag, sensed = seat.sample if seat.senses else 0.0, True, seat.senses
    if action != seat.last_channel and action != silent:
        if seat.last_channel != NOBODY:
            world.switches += 1
            if extras is not None:
                seat.reward -= world.switch_cost
        seat.last_channel = action
    seat.total_reward += seat.reward
    seat.slots_present += 1
    last.age += 1
    last.first, last.action, last.reward = False, action, reward
    last.collided, last.sensed, last.sample = flag, sensed, reading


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
def _divide(
    network: Network, extras: Extras | None, i: int, contenders: int, reading: float
) -> float:
    """Return what a collider gets of the sample, where colliders share it or one captures it."""
    world, k = network.world, network.seats[i].action
    if world.collision == SHARE:
        return 1 / contenders * reading
    if extras is not None and world.has_graph:
        return reading if _has_top_priority(network, extras, i) else 0.0
    channel = network.channels[k]
    captures = captor(world, k, contenders) == channel.served
    channel.served = (channel.served + 1) % channel.senders
    return reading if captures else 0.0


@compiled
def _has_top_priority(network: Network, extras: Extras, i: int) -> bool:
    """Capture on a graph: each sender draws a priority, and must beat all that it hears."""
    world, seat = network.world, network.seats[i]
    top = float(network.channels[seat.action].emitters_priority)
    for j in extras.neighbours[seat.first_neighbour : seat.end_neighbour]:
        if network.seats[j].action == seat.action:
            top = max(top, as_uniform(bits_at(world.capture_key, world.slot, j)))
    return as_uniform(bits_at(world.capture_key, world.slot, i)) > top
