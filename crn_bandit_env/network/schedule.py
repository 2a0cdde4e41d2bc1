"""What happens between two slots: users join and leave, packets come, and means change."""

import math

from crn_bandit_env.compiling.decorators import compiled, out_of_line
from crn_bandit_env.compiling.extending import copy_fields
from crn_bandit_env.network.channels import bits_at, change_means, deal_channels, expect_phase
from crn_bandit_env.network.emitters import start_emitters
from crn_bandit_env.network.optimum import assign_optimum, follow_states, look_up_optimum
from crn_bandit_env.network.state import NEVER, NOBODY, Extras, LastSlot, Network
from crn_bandit_env.network.streams import (
    GOLDEN,
    as_uniform,
    below,
    bits,
    geometric,
    permute,
    scramble,
    uniform,
)

_BLANK = LastSlot.zeros(1)


@out_of_line
def turn_over(network: Network, extras: Extras | None = None) -> bool:
    """Apply all that is due before the coming slot. Return whether other users may be present."""
    world = network.world
    users_change = world.slot == 0
    if world.slot == 0:
        _draw_seeds(network)
        deal_channels(network)
        if extras is not None:
            _start_extras(network, extras)
    change_means(network)
    next_event = network.events[world.next_change]
    for i, seat in enumerate(network.seats):
        while seat.next_event == world.slot:
            _join_or_leave(network, i)
            users_change = True
        next_event = min(next_event, seat.next_event)
    world.next_event, world.has_changed = next_event, True
    if extras is not None:
        if world.has_traffic:
            _deliver_packets(network, extras)
            users_change = True
        if world.n_phases:
            expect_phase(network, extras)
        if look_up_optimum(network, extras):
            return users_change
    assign_optimum(network)
    if world.tells_states and world.slot > 0:
        follow_states(network)
    return users_change


@compiled
def _draw_seeds(network: Network) -> None:
    world = network.world
    world.seed_key = bits(world)
    seats_key = bits(world)  # One draw, so that the channels do not depend on the seats.
    for seat in network.seats:
        seats_key += GOLDEN
        seat.rng = scramble(seats_key)
        if world.mean_stay > 0:  # Churn starts in its stationary law.
            empty = uniform(seat) < world.mean_gap / (world.mean_gap + world.mean_stay)
            seat.next_event = geometric(seat, world.mean_gap) if empty else 0


@compiled
def _start_extras(network: Network, extras: Extras) -> None:
    """These draws come last, so that a scenario's other draws are the same without its extras."""
    world = network.world
    world.phase_key, world.traffic_key, world.scan_key = bits(world), bits(world), bits(world)
    world.phase = below(world, world.n_phases)
    for k, channel in enumerate(network.channels):
        network.channels[channel.source].place = k
    for i, seat in enumerate(network.seats):
        seat.next_packet = _first_packet_from(network, i, 0)
    start_emitters(network, extras)


@compiled
def _join_or_leave(network: Network, i: int) -> None:
    world, seat, last = network.world, network.seats[i], network.last[i]
    joins = seat.has_user = not seat.has_user
    world.n_present += int(joins) - int(last.present)
    copy_fields(_BLANK[0], last)
    last.present = last.first = joins
    last.age = 1 if joins else 0
    last.action = len(network.channels)
    if joins:
        # No two stays of a run get one seed, since those users would collide for ever. And the
        # seeds have no pattern from which users could tell their ranks.
        seat.seed = permute(world.seed_key, world.stays)
        seat.joined = world.slot
        seat.last_channel = NOBODY
        world.stays += 1
    if world.mean_stay > 0:
        seat.next_event += geometric(seat, world.mean_stay if joins else world.mean_gap)
    else:
        seat.next_event = network.events[seat.cursor]
        seat.cursor += 1


@compiled
def _deliver_packets(network: Network, extras: Extras) -> None:
    """Make present just the users that have a packet. The others' last slots are put aside."""
    world, now, next_event = network.world, network.world.slot, network.world.next_event
    for i, seat in enumerate(network.seats):
        last, has_packet = network.last[i], seat.next_packet == now
        if has_packet:
            seat.next_packet = _first_packet_from(network, i, now + 1)
            if seat.has_user and not last.present:
                copy_fields(extras.waiting[i], last)
                world.n_present += 1
                if last.first:
                    seat.joined = now
        elif last.present:
            copy_fields(last, extras.waiting[i])
            copy_fields(_BLANK[0], last)
            last.action, last.age = len(network.channels), extras.waiting[i].age - 1
            world.n_present -= 1
        next_event = min(next_event, seat.next_packet)
    world.next_event = now + 1 if world.n_present else next_event


@compiled
def _first_packet_from(network: Network, i: int, slot: int) -> int:
    """Draw the wait for a seat's packet at once, so that the slots without one cost nothing."""
    drawn = as_uniform(bits_at(network.world.traffic_key, slot, i))
    return slot + int(min(-math.log(1 - drawn) * network.seats[i].wait_scale, NEVER / 2))
