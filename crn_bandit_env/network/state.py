"""The state of running networks, as plain arrays that compiled code can play on."""

import itertools
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.compiling.decorators import by_reference, compiled
from crn_bandit_env.compiling.records import Position, Record, Table
from crn_bandit_env.network.emitter import Kind
from crn_bandit_env.network.scenario import Collision, RewardLaw, Scenario
from crn_bandit_env.network.solving import best_actions, neighbours_of, why_no_optimum
from crn_bandit_env.network.streams import Stream
from crn_bandit_env.parsing.checks import MAX_CHANNELS, MAX_SEATS

Float32 = Annotated[float, np.float32]  # As in an observation, so that the engine sees no more.
Small = Annotated[int, np.int32]  # Smaller records keep more networks in the processor's cache.

NEVER = 2**62
NOBODY = -1
ZERO, SHARE, CAPTURE = range(3)  # In the order of `Collision`.
BERNOULLI, BETA, CONSTANT, MARKOV, TRACE = range(5)  # The first three in the order of `RewardLaw`.
RANDOM, FOLLOWER, BACKOFF = range(3)  # In the order of an emitter's `Kind`.


class LastSlot(Record):
    """All that a user knows of the slot just played. It is what an observation encodes."""

    present: bool  # The seat has a user in the coming slot, and that user has a packet.
    first: bool  # The coming slot is the first of the stay, so there was no last one.
    age: int  # The user's own clock: 1 in its first slot. It stands still without a packet.
    action: Position  # K if the user was silent.
    reward: Float32
    collided: bool
    sensed: bool  # Whether `sample` holds a reading of the channel.
    sample: Float32


class Seat(Stream):
    """What the network keeps about a seat. Its stream draws the stays under churn."""

    action: Position  # For the coming slot.
    counted_on: Position  # The channel whose `senders` include it, or K.
    senses: bool  # Its user is told the sample in a collision.
    knows_states: bool  # Its `best_action` follows the Markov channels' last states.
    has_user: bool
    collided: bool  # In the last slot, whether or not its user is told.
    last_channel: Small
    seed: int  # For the agent of the present stay.
    joined: int  # The slot of that stay's first packet.
    next_event: int  # The slot of the next join or leave.
    cursor: Small  # Where the event after that is in `Network.events`.
    best_action: Small  # Its part in an optimal assignment.
    sample: float  # Of the channel that it sent on.
    share: float  # Of that sample, that it could expect to get.
    reward: float
    total_reward: float
    slots_present: int  # How many of the slots played so far had a user with a packet in it.
    wait_scale: float  # The wait for a packet is an exponential of this mean, rounded down.
    next_packet: int
    first_neighbour: Position  # Its neighbours lie between these places in `Extras.neighbours`.
    end_neighbour: Position


class Channel(Record):
    """What the network keeps about a channel."""

    source: Position  # Its place in the scenario, before shuffling.
    place: Position  # Where the scenario's channel of this number has been dealt to.
    ranked: Position  # The channel whose mean has this number as its rank. See `World.n_ranked`.
    senders: Small  # Users only.
    served: Small  # How many of the senders have had their outcome.
    emitters: Small  # How many sent on it.
    emitters_priority: Float32  # The highest of theirs, for capture on a graph.
    best_seat: Small  # Who has it in an optimal assignment.
    idle: bool
    is_busy: bool  # To a scan, before users are counted.
    to_busy: float  # These two stay in the scenario's order.
    to_idle: float


class EmitterState(Stream):
    """An `Emitter` in a run."""

    kind: int
    p: float
    window: int
    doublings: int
    doubled: int  # How often the window has been doubled since its last success.
    wait: int  # The slots until it sends, after a backoff.
    action: int  # K if it was silent.


class World(Stream):
    """A network's clock, rules and running totals."""

    slot: int
    next_event: int  # The next slot at which users or means change.
    next_change: int  # Which of `Network.planned_means` comes next.
    stays: int  # How many have begun.
    n_present: int
    n_ranked: int  # How many of the best channels have been found since the means changed.
    best_total: float  # The most that those present can expect in a slot. NaN if that is unknown.

    is_like_paper: bool  # Bernoulli rewards, one row of means, and nothing for a collision.
    shuffle: bool
    min_gap: float  # Negative unless the means are random.
    flagged: bool  # Users are told of collisions.
    tells_states: bool  # Some seat `knows_states`.
    collision: int
    law: int
    concentration: float
    mean_stay: float  # 0 without churn.
    mean_gap: float
    sample_key: np.uint64
    capture_key: np.uint64
    seed_key: np.uint64
    trace_offset: int

    has_changed: bool  # Users, actions or means have, since the next five were counted.
    n_silent: Small  # These are as `charge_regret` takes them.
    n_through: float
    n_poor: float
    from_poor: float
    expected: float

    lost_to_collisions: float
    lost_to_silence: float
    lost_to_poor_channels: float
    collided: int
    switches: int

    # The rest matters only in a network that has `Extras`.
    has_optimum: bool
    has_graph: bool
    has_traffic: bool
    n_best: Small  # How many users send in a graph's optimal assignment.
    n_solved: Small  # Rows of `Extras.best_actions`.
    n_emitters: Small
    n_phases: Small
    phase: Small  # That of the last slot.
    advance: float
    scan_error: float  # Negative without a scan.
    switch_cost: float
    phase_key: np.uint64
    traffic_key: np.uint64
    scan_key: np.uint64
    emitter_successes: int


class Extras(NamedTuple):
    """The arrays for phases, emitters, interference, traffic and scans.

    A network that uses none of those, nor a switch cost or a rule, has None in their place. Where
    that is a function's argument, numba drops the branches under ``if extras is not None``. So one
    source is compiled with and without them, and the paper's network does not pay for them.
    """

    emitters: Table[EmitterState]
    waiting: Table[LastSlot]  # For each seat, `Network.last` while its user has no packet.
    scans: NDArray[np.bool_]  # (seats, channels): what was heard in use in the last slot
    # No run changes the rest. Their channels are numbered as in the scenario.
    phases: NDArray[np.float64]  # (phases, 1 or seats, channels)
    emitter_channels: NDArray[np.bool_]  # (emitters, channels)
    neighbours: NDArray[np.uint32]  # Those of each seat in turn.
    best_actions: NDArray[np.int16]  # (0, 1 or phases, seats)


class Network(NamedTuple):
    """One network, as a view into `Networks`."""

    world: World
    seats: Table[Seat]
    channels: Table[Channel]
    last: Table[LastSlot]  # One for each seat.
    means: NDArray[np.float64]  # (1 or seats, channels): as expected of the coming slot
    planned_means: NDArray[np.float64]  # (1 + changes, 1 or seats, channels)
    events: NDArray[np.int64]  # Slots of the planned means, then of each seat's joins and leaves.
    trace: NDArray[np.uint8]  # `Trace.bits`
    extras: Extras | None = None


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
    extras: Any = None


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
        _pick_extras(all_.extras, i),
    )


@compiled
def _pick_extras(all_: Any, i: int) -> Extras | None:
    if all_ is None:
        return None
    return Extras(
        all_.emitters[i],
        all_.waiting[i],
        all_.scans[i],
        all_.phases[min(i, len(all_.phases) - 1)],
        all_.emitter_channels[min(i, len(all_.emitter_channels) - 1)],
        all_.neighbours[min(i, len(all_.neighbours) - 1)],
        all_.best_actions[min(i, len(all_.best_actions) - 1)],
    )


@compiled
def mean_of(network: Network, seat: int, channel: int) -> float:
    """Return a channel's mean as one seat sees it."""
    mean: float = network.means[np.uintp(min(seat, len(network.means) - 1)), channel]
    return mean


def needs_extras(scenario: Scenario) -> bool:
    """Whether a scenario uses any field that the code without `Extras` leaves out."""
    is_given = (
        value is not None for value in (scenario.interference, scenario.scan, scenario.rule)
    )
    is_used = scenario.phases, scenario.emitters, scenario.has_gaps_in_traffic, scenario.switch_cost
    return any(is_given) or any(is_used)


def allocate(scenario: Scenario, count: int, with_extras: bool = False) -> Networks:
    """Lay out ``count`` networks as they are before a run has been chosen for them.

    ``with_extras`` gives them `Extras` even if they need none, to stand beside others that do.
    """
    means = [scenario.mean_table(), *(np.atleast_2d(table) for _, table in scenario.changes)]
    worlds = World.zeros(count)
    worlds["shuffle"] = scenario.shuffle or scenario.means == "random"
    worlds["min_gap"] = scenario.min_gap if scenario.means == "random" else -1
    worlds["flagged"] = scenario.feedback != "reward"
    worlds["collision"] = get_args(Collision).index(scenario.collision)
    worlds["law"] = get_args(RewardLaw).index(scenario.reward_law)
    worlds["concentration"] = scenario.concentration
    worlds["mean_stay"], worlds["mean_gap"] = scenario.churn or (0, 0)
    worlds["has_optimum"], worlds["scan_error"] = True, -1

    channels = Channel.zeros(count, scenario.n_channels)
    trace = np.zeros((0, 0), np.uint8)
    if scenario.markov is not None:
        worlds["law"] = MARKOV
        channels["to_busy"], channels["to_idle"] = np.transpose(scenario.markov)
    if scenario.trace is not None:
        worlds["law"], trace = TRACE, scenario.trace.bits

    has_one_view = len(means[0]) == 1
    worlds["is_like_paper"] = (
        has_one_view & (worlds["law"] == BERNOULLI) & (worlds["collision"] == ZERO)
    )

    seats, last = Seat.zeros(count, scenario.n_users), LastSlot.zeros(count, scenario.n_users)
    seats["senses"], last["action"] = scenario.feedback == "sensing", scenario.n_channels
    seats["counted_on"] = scenario.n_channels
    events = [0, *(slot for slot, _ in scenario.changes), NEVER]
    for seat, stays in enumerate(scenario.schedule or [[(0,)]] * scenario.n_users):
        start = len(events)
        events += [*itertools.chain(*stays), NEVER]
        seats["next_event"][:, seat], seats["cursor"][:, seat] = events[start], start + 1

    now = np.zeros((count, *means[0].shape))
    shared = np.array([means]), np.array([events]), trace[np.newaxis]
    extras = None
    if with_extras or needs_extras(scenario):
        extras = _allocate_extras(scenario, worlds, seats)
    return Networks(worlds, seats, channels, last, now, *shared, extras)


def _allocate_extras(scenario: Scenario, worlds: Any, seats: Any) -> Extras:
    """Return the extras of some networks, and set the fields of their records that go with them."""
    (count, N), K = seats.shape, scenario.n_channels
    if why_no_optimum(scenario):
        worlds["has_optimum"], worlds["lost_to_collisions"] = False, np.nan
    solved = best_actions(scenario)
    phases = scenario.phases.by_view if scenario.phases else np.zeros((0, 0, 0))
    worlds["n_solved"], worlds["n_phases"] = len(solved), len(phases)
    worlds["advance"], worlds["switch_cost"] = scenario.advance, scenario.switch_cost
    worlds["has_traffic"] = scenario.has_gaps_in_traffic
    with np.errstate(divide="ignore"):
        seats["wait_scale"] = -1 / np.log1p(-np.maximum(scenario.traffic, 1e-300))

    worlds["n_emitters"] = len(scenario.emitters)
    emitters = EmitterState.zeros(count, len(scenario.emitters))
    allowed = np.zeros((len(scenario.emitters), K), np.bool_)
    for e, emitter in enumerate(scenario.emitters):
        for name, value in emitter.as_dict().items():
            if name in ("p", "window", "doublings"):
                emitters[name][:, e] = value
        emitters["kind"][:, e] = get_args(Kind).index(emitter.kind)
        allowed[e, emitter.channels or slice(None)] = True

    worlds["has_graph"] = scenario.interference is not None
    by_seat = neighbours_of(scenario.interference or (), N)
    ends = np.cumsum([0, *map(len, by_seat)])
    seats["first_neighbour"], seats["end_neighbour"] = ends[:-1], ends[1:]
    neighbours = np.fromiter(itertools.chain(*by_seat), np.uint32)

    if scenario.scan is not None:
        worlds["scan_error"] = scenario.scan
    scans = np.zeros((count, N, 0 if scenario.scan is None else K), np.bool_)
    shared: list[Any] = [array[np.newaxis] for array in (phases, allowed, neighbours, solved)]
    return Extras(emitters, LastSlot.zeros(count, N), scans, *shared)


def arrays_of(networks: Networks) -> list[Any]:
    """Return all the arrays, with those of the extras."""
    return [*networks[:-1], *(networks.extras or ())]


def map_arrays(function: Callable[..., Any], *networks: Networks) -> Networks:
    """Apply a function to each array of some networks, or to the matching arrays of several."""
    arrays = list(map(function, *map(arrays_of, networks)))
    own, extra = arrays[: len(Networks._fields) - 1], arrays[len(Networks._fields) - 1 :]
    return Networks._make([*own, Extras._make(extra) if extra else None])


def record_arrays(networks: Networks) -> list[Any]:
    """Return the arrays of records. Each run starts with them as `allocate` left them."""
    return [array for array in arrays_of(networks) if array.dtype.names]


def with_network(networks: Networks, i: int, one: Networks) -> Networks:
    """Put a network of any scenario in the i-th place. Both must have extras, or neither."""

    def enlarged(array: Any, own: Any) -> Any:
        shape = len(networks.worlds), *map(max, array.shape[1:], own.shape[1:])
        if shape != array.shape:
            smaller, array = array, np.zeros(shape, array.dtype)
            array[:, *map(slice, smaller.shape[1:])] = smaller
        array[i, *map(slice, own.shape[1:])] = own[0]
        return array

    return map_arrays(enlarged, networks, one)


def restart(networks: Networks, i: int, blank: Networks, seed: int, run: int) -> None:
    """Put the i-th network before slot 0 of a run. All that is random follows from (seed, run)."""
    for table, fresh in zip(record_arrays(networks), record_arrays(blank), strict=True):
        table.view(np.uint8).reshape(len(table), -1)[i] = fresh.view(np.uint8).ravel()
    sequence = np.random.SeedSequence(seed, spawn_key=(run,))
    networks.worlds["rng"][i] = sequence.generate_state(1, np.uint64)[0]
