"""The best assignment of channels to the users present: what regret is measured against.

One user a channel is also best when colliders share or capture the reward. Together they can
expect the average of their means for it, and the one with the highest mean does no worse alone.
"""

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.compiling.decorators import allocating, compiled
from crn_bandit_env.network.channels import chance_of_idle
from crn_bandit_env.network.state import MARKOV, NOBODY, Extras, Network, mean_of


@compiled
def assign_optimum(network: Network) -> None:
    """Set each channel's ``best_seat``, each seat's ``best_action``, and ``best_total``."""
    for channel in network.channels:
        channel.best_seat = NOBODY
    if len(network.means) == 1:
        _deal_best_channels(network)
    else:
        _match_users(network)
    network.world.best_total = 0.0
    for seat in network.seats:
        seat.best_action = len(network.channels)
    for k, channel in enumerate(network.channels):
        if channel.best_seat != NOBODY:
            network.seats[channel.best_seat].best_action = k
            network.world.best_total += mean_of(network, channel.best_seat, k)


@compiled
def look_up_optimum(network: Network, extras: Extras) -> bool:
    """Do as `assign_optimum` from the actions that were solved in advance, if they apply.

    Where the optimum cannot be found, ``best_total`` becomes NaN. Return False if it is left to
    `assign_optimum`.
    """
    world, silence = network.world, len(network.channels)
    if world.n_solved == 0 or world.n_present < len(network.seats):
        world.best_total = np.nan
        return world.has_graph or not world.has_optimum
    for channel in network.channels:
        channel.best_seat = NOBODY
    world.best_total, world.n_best = 0.0, 0
    for i, seat in enumerate(network.seats):
        solved = extras.best_actions[world.phase, i]
        seat.best_action = silence if solved == silence else network.channels[solved].place
        if solved != silence:
            network.channels[seat.best_action].best_seat = i
            world.best_total += mean_of(network, i, seat.best_action)
            world.n_best += 1
    return True


@compiled
def follow_states(network: Network) -> None:
    """Give the seats that know the Markov channels' last states those likeliest to be idle.

    Only their ``best_action`` changes. Regret stays against the long-run means.
    """
    if network.world.law != MARKOV:
        return
    silence, previous = len(network.channels), (np.inf, 0)
    for i, seat in enumerate(network.seats):
        if network.last[i].present:
            best = -1.0, silence  # Channels are ordered by their chance, and then by their number.
            for k in range(len(network.channels)):
                option = chance_of_idle(network, k), k
                if best < option < previous:
                    best = option
            previous = best
            if seat.knows_states:
                seat.best_action = best[1]


@compiled
def _deal_best_channels(network: Network) -> None:
    """Give each user present the best channel that is left. All users have the same means."""
    world, channels, rank = network.world, network.channels, 0
    for seat, last in enumerate(network.last):
        if last.present and rank < len(channels):
            if rank == world.n_ranked:
                best, means = NOBODY, network.means[0]
                for k, channel in enumerate(channels):
                    if channel.best_seat == NOBODY and (best == NOBODY or means[k] > means[best]):
                        best = k
                channels[rank].ranked, world.n_ranked = best, rank + 1
            channels[channels[rank].ranked].best_seat = seat
            rank += 1


@allocating
def _match_users(network: Network) -> None:
    """Find the best matching of users and channels. Each user has means of its own."""
    n_channels, n_present = len(network.channels), network.world.n_present
    seats = np.empty(n_present, np.int64)
    values = np.empty((n_present, max(n_present, n_channels)), np.float64)
    row = 0
    for seat, last in enumerate(network.last):
        if last.present:
            seats[row] = seat
            for k in range(values.shape[1]):  # Extra columns are silence.
                values[row, k] = network.means[seat, k] if k < n_channels else 0.0
            row += 1
    rows = best_matching(values)
    for k, channel in enumerate(network.channels):
        if rows[k] != NOBODY:
            channel.best_seat = seats[rows[k]]


@allocating
def best_matching(values: NDArray[np.float64]) -> NDArray[np.int64]:
    """Give each row its own column so that the total is largest; return each column's row.

    This is the Hungarian method, by shortest augmenting paths. SciPy's cannot be called from
    compiled code, and under churn the matching changes in the middle of the compiled loop.

    >>> best_matching(np.array([[0.9, 0.8, 0.1], [0.7, 0.2, 0.1]])).tolist()
    [1, 0, -1]
    """
    n_rows, n_columns = values.shape
    start = n_columns  # A made-up column that holds the row being placed.
    # Each other way of making an array would add a tenth of a second to the first compilation.
    owner, came_from = np.empty(n_columns + 1, np.int64), np.empty(n_columns + 1, np.int64)
    profit, price = np.empty(n_columns + 1, np.float64), np.empty(n_columns + 1, np.float64)
    slack, reached = np.empty(n_columns + 1, np.float64), np.empty(n_columns + 1, np.int64)
    for j in range(n_columns + 1):
        owner[j], came_from[j], profit[j], price[j] = NOBODY, start, 0.0, 0.0
    for new_row in range(n_rows):
        owner[start] = new_row
        column = start
        for j in range(n_columns + 1):
            slack[j], reached[j] = np.inf, 0
        while owner[column] != NOBODY:
            reached[column] = 1
            row = owner[column]
            nearest = start
            for j in range(n_columns):
                if not reached[j]:
                    if profit[row] + price[j] - values[row, j] < slack[j]:
                        slack[j] = profit[row] + price[j] - values[row, j]
                        came_from[j] = column
                    if slack[j] < slack[nearest]:
                        nearest = j
            step = slack[nearest]
            for j in range(n_columns + 1):
                if reached[j]:
                    profit[owner[j]] -= step
                    price[j] += step
                else:
                    slack[j] -= step
            column = nearest
        while column != start:  # A free column was reached. Move each row on the path along by one.
            owner[column] = owner[came_from[column]]
            column = came_from[column]
    return owner[:n_columns]
