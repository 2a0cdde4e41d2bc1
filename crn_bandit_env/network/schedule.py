"""Users joining and leaving."""

from crn_bandit_env.compiling.decorators import compiled, out_of_line
from crn_bandit_env.network.channels import change_means, deal_channels
from crn_bandit_env.network.optimum import assign_optimum
from crn_bandit_env.network.state import NOBODY, LastSlot, Network
from crn_bandit_env.network.streams import GOLDEN, bits, geometric, permute, scramble, uniform

_BLANK = LastSlot.zeros(1)


@out_of_line
def turn_over(network: Network) -> None:
    """Apply the joins, leaves and changes of means that are due before the coming slot."""
    world = network.world
    if world.slot == 0:
        _draw_seeds(network)
        deal_channels(network)
    change_means(network)
    world.next_event = network.events[world.next_change]
    for i, seat in enumerate(network.seats):
        while seat.next_event == world.slot:
            _join_or_leave(network, i)
        world.next_event = min(world.next_event, seat.next_event)
    assign_optimum(network)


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
def _join_or_leave(network: Network, i: int) -> None:
    world, seat, last = network.world, network.seats[i], network.last[i]
    joins = not last.present
    network.last[i] = _BLANK[0]
    last.present = last.first = joins
    last.age = 1 if joins else 0
    last.action = len(network.channels)
    world.n_present += 1 if joins else -1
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
