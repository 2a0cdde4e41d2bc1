"""Networks of different scenarios, stepped together in one compiled call."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.compiling.decorators import by_reference, entry_point, machine_code
from crn_bandit_env.compiling.records import Record
from crn_bandit_env.network.regret import Metrics, measure
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.state import (
    Channel,
    LastSlot,
    Network,
    Seat,
    World,
    allocate,
    restart,
)
from crn_bandit_env.parsing.checks import check
from crn_bandit_env.simulation.observations import (
    History,
    ObservationKind,
    Vector,
    encode,
    remember,
    vector_size,
)
from crn_bandit_env.simulation.simulation import QUIET, TURNED_OVER, advance, as_action


class Berth(Record):
    """Which rows a network has, and how much of each array's room it fills."""

    first_row: int
    n_users: int
    n_channels: int
    n_views: int
    n_tables: int  # Of planned means.
    horizon: int  # 0 while it is empty.


class Fleet:
    """Berths for networks, whose seats share one list of rows. Recordings are not taken.

    A network plays the very run that it would play alone. At its horizon it stands still.

    Attributes:
        berths: A `Berth` for each network.
        actions: What `step` plays, by row.
        rewards: Those of the last slot.
        observations: For the coming slot. A network of fewer channels fills only their start.
        outgoing: As in `Simulation`.
        turnovers: It grows whenever users or means may have changed, in any network.
    """

    def __init__(self, n_berths: int, n_rows: int, n_channels: int, observation: str) -> None:
        kind = check("observation", observation, ObservationKind)
        self.berths, self.worlds = Berth.zeros(n_berths), World.zeros(n_berths)
        self.seats, self.last = Seat.zeros(n_rows), LastSlot.zeros(n_rows)
        self.actions, self.rewards = np.zeros(n_rows, np.int64), np.zeros(n_rows)
        self.observations = np.zeros((n_rows, vector_size(kind, n_channels)), np.float32)
        self.outgoing = np.zeros_like(self.observations)
        self.turnovers = 0
        self._channels = Channel.zeros(n_berths, n_channels)
        self._histories = History.zeros(n_rows, n_channels if kind == "summary" else 0)
        # Each network's means, planned means and events, flattened. The room grows as needed.
        self._flat = [np.zeros((n_berths, 1), kind) for kind in (float, float, np.int64)]
        self._no_trace = np.zeros((0, 0), np.uint8)

        self._nobody, self._unseen = LastSlot.zeros(1), self.observations[0].copy()
        self._nobody["action"] = n_channels
        remember(self._histories[0], self._nobody[0])
        encode(self._nobody[0], self._histories[0], n_channels, self._unseen)
        self.last[:], self.observations[:] = self._nobody, self._unseen

    def start(self, i: int, first_row: int, scenario: Scenario, seed: int, run: int) -> None:
        """Put a network in berth i, with its seats from the given row on, before slot 0."""
        self.empty(i)
        alone = allocate(scenario, 1)
        restart(alone, 0, alone, seed, run)
        n_tables, n_views, K = alone.planned_means.shape
        self.berths[i] = first_row, scenario.n_users, K, n_views, n_tables, scenario.max_cycles
        self.worlds[i], self._channels[i, :K] = alone.worlds[0], alone.channels[0]
        self.seats[self.rows(i)], self.last[self.rows(i)] = alone.seats[0], alone.last[0]
        for j, array in enumerate((alone.means, alone.planned_means, alone.events)):
            if (lack := array.size - self._flat[j].shape[1]) > 0:
                self._flat[j] = np.pad(self._flat[j], [(0, 0), (0, lack)])
            self._flat[j][i, : array.size] = array.ravel()
        self._advance(False, i, i + 1, *self._arrays())

    def empty(self, i: int) -> None:
        """Take away the network in berth i. Its rows look like empty seats."""
        rows = self.rows(i)
        self.last[rows], self.observations[rows], self.rewards[rows] = self._nobody, self._unseen, 0
        self.berths[i] = 0
        self.turnovers += 1

    def step(self) -> None:
        """Play ``actions`` in every network short of its horizon. A refusal changes nothing."""
        outcome = self._advance(True, 0, len(self.berths), *self._arrays())
        if outcome >= 0:
            berth = next(b for b in self.berths if 0 <= outcome - b.first_row < b.n_users)
            as_action(self.actions[outcome], berth.n_channels, f"user_{outcome - berth.first_row}")
        self.turnovers += outcome == TURNED_OVER

    def rows(self, i: int) -> slice:
        """Return the rows of berth i."""
        first_row, n_users, *_ = self.berths[i].tolist()
        return slice(first_row, first_row + n_users)

    def means(self, i: int) -> NDArray[np.float64]:
        """Return the means in force in berth i: one row, or one for each seat."""
        _, _, K, n_views, *_ = self.berths[i].tolist()
        return self._flat[0][i, : n_views * K].reshape(n_views, K)

    def metrics(self) -> Any:
        """Return a `Metrics` record for each berth."""
        metrics = Metrics.zeros(len(self.berths))
        self._measure(metrics, *self._arrays()[:9])
        return metrics

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_advance", "_measure")}

    def _arrays(self) -> tuple[Any, ...]:
        networks = self.berths, self.worlds, self.seats, self._channels, self.last
        rows = self.actions, self.rewards, self.observations, self.outgoing, self._histories
        return *networks, *self._flat, self._no_trace, *rows

    @functools.cached_property
    def _advance(self) -> Any:
        return machine_code(_advance, True, 0, 0, *self._arrays())

    @functools.cached_property
    def _measure(self) -> Any:
        return machine_code(_measure, Metrics.zeros(1), *self._arrays()[:9])


@by_reference
def _pick(
    i: int,
    berths: Any,
    worlds: Any,
    seats: Any,
    channels: Any,
    last: Any,
    means: Any,
    planned: Any,
    events: Any,
    trace: Any,
) -> Network:
    berth = berths[i]
    start, end = berth.first_row, berth.first_row + berth.n_users
    K, views, tables = berth.n_channels, berth.n_views, berth.n_tables
    return Network(
        worlds[i],
        seats[start:end],
        channels[i][:K],
        last[start:end],
        means[i][: views * K].reshape(views, K),
        planned[i][: tables * views * K].reshape(tables, views, K),
        events[i],
        trace,
    )


@entry_point
def _advance(
    play: bool,
    begin: int,
    stop: int,
    berths: Any,
    worlds: Any,
    seats: Any,
    channels: Any,
    last: Any,
    means: Any,
    planned: Any,
    events: Any,
    trace: Any,
    actions: NDArray[np.int64],
    rewards: NDArray[np.float64],
    observations: Vector,
    outgoing: Vector,
    histories: Any,
) -> int:
    """Play a slot in some berths; or return the row of an action that is out of range."""
    for i in range(begin, stop):
        berth = berths[i]
        for row in range(berth.first_row, berth.first_row + berth.n_users):
            plays = play and last[row].present and worlds[i].slot < berth.horizon
            if plays and not 0 <= actions[row] <= berth.n_channels:
                return row
    outcome = QUIET
    for i in range(begin, stop):
        start, end = berths[i].first_row, berths[i].first_row + berths[i].n_users
        if worlds[i].slot >= berths[i].horizon:
            for row in range(start, end):
                rewards[row] = 0.0
            continue
        network = _pick(i, berths, worlds, seats, channels, last, means, planned, events, trace)
        if advance(network, play, start, actions, rewards, observations, outgoing, histories):
            outcome = TURNED_OVER
    return outcome


@entry_point
def _measure(
    metrics: Any,
    berths: Any,
    worlds: Any,
    seats: Any,
    channels: Any,
    last: Any,
    means: Any,
    planned: Any,
    events: Any,
    trace: Any,
) -> None:
    for i in range(len(berths)):
        if berths[i].horizon > 0:
            network = _pick(i, berths, worlds, seats, channels, last, means, planned, events, trace)
            measure(network, metrics[i])
