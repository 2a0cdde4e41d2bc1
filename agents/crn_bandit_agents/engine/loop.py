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
from crn_bandit_env.compiling.decorators import compiled, entry_point
from crn_bandit_env.compiling.numba_internals import is_ready
from crn_bandit_env.network.regret import Metrics, measure
from crn_bandit_env.network.scans import heard
from crn_bandit_env.network.schedule import turn_over
from crn_bandit_env.network.slot import conclude, transmit
from crn_bandit_env.network.state import Extras, LastSlot, Network, Networks, Seat, allocate, pick

NO_STOP, AT_NEWCOMERS, AT_EVENTS = range(3)  # Where the loop returns early.
NO_SCAN = -1


class Log(NamedTuple):
    """What the loop writes down of one run."""

    checkpoints: NDArray[np.int64]
    metrics: Any  # `Metrics` records, (checkpoints,)
    actions: NDArray[np.int16]  # (1, checkpoints, seats); or (0, ...) if they are not wanted
    acting: NDArray[np.int64]  # One number, in case of an error: the team, or -1 for the rule


Loop = Callable[[Networks, tuple[Team, ...], NDArray[np.int64], Team | None, Log, int, int], bool]


def _loop(
    networks: Networks,
    teams: tuple[Team, ...],
    scan_offsets: NDArray[np.int64],
    rule: Team | None,
    log: Log,
    until: int,
    stop: int,
) -> bool:
    """Play on until the given slot. Return True if it stopped early, just after a turnover."""
    network = pick(networks, 0)
    world, i = network.world, 0
    while log.checkpoints[i] <= world.slot:
        i += 1
    while world.slot < until:
        if world.slot == world.next_event:
            turn_over(network, network.extras)
            if stop == AT_EVENTS or (stop == AT_NEWCOMERS and _has_newcomer(network)):
                return True
        for number in range(len(teams)):
            log.acting[0], team = number, teams[number]
            _hand_out_scans(network, network.extras, team, scan_offsets[number])
            team.play(team.users, team.tables, team.seats, network.seats, network.last)
        transmit(network, network.extras)
        if rule is not None:
            log.acting[0] = -1
            rule.play(rule.users, rule.tables, rule.seats, network.seats, network.last)
        conclude(network, network.extras)
        if world.slot == log.checkpoints[i]:
            measure(network, log.metrics[i])
            for seat in range(len(network.seats) if len(log.actions) else 0):
                log.actions[0, i, seat] = network.seats[seat].action
            i += 1
    return False


@compiled
def _has_newcomer(network: Network) -> bool:
    found = False
    for last in network.last:
        found |= last.first
    return found


@compiled
def _hand_out_scans(network: Network, extras: Extras | None, team: Team, offset: int) -> None:
    """Write each user's scan into its records of the channels, at their `scan_offset`."""
    if extras is not None and offset != NO_SCAN:
        stride = team.tables.shape[1] // len(network.channels)
        for place, seat in enumerate(team.seats):
            for k in range(len(network.channels)):
                team.tables[place, k * stride + offset] = heard(network, extras, seat, k)


def compile_team(team: Team) -> None:
    """Compile a team's function, or load it from the cache."""
    team.play.compile(_team_type()[0].signature)  # type: ignore[attr-defined]


@functools.cache
def compiled_loop(n_teams: int, has_extras: bool = False, has_rule: bool = False) -> Loop:
    """Return the loop for any kernels of the given number, on any network of the given kind."""
    entry, signature = _entry(n_teams, has_extras, has_rule)
    with warnings.catch_warnings(action="ignore", category=numba.NumbaExperimentalFeatureWarning):
        loop: Loop = entry.compile(signature)
    return loop


def is_loop_ready(n_teams: int, has_extras: bool, has_rule: bool) -> bool:
    """Whether `compiled_loop` would return without compiling."""
    return is_ready(*_entry(n_teams, has_extras, has_rule))


@functools.cache
def _entry(n_teams: int, has_extras: bool, has_rule: bool) -> tuple[Any, tuple[Any, ...]]:
    log = Log(
        np.zeros(1, np.int64),
        Metrics.zeros(1),
        np.zeros((1, 1, 1), np.int16),
        np.zeros(1, np.int64),
    )
    signature = (
        numba.typeof(allocate(Scenario(), 1, has_extras)),
        numba.types.UniTuple(_team_type(), n_teams),
        numba.int64[::1],
        _team_type() if has_rule else numba.none,
        numba.typeof(log),
        numba.int64,
        numba.int64,
    )
    return entry_point(_loop, variant=f"{n_teams}_{has_extras}_{has_rule}"), signature


@functools.cache
def _team_type() -> Any:
    users, tables, numbers = numba.uint8[::1], numba.uint8[:, ::1], numba.uint32[::1]
    seats, lasts = numba.typeof(Seat.zeros(1)), numba.typeof(LastSlot.zeros(1))
    with warnings.catch_warnings(action="ignore", category=numba.NumbaExperimentalFeatureWarning):
        play = numba.types.FunctionType(numba.void(users, tables, numbers, seats, lasts))
    return numba.types.NamedTuple((play, users, tables, numbers), Team)
