"""What the channels yield.

A sample depends only on the run, the slot and the channel. So every agent meets the same
channels, and a channel that nobody uses costs nothing.
"""

import numpy as np

from crn_bandit_env.checks import MAX_CHANNELS
from crn_bandit_env.compiling import compiled
from crn_bandit_env.network.state import BERNOULLI, BETA, CONSTANT, MARKOV, Network, World
from crn_bandit_env.network.streams import GOLDEN, below, beta, scramble, uniform


@compiled
def _seek(world: World, key: np.uint64, channel: int) -> None:
    """Move the world's stream to the one draw that belongs to this slot and channel."""
    world.rng = key + np.uint64(world.slot * MAX_CHANNELS + channel) * GOLDEN


@compiled
def sample(network: Network, channel: int, mean: float) -> float:
    """Return this slot's sample of a channel, for a user to whom it has the given mean."""
    world = network.world
    _seek(world, world.sample_key, channel)
    if world.law == BERNOULLI:
        return 1.0 if uniform(world) < mean else 0.0
    if world.law == BETA and 0 < mean < 1:
        world.rng = scramble(world.rng)  # A stream of its own, since it takes many draws.
        return beta(world, mean * world.concentration, (1 - mean) * world.concentration)
    if world.law in (BETA, CONSTANT):
        return mean
    if world.law == MARKOV:
        return 1.0 if network.channels[channel].idle else 0.0
    row = (world.trace_offset + world.slot) % len(network.trace)
    column = network.channels[channel].source
    return float((network.trace[row, column // 8] >> (column % 8)) & 1)


@compiled
def captor(world: World, channel: int, senders: int) -> int:
    """Return which of a channel's senders, counted in seat order, captures it in this slot."""
    _seek(world, world.capture_key, channel)
    return below(world, senders)


@compiled
def move_primary_users(network: Network) -> None:
    """Take each Markov channel one step on. They start in their stationary law."""
    world = network.world
    for k, channel in enumerate(network.channels):
        _seek(world, world.sample_key, k)
        if world.slot == 0:
            channel.idle = uniform(world) < network.means[0, k]
        else:
            channel.idle = uniform(world) < (
                1 - channel.to_busy if channel.idle else channel.to_idle
            )


@compiled
def change_means(network: Network) -> None:
    """Put the next of the scenario's later means in force, if its slot has come."""
    world = network.world
    if network.events[world.next_change] == world.slot:
        for view in range(len(network.means)):
            for k, channel in enumerate(network.channels):
                network.means[view, k] = network.later_means[
                    world.next_change, view, channel.source
                ]
        world.next_change += 1
