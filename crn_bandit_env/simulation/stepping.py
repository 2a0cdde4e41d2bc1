"""The compiled half of a `Simulation`: one slot of many networks, with the observations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.compiling.decorators import compiled, entry_point
from crn_bandit_env.compiling.records import Record
from crn_bandit_env.network.regret import measure
from crn_bandit_env.network.scans import heard
from crn_bandit_env.network.schedule import turn_over
from crn_bandit_env.network.slot import conclude, transmit
from crn_bandit_env.network.state import Extras, Network, Networks, pick
from crn_bandit_env.simulation.observations import (
    ACTION,
    N_STATISTICS,
    Vector,
    encode,
    log_age,
    remember,
)

QUIET, TURNED_OVER = -1, -2  # Whether other users may be present after a step.
NOTHING, UNTIL_RULE, AFTER_RULE, WHOLE_SLOT = range(4)  # What a step plays: a bit for each half.


class Extent(Record):
    """Which rows a network has, and how much of the arrays it fills. All is 0 if it has no run."""

    first_row: int
    n_users: int
    n_channels: int
    n_views: int  # Rows of means: 1, or one for each seat.
    horizon: int


@entry_point
def advance_all(
    play: int,
    begin: int,
    stop: int,
    observations: Vector,
    actions: NDArray[np.int64],
    rewards: NDArray[np.float64],
    outgoing: Vector,
    histories: Any,
    extents: Any,
    networks: Networks,
) -> int:
    """Play a slot in the networks from ``begin`` to before ``stop``.

    With `NOTHING` to play, only bring them to the start of slot 0. Return `QUIET` or `TURNED_OVER`;
    or, with nothing played, the row of an action that is out of range.
    """
    n_rows, stop = actions.size, min(stop, len(extents))
    all_actions, all_rewards = actions.reshape(n_rows), rewards.reshape(n_rows)
    seen, leaving = observations.reshape(n_rows, -1), outgoing.reshape(n_rows, -1)
    pasts = histories.reshape(n_rows, histories.shape[2])
    for i in range(begin, stop):
        extent = extents[i]
        if play and networks.worlds[i].slot < extent.horizon:
            for seat in range(extent.n_users):
                action = all_actions[np.uintp(extent.first_row + seat)]
                if not 0 <= action <= extent.n_channels and networks.last[i, seat].present:
                    return int(extent.first_row + seat)
    # A function for one network would add a second to the first compilation.
    outcome = QUIET
    for i in range(begin, stop):
        extent = extents[i]
        network = pick(networks, i, extent.n_users, extent.n_channels, extent.n_views)
        world, seats, extras = network.world, network.seats, network.extras
        first_row = np.uintp(extent.first_row)  # Unsigned indices spare numba's test for negatives.
        if world.slot >= extent.horizon:
            for seat in range(len(seats)):
                all_rewards[first_row + np.uintp(seat)] = 0.0
            continue
        if play & UNTIL_RULE:
            for seat in range(len(seats)):
                seats[seat].action = all_actions[first_row + np.uintp(seat)]
            transmit(network, extras)
        if play == UNTIL_RULE:
            continue
        if play & AFTER_RULE:
            conclude(network, extras)
        has_traffic = world.has_traffic
        if world.slot == world.next_event:
            for seat in range(len(seats)):
                # Under traffic, any packet may turn out to have been its user's last.
                may_end = (
                    network.last[seat].present
                    if has_traffic
                    else seats[seat].next_event == world.slot
                )
                if may_end:
                    row = first_row + np.uintp(seat)
                    observe_seat(network, extras, seat, pasts[row], leaving[row], True)
            if turn_over(network, extras):
                outcome = TURNED_OVER
        for seat in range(len(seats)):
            row = first_row + np.uintp(seat)
            all_rewards[row] = seats[seat].reward
            is_new = not has_traffic or network.last[seat].first
            observe_seat(network, extras, seat, pasts[row], seen[row], is_new)
    return outcome


@compiled
def observe_seat(
    network: Network, extras: Extras | None, seat: int, history: Any, vector: Vector, is_new: bool
) -> None:
    """Write a seat's observation, with a scan if the vector has room for one.

    ``is_new`` says that the last slot is not in the history yet.
    """
    K = len(network.channels)
    if len(history) > K:  # Slicing always would cost a fifth of a step.
        history = history[:K]
    last = network.last[seat]
    if last.present and is_new:
        remember(history, last)
    encode(last, history, K, vector)
    if extras is not None:
        scan = vector[ACTION + K + 1 + N_STATISTICS * len(history) :]
        for k in range(min(K, len(scan))):
            scan[k] = heard(network, extras, seat, k)


@entry_point
def measure_all(networks: Networks, extents: Any, metrics: Any) -> None:
    """Write the `Metrics` of each network that has a run."""
    for i in range(len(extents)):
        extent = extents[i]
        if extent.horizon > 0:
            network = pick(networks, i, extent.n_users, extent.n_channels, extent.n_views)
            measure(network, metrics[i])


@entry_point
def describe(states: Vector, worlds: Any, lasts: Any, means: NDArray[np.float64]) -> None:
    """Write each network's `Simulation.state`."""
    n_seats, K = lasts.shape[1], means.shape[2]
    for i, state in enumerate(states):
        state[0], at = log_age(worlds[i].slot + 1), 1
        for view in means[i]:
            for mean in view:
                state[at], at = mean, at + 1
        present, actions, senders = state[at:], state[at + n_seats :], state[at + 2 * n_seats :]
        for k in range(K):
            senders[k] = 0
        for seat, last in enumerate(lasts[i]):
            present[seat], actions[seat] = last.present, last.action / K
            if last.action < K:
                senders[last.action] += 1
        for k in range(K):
            senders[k] /= n_seats
