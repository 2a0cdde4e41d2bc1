"""The engine's inner loop. It calls kernels through function pointers, so it is compiled once."""

import functools
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.kernel.teams import Team
from crn_bandit_env import Scenario
from crn_bandit_env.compiling.decorators import entry_point
from crn_bandit_env.network.regret import Metrics, measure
from crn_bandit_env.network.schedule import turn_over
from crn_bandit_env.network.slot import play_slot
from crn_bandit_env.network.state import LastSlot, Networks, Seat, allocate, pick


class Log(NamedTuple):
    """What the loop writes down of one run."""

    checkpoints: NDArray[np.int64]
    metrics: Any  # `Metrics` records, (checkpoints,)
    actions: NDArray[np.int16]  # (1, checkpoints, seats); or (0, ...) if they are not wanted
    acting: NDArray[np.int64]  # One number: which team is choosing, in case it raises


Loop = Callable[[Networks, tuple[Team, ...], Log, int, bool], bool]


def _loop(
    networks: Networks, teams: tuple[Team, ...], log: Log, until: int, stop_at_events: bool
) -> bool:
    """Play on until the given slot. Return True if it stopped early, just after users changed."""
    network = pick(networks, 0)
    world, i = network.world, 0
    while log.checkpoints[i] <= world.slot:
        i += 1
    while world.slot < until:
        if world.slot == world.next_event:
            turn_over(network)
            if stop_at_events:
                return True
        for number in range(len(teams)):
            log.acting[0], team = number, teams[number]
            team.play(team.users, team.tables, team.seats, network.seats, network.last)
        play_slot(network)
        if world.slot == log.checkpoints[i]:
            measure(network, log.metrics[i])
            for seat in range(len(network.seats) if len(log.actions) else 0):
                log.actions[0, i, seat] = network.seats[seat].action
            i += 1
    return False


def compile_team(team: Team) -> None:
    """Compile a team's function, or load it from the cache."""
    team.play.compile(_team_type()[0].signature)  # type: ignore[attr-defined]


@functools.cache
def compiled_loop(n_teams: int) -> Loop:
    """Return the loop for any kernels, of the given number."""
    log = Log(
        np.zeros(1, np.int64),
        Metrics.zeros(1),
        np.zeros((1, 1, 1), np.int16),
        np.zeros(1, np.int64),
    )
    signature = (
        numba.typeof(allocate(Scenario(), 1)),
        numba.types.UniTuple(_team_type(), n_teams),
        numba.typeof(log),
        numba.int64,
        numba.boolean,
    )
    with warnings.catch_warnings(action="ignore", category=numba.NumbaExperimentalFeatureWarning):
        loop: Loop = entry_point(_loop, variant=str(n_teams)).compile(signature)  # type: ignore[attr-defined]
    return loop


@functools.cache
def _team_type() -> Any:
    users, tables, numbers = numba.uint8[::1], numba.uint8[:, ::1], numba.uint32[::1]
    seats, lasts = numba.typeof(Seat.zeros(1)), numba.typeof(LastSlot.zeros(1))
    with warnings.catch_warnings(action="ignore", category=numba.NumbaExperimentalFeatureWarning):
        play = numba.types.FunctionType(numba.void(users, tables, numbers, seats, lasts))
    return numba.types.NamedTuple((play, users, tables, numbers), Team)
