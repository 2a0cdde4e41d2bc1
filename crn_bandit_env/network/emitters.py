"""What the emitters do in a slot."""

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.network.state import BACKOFF, FOLLOWER, EmitterState, Extras, Network
from crn_bandit_env.network.streams import below, bits, uniform


@compiled
def start_emitters(network: Network, extras: Extras) -> None:
    """Give each emitter a stream of its own, and its first backoff."""
    for emitter in extras.emitters[: network.world.n_emitters]:
        emitter.rng, emitter.action = bits(network.world), len(network.channels)
        emitter.wait = below(emitter, emitter.window)


@compiled
def move_emitters(network: Network, extras: Extras) -> None:
    """Let each emitter choose. The channels' ``senders`` must still be those of the last slot."""
    channels, n_emitters = network.channels, network.world.n_emitters
    if n_emitters == 0:
        return
    network.world.has_changed = True
    for channel in channels:
        channel.emitters, channel.emitters_priority = 0, 0.0
    for e, emitter in enumerate(extras.emitters[:n_emitters]):
        # All three are always drawn, so that every agent meets the same random emitters.
        chance, choice, priority = uniform(emitter), uniform(emitter), uniform(emitter)
        sends = emitter.wait == 0 if emitter.kind == BACKOFF else chance < emitter.p
        emitter.action = _pick_channel(network, extras, e, choice) if sends else len(channels)
        if emitter.action < len(channels):
            channel = channels[emitter.action]
            channel.emitters += 1
            channel.emitters_priority = max(channel.emitters_priority, priority)


@compiled
def _pick_channel(network: Network, extras: Extras, e: int, choice: float) -> int:
    """Turn a uniform draw into one of the channels that are open to an emitter, or K if none is."""
    count = 0
    for k in range(len(network.channels)):
        count += _is_open(network, extras, e, k)
    skipped = int(choice * count)
    for k in range(len(network.channels)):
        skipped -= _is_open(network, extras, e, k)
        if skipped < 0:
            return k
    return len(network.channels)


@compiled
def _is_open(network: Network, extras: Extras, e: int, k: int) -> bool:
    channel = network.channels[k]
    is_allowed = bool(extras.emitter_channels[e, channel.source])
    return is_allowed & ((extras.emitters[e].kind != FOLLOWER) | (channel.senders > 0))


@compiled
def tell_emitters(network: Network, extras: Extras) -> None:
    """Count the emitters that had a channel to themselves, and let those that back off do so."""
    for emitter in extras.emitters[: network.world.n_emitters]:
        if emitter.action == len(network.channels):
            emitter.wait -= emitter.kind == BACKOFF
            continue
        channel = network.channels[emitter.action]
        is_alone = channel.senders + channel.emitters == 1
        network.world.emitter_successes += is_alone
        if emitter.kind == BACKOFF:
            _back_off(emitter, is_alone)


@compiled
def _back_off(emitter: EmitterState, succeeded: bool) -> None:
    emitter.doubled = 0 if succeeded else min(emitter.doubled + 1, emitter.doublings)
    emitter.wait = below(emitter, emitter.window << emitter.doubled)
