"""What users hear of all the channels after a slot."""

import numpy as np

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.network.channels import bits_at, sample, true_mean
from crn_bandit_env.network.state import Extras, Network
from crn_bandit_env.network.streams import GOLDEN, as_uniform, scramble


@compiled
def hear_scans(network: Network, extras: Extras) -> None:
    """Set each seat's scan. In use means a sample below one half, an emitter or a neighbour."""
    world, seats, scans = network.world, network.seats, extras.scans
    for k, channel in enumerate(network.channels):
        is_busy = False
        for i, seat in enumerate(seats):
            if i < len(network.means):  # Otherwise all seats have the first one's sample.
                is_busy = sample(network, k, true_mean(network, extras, i, k)) < 0.5
            others = 0 if world.has_graph else channel.senders - (seat.action == k)
            scans[i, k] = is_busy | (channel.emitters + others > 0)

    for i, seat in enumerate(seats):
        for j in extras.neighbours[seat.first_neighbour : seat.end_neighbour]:
            if seats[j].action < len(network.channels):
                scans[i, seats[j].action] = True
        if world.scan_error > 0:
            stream = bits_at(world.scan_key, world.slot, i)
            for k in range(len(network.channels)):
                scans[i, k] ^= (
                    as_uniform(scramble(stream + np.uint64(k) * GOLDEN)) < world.scan_error
                )


@compiled
def heard(network: Network, extras: Extras, seat: int, channel: int) -> bool:
    """Return a bit of the scan that a seat's observation holds. A first slot has none."""
    last = network.last[seat]
    has_scan = network.world.scan_error >= 0 and last.present and not last.first
    return has_scan and bool(extras.scans[seat, channel])
