"""Optimal assignments that are found before a run, because they are too slow to find in a slot."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.network.phases import MAX_VALUES, Phases
from crn_bandit_env.network.scenario import Scenario

Actions = NDArray[np.int16]

# The limits on a graph count work and not seconds, so that every machine gives up on the same ones.
# A connected part's choices are the pairs of a user and a channel that it might take.
_MOST_CHOICES = 200  # For one part. For several, the root of the sum of the squares.
_MOST_CLIQUES = 400  # In one part.
_MOST_NODES = 300  # Of branch and bound, for one part.


def why_no_optimum(scenario: Scenario) -> str:
    """Say why regret has no exact meaning in a scenario. Return "" if it has one."""
    if scenario.rule is not None:
        return "a rule decides the rewards"
    if scenario.interference is None:
        return ""
    if not scenario.has_fixed_users or scenario.has_gaps_in_traffic:
        return "the users of its graph change"
    if scenario.phases or scenario.changes or scenario.means == "random":
        return "the means on its graph change"
    return "" if _solve_graph(scenario) is not None else "its graph is too hard to solve"


def best_actions(scenario: Scenario) -> Actions:
    """Return each seat's best action when all have a packet: a row for a graph, or for each phase.

    Channels are numbered as in the scenario. There are no rows if the optimum is left to the run.
    """
    solved = None
    if not why_no_optimum(scenario):
        if scenario.interference is not None:
            solved = _solve_graph(scenario)
        elif scenario.phases and len(scenario.phases) * scenario.n_users <= MAX_VALUES:
            solved = _solve_phases(scenario.phases, scenario.advance, scenario.n_users)
    return np.zeros((0, 0), np.int16) if solved is None else solved


def neighbours_of(edges: Sequence[tuple[int, int]], n_users: int) -> list[list[int]]:
    """Return each seat's neighbours."""
    neighbours: list[list[int]] = [[] for _ in range(n_users)]
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    return neighbours


def _solve_phases(phases: Phases, advance: float, n_users: int) -> Actions:
    """Match users and channels for the slot that follows each phase."""
    if (advance, n_users) not in phases.solved:
        table = phases.by_view
        actions = np.full((len(table), n_users), table.shape[2], np.int16)
        expected = advance * np.roll(table, -1, axis=0) + (1 - advance) * table
        if table.shape[1] == 1:
            best = np.argsort(-expected[:, 0], kind="stable")[:, :n_users]
            actions[:, : best.shape[1]] = best
        else:
            from scipy.optimize import linear_sum_assignment

            for phase, means in enumerate(expected):
                seats, channels = linear_sum_assignment(means, maximize=True)
                actions[phase, seats] = channels
        phases.solved[advance, n_users] = actions
    return phases.solved[advance, n_users]


def _solve_graph(scenario: Scenario) -> Actions | None:
    """Give each user a channel or silence, so that neighbours differ. None if that is too hard."""
    return _solve_once(
        scenario.interference,
        scenario.mean_table().tobytes(),
        scenario.n_users,
        scenario.n_channels,
    )


@functools.lru_cache(maxsize=256)
def _solve_once(edges: Any, table: bytes, n_users: int, n_channels: int) -> Actions | None:
    means = np.broadcast_to(np.frombuffer(table).reshape(-1, n_channels), (n_users, n_channels))
    neighbours = neighbours_of(edges, n_users)
    actions = np.full((1, n_users), n_channels, np.int16)
    # A user with d neighbours can always have one of its d + 1 best channels.
    useful = np.minimum([len(own) + 1 for own in neighbours], n_channels)
    parts = list(_connected_parts(neighbours))
    if math.hypot(*(useful[seats].sum() for seats in parts)) > _MOST_CHOICES:
        return None
    for seats in parts:
        choices = []
        for seat in seats:
            best_first = np.argsort(-means[seat], kind="stable").tolist()
            choices += [(seat, channel) for channel in best_first[: useful[seat]]]
        cliques = _cliques(seats, neighbours)
        taken = _best_choices(choices, means, cliques) if len(cliques) <= _MOST_CLIQUES else None
        if taken is None:
            return None
        for seat, channel in taken:
            actions[0, seat] = channel
    return actions


def _best_choices(
    choices: list[tuple[int, int]], means: NDArray[np.float64], cliques: list[list[int]]
) -> list[tuple[int, int]] | None:
    """Take at most one (seat, channel) for each seat, and for each channel within each clique."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    seats, channels = np.transpose(choices)
    groups = [seats == seat for seat in np.unique(seats)]
    for clique in cliques:
        groups += [np.isin(seats, clique) & (channels == k) for k in np.unique(channels)]
    solution = milp(
        -1e4 * means[seats, channels],  # The solver stops within 10^-6 of the optimum.
        integrality=np.ones(len(choices), np.int64),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(np.array(groups, np.float64), ub=1),
        options={"mip_rel_gap": 0, "node_limit": _MOST_NODES},
    )
    if not solution.success or solution.x is None:
        return None
    return [choice for choice, taken in zip(choices, solution.x, strict=True) if taken > 0.5]


def _connected_parts(neighbours: list[list[int]]) -> Iterator[list[int]]:
    seen: set[int] = set()
    for start in range(len(neighbours)):
        if start not in seen:
            seen.add(start)
            part = [start]
            for seat in part:  # The loop appends to this list.
                part += [other for other in neighbours[seat] if other not in seen]
                seen.update(neighbours[seat])
            yield part


def _cliques(seats: list[int], neighbours: list[list[int]]) -> list[list[int]]:
    """Cover the edges with cliques. The solver is far faster with those than with the edges."""
    heard_by = {seat: set(neighbours[seat]) for seat in seats}
    uncovered = {seat: set(neighbours[seat]) for seat in seats}
    cliques = []
    for seat in seats:
        while uncovered[seat]:
            clique = [seat, min(uncovered[seat])]
            candidates = heard_by[seat] & heard_by[clique[1]]
            while candidates:
                clique.append(min(candidates))
                candidates &= heard_by[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            cliques.append(clique)
    return cliques
