"""Writing a compiled class's observation, and the compiled forms of its readers."""

from typing import Any

import numpy as np

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.extending import overload
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.simulation.observations import (
    ACTION,
    N_STATISTICS,
    NO_SCAN,
    History,
    Observation,
    Vector,
    decode,
    encode,
    has_scan,
    read_observation,
    read_scan,
    remember,
)


class HeardHistory(History):
    """The record of a channel for a class that needs a scan. The engine sets the last field."""

    in_use: bool


@compiled
def size(n_channels: int) -> int:
    """Return the length of an observation without a scan."""
    return ACTION + 1 + (1 + N_STATISTICS) * n_channels


@compiled
def observe(history: Table[History], last: LastSlot, vector: Vector) -> None:
    """Add the last slot to a user's history, and write its observation."""
    if last.present:
        remember(history, last)
    encode(last, history, len(history), vector)


@compiled
def add_scan(history: Table[HeardHistory], vector: Vector) -> None:
    """Write the end of an observation that has a scan."""
    for k, channel in enumerate(history):
        vector[size(len(history)) + k] = channel.in_use


@overload(read_scan, forceinline=True)
def _read_scan(observation: Any, n_channels: Any) -> Any:
    def read(observation: Vector, n_channels: int) -> Any:
        if not has_scan(len(observation), n_channels):
            raise ValueError(NO_SCAN)
        return observation[-n_channels:] > 0

    return read if getattr(observation, "ndim", None) == 1 else None


@overload(read_observation, forceinline=True)
def _read_observation(observation: Any, n_channels: Any) -> Any:
    def read(observation: Vector, n_channels: int) -> Observation:
        start = ACTION + n_channels + 1
        end = len(observation) - (n_channels if has_scan(len(observation), n_channels) else 0)
        K = n_channels if end > start else 0  # A "last" one has no statistics.
        if n_channels < 1 or end != start + N_STATISTICS * K:
            raise ValueError(
                "the observation has another size: does n_channels match the scenario?"
            )
        present, first, age, action, reward, collided, sensed, sample = decode(
            observation, n_channels
        )
        rest = observation[start:]
        return Observation(
            present,
            first,
            age,
            action,
            np.float64(reward),
            collided,
            sensed,
            np.float64(sample),
            rest[:K],
            rest[K : 2 * K],
            rest[2 * K : 3 * K],
            rest[3 * K : 4 * K],
            rest[4 * K : 5 * K],
        )

    return read if getattr(observation, "ndim", None) == 1 else None
