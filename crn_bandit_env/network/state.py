"""The state of running networks, as plain arrays that compiled code can play on."""

import itertools
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.compiling.decorators import by_reference, compiled
from crn_bandit_env.compiling.records import Position, Record, Table
from crn_bandit_env.network.scenario import Collision, RewardLaw, Scenario
from crn_bandit_env.network.streams import Stream
from crn_bandit_env.parsing.checks import MAX_CHANNELS, MAX_SEATS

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
    action: Position  # K if the user was silent.
    reward: Float32
    collided: bool
    sensed: bool  # Whether `sample` holds a reading of the channel.
    sample: Float32


class Seat(Stream):
    """What the network keeps about a seat. Its stream draws the stays under churn."""

    action: Position  # For the coming slot.
    senses: bool  # Its user is told the sample in a collision.
    seed: int  # For the agent of the present stay.
    joined: int  # The slot at which that stay began.
    next_event: int  # The slot of the next join or leave.
    cursor: int  # Where the event after that is in `Network.events`.
    best_action: int  # Its part in an optimal assignment.
    last_channel: int
    reward: float
    total_reward: float
    slots_present: int  # How many of the slots played so far had a user in it.


class Channel(Record):
    """What the network keeps about a channel."""

    source: int  # Its place in the scenario, before shuffling.
    senders: int
    served: int  # How many of the senders have had their outcome.
    best_seat: int  # Who has it in an optimal assignment.
    idle: bool
    to_busy: float  # These two stay in the scenario's order.
    to_idle: float


class World(Stream):
    """A network's clock, rules and running totals."""

    slot: int
    next_event: int  # The next slot at which users or means change.
    next_change: int  # Which of `Network.planned_means` comes next.
    stays: int  # How many have begun.
    n_present: int
    best_total: float  # The most that those present can expect in a slot.

    shuffle: bool
    min_gap: float  # Negative unless the means are random.
    flagged: bool  # Users are told of collisions.
    collision: int
    law: int
    concentration: float
    mean_stay: float  # 0 without churn.
    mean_gap: float
    sample_key: np.uint64
    capture_key: np.uint64
    seed_key: np.uint64
    trace_offset: int

    lost_to_collisions: float
    lost_to_silence: float
    lost_to_poor_channels: float
    collided: int
    switches: int


class Network(NamedTuple):
    """One network, as a view into `Networks`. A new array is added here, there, and in `pick`."""

    world: World
    seats: Table[Seat]
    channels: Table[Channel]
    last: Table[LastSlot]  # One for each seat.
    means: NDArray[np.float64]  # (1 or seats, channels)
    planned_means: NDArray[np.float64]  # (1 + changes, 1 or seats, channels)
    events: NDArray[np.int64]  # Slots of the planned means, then of each seat's joins and leaves.
    trace: NDArray[np.uint8]  # `Trace.bits`


class Networks(NamedTuple):
    """Several networks. Each array is that of a `Network`, with a first axis for the networks.

    An array that no run changes may have only one entry on that axis, which all networks share.
    """

    worlds: Any
    seats: Any
    channels: Any
    last: Any
    means: NDArray[np.float64]
    planned_means: NDArray[np.float64]
    events: NDArray[np.int64]
    trace: NDArray[np.uint8]


@by_reference
def pick(
    all_: Networks,
    i: int,
    n_users: int = MAX_SEATS,
    n_channels: int = MAX_CHANNELS,
    n_views: int = MAX_SEATS,
) -> Network:
    """Return the i-th network. Give its sizes if it is smaller than the arrays."""
    return Network(
        all_.worlds[i],
        all_.seats[i][:n_users],
        all_.channels[i][:n_channels],
        all_.last[i][:n_users],
        all_.means[i][:n_views],
        all_.planned_means[min(i, len(all_.planned_means) - 1)],
        all_.events[min(i, len(all_.events) - 1)],
        all_.trace[min(i, len(all_.trace) - 1)],
    )


@compiled
def mean_of(network: Network, seat: int, channel: int) -> float:
    """Return a channel's mean as one seat sees it."""
    mean: float = network.means[np.uintp(min(seat, len(network.means) - 1)), channel]
    return mean


def allocate(scenario: Scenario, count: int) -> Networks:
    """Lay out ``count`` networks as they are before a run has been chosen for them."""
    means = [scenario.mean_table(), *(np.atleast_2d(table) for _, table in scenario.changes)]
    worlds = World.zeros(count)
    worlds["shuffle"] = scenario.shuffle or scenario.means == "random"
    worlds["min_gap"] = scenario.min_gap if scenario.means == "random" else -1
    worlds["flagged"] = scenario.feedback != "reward"
    worlds["collision"] = get_args(Collision).index(scenario.collision)
    worlds["law"] = get_args(RewardLaw).index(scenario.reward_law)
    worlds["concentration"] = scenario.concentration
    worlds["mean_stay"], worlds["mean_gap"] = scenario.churn or (0, 0)

    channels = Channel.zeros(count, scenario.n_channels)
    trace = np.zeros((0, 0), np.uint8)
    if scenario.markov is not None:
        worlds["law"] = MARKOV
        channels["to_busy"], channels["to_idle"] = np.transpose(scenario.markov)
    if scenario.trace is not None:
        worlds["law"], trace = TRACE, scenario.trace.bits

    seats, last = Seat.zeros(count, scenario.n_users), LastSlot.zeros(count, scenario.n_users)
    seats["senses"], last["action"] = scenario.feedback == "sensing", scenario.n_channels
    events = [0, *(slot for slot, _ in scenario.changes), NEVER]
    for seat, stays in enumerate(scenario.schedule or [[(0,)]] * scenario.n_users):
        start = len(events)
        events += [*itertools.chain(*stays), NEVER]
        seats["next_event"][:, seat], seats["cursor"][:, seat] = events[start], start + 1

    now = np.zeros((count, *means[0].shape))
    shared = np.array([means]), np.array([events]), trace[np.newaxis]
    return Networks(worlds, seats, channels, last, now, *shared)


def record_arrays(networks: Networks) -> list[Any]:
    """Return the arrays of records. Each run starts with them as `allocate` left them."""
    return [array for array in networks if array.dtype.names]


def with_network(networks: Networks, i: int, one: Networks) -> Networks:
    """Put a network of any scenario in the i-th place. Arrays that lack room are enlarged."""
    arrays = []
    for array, own in zip(networks, one, strict=True):
        shape = len(networks.worlds), *map(max, array.shape[1:], own.shape[1:])
        if shape != array.shape:
            smaller, array = array, np.zeros(shape, array.dtype)
            array[:, *map(slice, smaller.shape[1:])] = smaller
        array[i, *map(slice, own.shape[1:])] = own[0]
        arrays.append(array)
    return Networks._make(arrays)


def restart(networks: Networks, i: int, blank: Networks, seed: int, run: int) -> None:
    """Put the i-th network before slot 0 of a run. All that is random follows from (seed, run)."""
    for table, fresh in zip(record_arrays(networks), record_arrays(blank), strict=True):
        table.view(np.uint8).reshape(len(table), -1)[i] = fresh.view(np.uint8).ravel()
    sequence = np.random.SeedSequence(seed, spawn_key=(run,))
    networks.worlds["rng"][i] = sequence.generate_state(1, np.uint64)[0]
