"""Optimal assignments that are found before a run, because they are too slow to find in a slot."""

import functools
import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.fingerprints.data_files import digest_of
from crn_bandit_env.network.phases import MAX_VALUES, Phases
from crn_bandit_env.network.scenario import Scenario

Actions = NDArray[np.int16]

# The best actions on the graphs of the frontier's shipped splits, by their `graph_digest`.
SOLVED = Path(__file__).with_name("solved_graphs.json")

# The limits on a graph count work and not seconds, so that every machine gives up on the same ones.
_MOST_CHOICES = 3000  # Pairs of a user and a channel that it might take.
_MOST_CONSTRAINTS = 5000
_MOST_UNDECIDED = 1500  # Entries of the constraints whose choices are fractions in the relaxation.
_MOST_NODES = 1000  # Of branch and bound.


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


def graph_digest(scenario: Scenario) -> str:
    """Name all that the best actions on a graph depend on."""
    problem = scenario.n_users, scenario.interference, scenario.mean_table().tolist()
    return digest_of(repr(problem).encode())


@functools.cache
def _shipped() -> dict[str, list[int]]:
    return dict(json.loads(SOLVED.read_bytes()))


def _solve_graph(scenario: Scenario) -> Actions | None:
    """Give each user a channel or silence, so that neighbours differ. None if that is too hard."""
    if actions := _shipped().get(graph_digest(scenario)):
        return np.array([actions], np.int16)
    table = scenario.mean_table().tobytes()
    return _solve_once(scenario.interference, table, scenario.n_users, scenario.n_channels)


@functools.lru_cache(maxsize=256)
def _solve_once(edges: Any, table: bytes, n_users: int, n_channels: int) -> Actions | None:
    means = np.broadcast_to(np.frombuffer(table).reshape(-1, n_channels), (n_users, n_channels))
    neighbours = neighbours_of(edges, n_users)
    choices = []
    for seat in range(n_users):
        # A user with d neighbours can always have one of its d + 1 best channels.
        useful = np.argsort(-means[seat], kind="stable")[: len(neighbours[seat]) + 1]
        choices += [(seat, channel) for channel in useful.tolist()]
    if len(choices) > _MOST_CHOICES:
        return None

    # At most one choice is taken for each seat, and for each channel within each clique.
    cliques_of = _cliques(neighbours)
    rows: dict[object, int] = {}
    entries = []
    for column, (seat, channel) in enumerate(choices):
        for group in (seat, *((clique, channel) for clique in cliques_of[seat])):
            entries.append((rows.setdefault(group, len(rows)), column))
    if len(rows) > _MOST_CONSTRAINTS:
        return None
    seats, channels = np.transpose(choices)
    taken = _best_choices(means[seats, channels], entries)
    if taken is None:
        return None
    actions = np.full((1, n_users), n_channels, np.int16)
    actions[0, seats[taken]] = channels[taken]
    return actions


def _best_choices(values: Any, entries: list[tuple[int, int]]) -> NDArray[np.bool_] | None:
    """Take the most value, with at most one column of each row that the entries list."""
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import coo_array

    rows, columns = np.transpose(entries).astype(np.int32)
    problem: dict[str, Any] = {
        "c": -1e4 * values,  # The solver stops within 10^-6 of the optimum.
        "bounds": Bounds(0, 1),
        "constraints": LinearConstraint(coo_array((np.ones(len(rows)), (rows, columns))), ub=1),
    }
    solution: Any = milp(**problem)
    is_fraction = abs(solution.x - solution.x.round()) > 1e-9
    if np.count_nonzero(is_fraction[columns]) > _MOST_UNDECIDED:
        return None
    if is_fraction.any():
        options: Any = {"mip_rel_gap": 0, "node_limit": _MOST_NODES}
        solution = milp(**problem, integrality=np.ones(len(values), np.int64), options=options)
    return solution.x > 0.5 if solution.success else None


def _cliques(neighbours: list[list[int]]) -> list[list[int]]:
    """Cover the edges with cliques, and return the numbers of those that each seat is in.

    The solver is far faster with cliques than with edges.
    """
    heard_by, uncovered = list(map(set, neighbours)), list(map(set, neighbours))
    cliques_of: list[list[int]] = [[] for _ in neighbours]
    numbers = itertools.count()
    for seat in range(len(neighbours)):
        while uncovered[seat]:
            clique, number = [seat, min(uncovered[seat])], next(numbers)
            candidates = heard_by[seat] & heard_by[clique[1]]
            while candidates:
                clique.append(min(candidates))
                candidates &= heard_by[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
                cliques_of[member].append(number)
    return cliques_of
