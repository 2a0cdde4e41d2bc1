"""What users hear of all the channels after a slot."""

import numpy as np

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.network.channels import bits_at, sample, true_mean
from crn_bandit_env.network.state import Extras, Network

# A seat's errors in one slot follow from one draw, by Knuth's linear congruential generator. A hash
# for each channel would take as long as all the rest of a slot.
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)


@compiled
def hear_scans(network: Network, extras: Extras) -> None:
    """Set each seat's scan. In use means a sample below one half, an emitter or a neighbour."""
    world, seats, channels = network.world, network.seats, network.channels
    error, hears_all = np.uint64(world.scan_error * 2.0**53), not world.has_graph
    for i in range(len(seats)):
        seat, scan = seats[i], extras.scans[i]
        if i < len(network.means):  # Otherwise all seats have the first one's samples.
            for k in range(len(channels)):
                is_poor = sample(network, k, true_mean(network, extras, i, k)) < 0.5
                channels[k].is_busy = is_poor | (channels[k].emitters > 0)
        own = seat.action
        for k in range(len(channels)):
            scan[k] = channels[k].is_busy | (hears_all & (channels[k].senders > (k == own)))
        for j in extras.neighbours[seat.first_neighbour : seat.end_neighbour]:
            if seats[j].action < len(channels):
                scan[seats[j].action] = True
        drawn = bits_at(world.scan_key, world.slot, i)
        for k in range(len(channels) if error else 0):
            scan[k] ^= drawn >> np.uint64(11) < error
            drawn = drawn * _MULTIPLIER + _INCREMENT


@compiled
def heard(network: Network, extras: Extras, seat: int, channel: int) -> bool:
    """Return a bit of the scan that a seat's observation holds. A first slot has none."""
    last = network.last[seat]
    has_scan = network.world.scan_error >= 0 and last.present and not last.first
    return has_scan and bool(extras.scans[seat, channel])
