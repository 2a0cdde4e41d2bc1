"""The state of running networks, as plain arrays that compiled code can play on."""

from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.compiling import Record, Table, by_reference, compiled
from crn_bandit_env.network.scenario import Collision, RewardLaw, Scenario
from crn_bandit_env.network.streams import Stream

Float32 = Annotated[float, np.float32]  # As in an observation, so that the engine sees no more.

NEVER = 2**62
NOBODY = -1
ZERO, SHARE, CAPTURE = range(3)  # In the order of `Collision`.
BERNOULLI, BETA, CONSTANT, MARKOV, TRACE = range(5)  # The first three in the order of `RewardLaw`.


class LastSlot(Record):
    """All that a user knows of the slot just played. It is what an observation encodes."""

    present: bool  # The seat has a user in the coming slot.
    first: bool  # The coming slot is the first of the stay, so there was no last one.
    age: int  # The user's own clock: 1 in its first slot.
    action: int  # K if the user was silent.
    reward: Float32
    collided: bool
    sensed: bool  # Whether `sample` holds a reading of the channel.
    sample: Float32


class Seat(Stream):
    """What the network keeps about a seat. Its stream draws the stays under churn."""

    action: int  # For the coming slot.
    senses: bool  # Its user is told the sample in a collision.
    seed: int  # For the agent of the present stay.
    joined: int  # The slot at which that stay began.
    next_event: int  # The slot of the next join or leave.
    cursor: int  # Where the event after that is in `Network.events`.
    best_action: int  # Its part in an optimal assignment.
    last_channel: int
    share: float  # The part of its channel's sample that it could expect in the last slot.
    reward: float
    total_reward: float
    slots_present: int


class Channel(Record):
    """What the network keeps about a channel."""

    source: int  # Its place in the scenario, before shuffling.
    senders: int
    served: int  # How many of the senders have had their outcome.
    best_seat: int  # Who has it in an optimal assignment.
    idle: bool
    to_busy: float
    to_idle: float


class World(Stream):
    """A network's clock, rules and running totals."""

    slot: int
    next_event: int  # The next slot at which users or means change.
    next_change: int  # Which of `Network.later_means` comes next.
    stays: int  # How many have begun.
    n_present: int
    best_total: float  # The most that those present can expect in a slot.

    flagged: bool  # Users are told of collisions.
    collision: int
    law: int
    concentration: float
    mean_stay: float  # 0 without churn.
    mean_gap: float
    sample_key: np.uint64
    capture_key: np.uint64
    seed_key: int
    trace_offset: int

    lost_to_collisions: float
    lost_to_silence: float
    lost_to_poor_channels: float
    collided: int
    switches: int


class Network(NamedTuple):
    """One network, as a view into `Networks`."""

    world: World
    seats: Table[Seat]
    channels: Table[Channel]
    last: Table[LastSlot]
    means: NDArray[np.float64]
    later_means: NDArray[np.float64]
    events: NDArray[np.int64]
    trace: NDArray[np.uint8]


class Networks(NamedTuple):
    """Several networks of one scenario."""

    worlds: Any  # World, (networks,)
    seats: Any  # Seat, (networks, seats)
    channels: Any  # Channel, (networks, channels)
    last: Any  # LastSlot, (networks, seats)
    means: NDArray[np.float64]  # (networks, 1 or seats, channels)
    later_means: NDArray[np.float64]  # (changes, 1 or seats, channels)
    events: NDArray[np.int64]  # Slots of the changes, then of each seat's joins and leaves.
    trace: NDArray[np.uint8]  # `Trace.bits`


@by_reference
def pick(all_: Networks, i: int) -> Network:
    """Return the i-th network."""
    return Network(
        all_.worlds[i],
        all_.seats[i],
        all_.channels[i],
        all_.last[i],
        all_.means[i],
        all_.later_means,
        all_.events,
        all_.trace,
    )


@compiled
def mean_of(network: Network, seat: int, channel: int) -> float:
    """Return a channel's mean as one seat sees it."""
    mean: float = network.means[min(seat, len(network.means) - 1), channel]
    return mean


def allocate(scenario: Scenario, count: int) -> Networks:
    """Make room for ``count`` networks. `restart` makes each ready to play."""
    shape = scenario.mean_table().shape
    events = [slot for slot, _ in scenario.changes] + [NEVER]
    seats = Seat.zeros(count, scenario.n_users)
    seats["senses"] = scenario.feedback == "sensing"
    for stays in scenario.schedule or [[(0,)]] * scenario.n_users:
        events += [slot for stay in stays for slot in stay] + [NEVER]
    return Networks(
        World.zeros(count),
        seats,
        Channel.zeros(count, scenario.n_channels),
        LastSlot.zeros(count, scenario.n_users),
        np.zeros((count, *shape)),
        np.array([table for _, table in scenario.changes], np.float64).reshape(-1, *shape),
        np.array(events, np.int64),
        np.zeros((0, 0), np.uint8) if scenario.trace is None else scenario.trace.bits,
    )


def restart(networks: Networks, i: int, scenario: Scenario, seed: int, run: int) -> None:
    """Put the i-th network before slot 0 of a run. All that is random follows from (seed, run)."""
    senses = networks.seats[i]["senses"].copy()
    for table in (networks.worlds, networks.seats, networks.channels, networks.last):
        table[i : i + 1].view(np.uint8).fill(0)
    world, seats, channels, last, means, *_ = pick(networks, i)
    for_means, for_keys, for_seats = (
        np.random.SeedSequence(seed, spawn_key=(run, stream)) for stream in range(3)
    )

    rng, n_channels = np.random.default_rng(for_means), scenario.n_channels
    table = scenario.mean_table()
    if scenario.means == "random":
        room = max(0.0, 1 - scenario.min_gap * (n_channels - 1))
        spaced = np.sort(rng.random(n_channels)) * room + scenario.min_gap * np.arange(n_channels)
        table = rng.permutation(spaced.clip(max=1))[np.newaxis]
    source = rng.permutation(n_channels) if scenario.shuffle else np.arange(n_channels)
    means[:] = table[:, source]
    channels["source"][:] = source

    world.sample_key, world.capture_key, seed_key, offset = for_keys.generate_state(4, np.uint64)
    world.seed_key = int(seed_key) % 2**32
    world.flagged = scenario.feedback != "reward"
    world.collision = get_args(Collision).index(scenario.collision)
    world.law = get_args(RewardLaw).index(scenario.reward_law)
    world.concentration = scenario.concentration
    if scenario.markov is not None:
        world.law = MARKOV
        channels["to_busy"][:], channels["to_idle"][:] = np.array(scenario.markov)[source].T
    if scenario.trace is not None:
        world.law = TRACE
        world.trace_offset = int(offset) % len(networks.trace)
    if scenario.churn is not None:
        world.mean_stay, world.mean_gap = scenario.churn

    starts = np.flatnonzero(networks.events == NEVER)[:-1] + 1
    seats["next_event"][:] = networks.events[starts]
    seats["cursor"][:] = starts + 1
    seats["rng"][:] = for_seats.generate_state(len(seats), np.uint64)
    seats["senses"][:] = senses
    last["action"][:] = n_channels
