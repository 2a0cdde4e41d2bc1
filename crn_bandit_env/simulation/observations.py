"""What a user observes, how it is laid out in a flat vector, and the reader that decodes it."""

import functools
import math
import operator
import struct
import sys
from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Record, Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.parsing.checks import MAX_SLOTS, allowed

Vector = NDArray[np.float32]
ObservationKind = Annotated[Literal["last", "summary"], allowed("'last' or 'summary'")]

# A vector is these scalars, the last action one-hot (K + 1), and then, for "summary", K values
# of each statistic. The K bits of a scan, if there is one, come last. Every entry lies in [0, 1].
PRESENT, FIRST, LOG_AGE, AGE_REST, REWARD, COLLIDED, SENSED, SAMPLE, ACTION = range(9)
STATISTICS = ("mean", "uncertainty", "collision_rate", "solo_use", "staleness")
N_STATISTICS = len(STATISTICS)

# A policy learns best from the log of the age. That is not exact in float32, so the vector also has
# the age modulo 2^20, and the two together give it exactly.
_LOG_OLDEST = math.log(MAX_SLOTS + 1)
_AGE_MODULUS = 2**20
_LOG_YOUNG = math.log(_AGE_MODULUS / 2) / _LOG_OLDEST  # Below this the remainder is the age.

_FLOAT32, _new_tuple = np.dtype(np.float32), tuple.__new__
_READERS: dict[int, tuple[Any, dict[bytes, int], Any]] = {}

NO_SCAN = (
    "this observation has no scan. An agent gets one by declaring needs = ('scan',), and an "
    "environment gives one if its scenario sets scan"
)

_COLLISION_WEIGHT = 0.25  # Of the latest try, in a channel's collision rate.
_SOLO_WEIGHT = 0.1  # Of the latest slot, in a channel's solo use.
_UNTRIED = np.array([0.5, 1.0, 0.0, 0.0, 1.0])  # The statistics of a channel that was never tried.


class Observation(NamedTuple):
    """An observation by name. The last five fields are empty for the ``"last"`` kind.

    Attributes:
        present: Whether the seat has a user in the coming slot, with a packet to send.
        first: Whether that is the first slot of the stay. There is then no last slot to report.
        age: The user's own clock: 1 for its first slot, 0 when absent. Under ``traffic`` it counts
            packets, and it is all that a user without a packet is told.
        action: The channel used in the last slot, or K for silence.
        reward: What it earned.
        collided: The collision flag. Always false under ``feedback="reward"``.
        sensed: Whether ``sample`` holds a reading of the channel.
        sample: That reading.
        mean: For each channel, (1 + sum of readings) / (2 + n), with n readings.
        uncertainty: 1 / sqrt(n + 1).
        collision_rate: A moving average of the flag over the user's tries of the channel.
        solo_use: A moving average, over all slots, of having used it without a collision.
        staleness: The share of the user's life that has passed since it last tried it.
    """

    present: bool
    first: bool
    age: int
    action: int
    reward: float
    collided: bool
    sensed: bool
    sample: float
    mean: Vector
    uncertainty: Vector
    collision_rate: Vector
    solo_use: Vector
    staleness: Vector


def read_observation(observation: Vector, n_channels: int) -> Observation:
    """Decode one user's observation, of either kind.

    >>> import crn_bandit_env
    >>> env = crn_bandit_env.parallel_env(means=[1.0, 0.0], n_users=1)
    >>> _ = env.reset(seed=0)
    >>> seen = read_observation(env.step({"user_0": 0})[0]["user_0"], n_channels=2)
    >>> seen.age, seen.action, seen.reward, seen.collided
    (2, 0, 1.0, False)
    """
    # Agents call this in every slot. For the usual vector, unpacking its bytes is three times as
    # fast as `_read_plainly`, so both are kept. A test holds them equal.
    try:
        unpack, actions, cut = _READERS[n_channels]
        present, first, log_age, rest, reward, collided, sensed, sample, one_hot = unpack(
            observation.tobytes()
        )
        if observation.dtype is _FLOAT32 and observation.ndim == 1 and 0 < log_age < _LOG_YOUNG:
            age, action = math.trunc(rest * _AGE_MODULUS), actions[one_hot]
            scalars = present, first, age, action, reward, collided, sensed, sample
            return _new_tuple(Observation, scalars + cut(observation))
    except (LookupError, AttributeError, struct.error):
        pass
    return _read_plainly(observation, n_channels)


def _read_plainly(observation: Vector, n_channels: int) -> Observation:
    observation, end = as_vector(observation, n_channels), ACTION + n_channels + 1
    if has_scan(len(observation), n_channels):
        return read_observation(observation[:-n_channels], n_channels)
    if n_channels not in _READERS:
        _READERS[n_channels] = _reader(n_channels)
    statistics = observation[end:].reshape(N_STATISTICS, -1)
    return Observation(*decode(observation[:end].tolist(), n_channels), *statistics)


def read_scan(observation: Vector, n_channels: int) -> NDArray[np.bool_]:
    """Return which channels a user heard in use in the last slot. In its first, it heard none.

    >>> import crn_bandit_env
    >>> env = crn_bandit_env.parallel_env(means=[1.0, 1.0, 0.0], n_users=2, scan=0)
    >>> _ = env.reset(seed=0)
    >>> read_scan(env.step({"user_0": 0, "user_1": 1})[0]["user_0"], n_channels=3).tolist()
    [False, True, True]
    """
    vector = as_vector(observation, n_channels)
    if not has_scan(len(vector), n_channels):
        raise ValueError(NO_SCAN)
    return vector[-n_channels:] > 0


@compiled
def has_scan(size: int, n_channels: int) -> bool:
    """Whether an observation of this size ends in a scan."""
    after_last = size - (ACTION + n_channels + 1)
    return after_last == n_channels or after_last == (N_STATISTICS + 1) * n_channels


def with_scan(observations: Vector, n_channels: int, wanted: bool) -> Vector:
    """Return a copy of one or more observations, with or without a scan. A missing one is zeros."""
    if has_scan(observations.shape[-1], n_channels) == wanted:
        return observations.copy()
    if not wanted:
        return observations[..., :-n_channels].copy()
    nothing = np.zeros((*observations.shape[:-1], n_channels), np.float32)
    return np.concatenate([observations, nothing], axis=-1)


def is_in_stay(observations: Vector) -> NDArray[np.bool_]:
    """Whether each observation is of a user that has had a packet, and so has an age."""
    return np.asarray(observations[..., LOG_AGE] + observations[..., AGE_REST] > 0)


def _reader(n_channels: int) -> tuple[Any, dict[bytes, int], Any]:
    """Return what unpacks a summary's bytes, the action of each one-hot, and what cuts the rest."""
    flag = "3x?" if sys.byteorder == "little" else "?3x"  # The leading byte of 0.0 or 1.0.
    one_hot, rest = 4 * (n_channels + 1), 4 * N_STATISTICS * n_channels
    layout = struct.Struct(f"={flag}{flag}fff{flag}{flag}f{one_hot}s{rest}x")
    actions = {row.tobytes(): k for k, row in enumerate(np.eye(n_channels + 1, dtype=np.float32))}
    return layout.unpack, actions, operator.itemgetter(*map(columns(n_channels).get, STATISTICS))


def as_vector(observation: Vector, n_channels: int) -> Vector:
    """Return ``observation`` as a float32 vector, or raise if it is not one for K channels."""
    vector = np.ascontiguousarray(observation, np.float32)
    last, summary = vector_size("last", n_channels), vector_size("summary", n_channels)
    if vector.shape not in ((last,), (summary,), (last + n_channels,), (summary + n_channels,)):
        raise ValueError(
            f"an observation of {n_channels} channels must have shape ({last},) or ({summary},), "
            f"not {vector.shape}: does n_channels match the scenario? A scan adds {n_channels}"
        )
    return vector


def vector_size(kind: str, n_channels: int, scan: bool = False) -> int:
    """Return the length of an observation."""
    per_channel = (N_STATISTICS if kind == "summary" else 0) + int(scan)
    return ACTION + n_channels + 1 + per_channel * n_channels


def observation_space(kind: str, n_channels: int, scan: bool = False) -> Any:
    """Return the space of an observation."""
    return Box(0.0, 1.0, (vector_size(kind, n_channels, scan),), np.float32)


@functools.cache
def columns(n_channels: int) -> dict[str, slice]:
    """Return where each named part lies in a vector, to cut up batches and tensors.

    >>> columns(3)["mean"]
    slice(12, 15, None)
    """
    scalars = ("present", "first", "log_age", "age_rest", "reward", "collided", "sensed", "sample")
    widths = dict.fromkeys(scalars, 1) | {"action": n_channels + 1}
    widths |= dict.fromkeys(STATISTICS, n_channels)
    ends = np.cumsum(list(widths.values())).tolist()
    return {name: slice(end - widths[name], end) for name, end in zip(widths, ends, strict=True)}


class History(Record):
    """A user's own experience of one channel."""

    n: int
    total: float
    collision_rate: float
    solo_use: float
    last_try: int
    mean: float  # These two follow from n and the total. They are kept because they seldom change.
    uncertainty: float


@compiled
def remember(history: Table[History], last: LastSlot) -> None:
    """Add the last slot to a user's history, which a new stay wipes."""
    if last.age <= 1:
        for channel in history:
            channel.n = channel.last_try = 0
            channel.total = channel.collision_rate = channel.solo_use = 0.0
            _estimate(channel)
    has_sent = last.action < len(history)
    solo_use = history[last.action].solo_use if has_sent else 0.0
    for channel in history:
        channel.solo_use = _average(channel.solo_use, False, _SOLO_WEIGHT)
    if has_sent:
        channel = history[last.action]
        channel.solo_use = _average(solo_use, not last.collided, _SOLO_WEIGHT)
        channel.n += last.sensed
        channel.total += last.sample
        channel.collision_rate = _average(channel.collision_rate, last.collided, _COLLISION_WEIGHT)
        channel.last_try = last.age - 1
        _estimate(channel)


@compiled
def _estimate(channel: History) -> None:
    channel.mean = (1 + channel.total) / (2 + channel.n)
    channel.uncertainty = 1 / math.sqrt(channel.n + 1)


@compiled
def _average(average: float, latest: bool, weight: float) -> float:
    average += weight * (latest - average)
    return average if average > 1e-9 else 0.0  # Subnormal numbers would slow everything down.


@compiled
def statistics(channel: History, age: int) -> tuple[float, float, float, float, float]:
    """Return a channel's `STATISTICS`."""
    staleness = 1 - channel.last_try / max(age - 1, 1)
    return channel.mean, channel.uncertainty, channel.collision_rate, channel.solo_use, staleness


@compiled
def log_age(age: int) -> float:
    """Return the age on the scale of an observation: 0 at age 1, and 1 at 10^10."""
    return math.log(max(age, 1)) / _LOG_OLDEST


@compiled
def encode(last: LastSlot, history: Table[History], n_channels: int, vector: Vector) -> None:
    """Write an observation, but for its scan. For the ``"last"`` kind, ``history`` is empty."""
    vector[PRESENT], vector[FIRST] = last.present, last.first
    vector[LOG_AGE], vector[AGE_REST] = log_age(last.age), last.age % _AGE_MODULUS / _AGE_MODULUS
    vector[REWARD], vector[COLLIDED] = last.reward, last.collided
    vector[SENSED], vector[SAMPLE] = last.sensed, last.sample
    for action in range(n_channels + 1):
        vector[np.uintp(ACTION + action)] = action == last.action
    K, age = np.uintp(n_channels), last.age  # Unsigned indices spare numba's test for negatives.
    for k, channel in enumerate(history):
        mean, uncertainty, collision_rate, solo_use, staleness = statistics(channel, age)
        at = np.uintp(ACTION + 1 + k) + K
        vector[at], vector[at + K], vector[at + K + K] = mean, uncertainty, collision_rate
        vector[at + K + K + K], vector[at + K + K + K + K] = solo_use, staleness
    if not last.present:  # The history may be that of a user who waits for a packet.
        for i in range(N_STATISTICS):
            for k in range(len(history)):
                vector[np.uintp(ACTION + 1 + (i + 1) * n_channels + k)] = _UNTRIED[i]


@compiled
def _age(log_age: float, rest: float) -> int:
    remainder, roughly = round(rest * _AGE_MODULUS), math.exp(log_age * _LOG_OLDEST)
    return remainder + _AGE_MODULUS * round((roughly - remainder) / _AGE_MODULUS)


@compiled
def decode(
    vector: Vector | Sequence[float], n_channels: int
) -> tuple[bool, bool, int, int, float, bool, bool, float]:
    """Return the fields of `LastSlot`, in order."""
    action = 0
    while action < n_channels and vector[ACTION + action] == 0:
        action += 1
    age = _age(float(vector[LOG_AGE]), float(vector[AGE_REST]))
    present, first = vector[PRESENT] > 0, vector[FIRST] > 0
    collided, sensed = vector[COLLIDED] > 0, vector[SENSED] > 0
    return present, first, age, action, vector[REWARD], collided, sensed, vector[SAMPLE]


@compiled
def decode_into(last: LastSlot, vector: Vector, n_channels: int) -> None:
    """Undo `encode`."""
    fields = decode(vector, n_channels)
    last.present, last.first, last.age, last.action = fields[:4]
    last.reward, last.collided, last.sensed, last.sample = fields[4:]
