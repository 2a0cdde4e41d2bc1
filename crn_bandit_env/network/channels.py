"""What the channels yield.

A sample depends only on the run, the slot and the channel. So every agent meets the same
channels, and a channel that nobody uses costs nothing.
"""

import math

import numpy as np

from crn_bandit_env.compiling.decorators import compiled, out_of_line
from crn_bandit_env.network.state import (
    BERNOULLI,
    BETA,
    CONSTANT,
    MARKOV,
    Extras,
    Network,
    World,
    mean_of,
)
from crn_bandit_env.network.streams import GOLDEN, as_uniform, below, beta, bits, scramble, uniform
from crn_bandit_env.parsing.checks import MAX_CHANNELS


@compiled
def deal_channels(network: Network) -> None:
    """Draw what a run fixes at its start: the channels' order, random means, a trace's offset."""
    world, channels = network.world, network.channels
    world.sample_key, world.capture_key = bits(world), bits(world)
    world.trace_offset = below(world, len(network.trace))
    for k in range(len(channels)):  # Fisher and Yates' shuffle.
        other = below(world, k + 1) if world.shuffle else k
        channels[k].source = channels[other].source
        channels[other].source = k
    if world.min_gap >= 0:
        # Sorted uniforms, from the top down, in the room that the gaps leave.
        means, share = network.planned_means[0, 0], 1.0
        room = max(0.0, 1 - world.min_gap * (len(channels) - 1))
        for k in range(len(channels) - 1, -1, -1):
            share *= math.pow(uniform(world), 1 / (k + 1))
            means[k] = min(share * room + k * world.min_gap, 1.0)


@compiled
def change_means(network: Network) -> None:
    """Put the next of the planned means in force, if its slot has come."""
    world = network.world
    if network.events[world.next_change] == world.slot:
        planned = network.planned_means[world.next_change]
        for view in range(len(network.means)):
            for k, channel in enumerate(network.channels):
                network.means[view, k] = planned[view, channel.source]
        world.next_change, world.n_ranked = world.next_change + 1, 0


@compiled
def move_phase(world: World) -> None:
    """Move on to the next phase, with probability ``advance``."""
    if world.n_phases and as_uniform(bits_at(world.phase_key, world.slot, 0)) < world.advance:
        world.phase = _next_phase(world)
        world.next_event = world.slot + 1  # The expected means and the optimum change with it.


@compiled
def _next_phase(world: World) -> int:
    return world.phase + 1 if world.phase + 1 < world.n_phases else 0


@compiled
def expect_phase(network: Network, extras: Extras) -> None:
    """Set the means to what one who knows the last slot's phase expects of the coming slot."""
    world, advance = network.world, network.world.advance
    world.n_ranked = 0
    last, following = extras.phases[world.phase], extras.phases[_next_phase(world)]
    for view in range(len(network.means)):
        for k, channel in enumerate(network.channels):
            at = channel.source
            network.means[view, k] = advance * following[view, at] + (1 - advance) * last[view, at]


@compiled
def true_mean(network: Network, extras: Extras | None, seat: int, channel: int) -> float:
    """Return the mean from which a seat's sample is drawn, once the slot's phase is settled."""
    if extras is not None and network.world.n_phases:
        view, source = min(seat, len(network.means) - 1), network.channels[channel].source
        return float(extras.phases[network.world.phase, view, source])
    return mean_of(network, seat, channel)


@compiled
def bits_at(key: np.uint64, slot: int, channel: int) -> np.uint64:
    """Return the one draw of a stream that belongs to this slot and channel, or seat."""
    return scramble(key + np.uint64(slot * MAX_CHANNELS + channel) * GOLDEN)


@compiled
def sample(network: Network, channel: int, mean: float) -> float:
    """Return this slot's sample of a channel, for a user to whom it has the given mean."""
    world = network.world
    drawn = bits_at(world.sample_key, world.slot, channel)
    if world.law == BERNOULLI:
        return bernoulli(drawn, mean)
    return _sample_otherwise(network, channel, mean, drawn)


@compiled
def bernoulli(drawn: np.uint64, mean: float) -> float:
    """Turn 64 random bits into 1 with the given probability, and else into 0."""
    return 1.0 if as_uniform(drawn) < mean else 0.0


@out_of_line
def _sample_otherwise(network: Network, channel: int, mean: float, drawn: np.uint64) -> float:
    world = network.world
    if world.law == BETA and 0 < mean < 1:
        world.rng = drawn  # It takes many draws, so it gets a stream of its own.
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
    return int(as_uniform(bits_at(world.capture_key, world.slot, channel)) * senders)


@compiled
def move_primary_users(network: Network) -> None:
    """Take each Markov channel one step on. They start in their stationary law."""
    world = network.world
    for k, channel in enumerate(network.channels):
        chance = chance_of_idle(network, k)
        channel.idle = as_uniform(bits_at(world.sample_key, world.slot, k)) < chance
    if world.tells_states:
        world.next_event = world.slot + 1  # The best actions change with the states.


@compiled
def chance_of_idle(network: Network, channel: int) -> float:
    """Return the probability that a Markov channel is idle in the coming slot, given the last."""
    rates = network.channels[network.channels[channel].source]
    if network.world.slot == 0:
        return mean_of(network, 0, channel)
    return 1 - rates.to_busy if network.channels[channel].idle else rates.to_idle
