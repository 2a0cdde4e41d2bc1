"""Networks that are stepped from Python, with observations. Every environment wraps one."""

import functools
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.compiling.decorators import compiled, entry_point, machine_code
from crn_bandit_env.network.regret import Metrics, measure
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.schedule import turn_over
from crn_bandit_env.network.slot import play_slot
from crn_bandit_env.network.state import Network, Networks, allocate, pick, restart
from crn_bandit_env.parsing.checks import check
from crn_bandit_env.simulation.observations import (
    History,
    ObservationKind,
    Vector,
    encode,
    log_age,
    remember,
    vector_size,
)

QUIET, TURNED_OVER = -1, -2


class Simulation:
    """Several networks of one scenario, stepped together in one compiled call.

    Arrays have the axes (networks, seats, ...).

    Attributes:
        actions: What `step` plays. Absent seats' entries are ignored.
        rewards: Those of the last slot.
        outgoing: For a seat whose stay has just ended, the observation that its user would have
            had next. Other rows are out of date.
        turnovers: It grows whenever users or means may have changed, in any network.
    """

    def __init__(self, scenario: Scenario, observation: str = "summary", count: int = 1) -> None:
        kind = check("observation", observation, ObservationKind)
        shape, n_channels = (count, scenario.n_users), scenario.n_channels
        self.scenario = scenario
        self.networks = allocate(scenario, count)
        self._blank = allocate(scenario, 1)
        self.actions = self._actions = np.zeros(shape, np.int64)
        self.rewards = np.zeros(shape)
        self.outgoing = np.zeros((*shape, vector_size(kind, n_channels)), np.float32)
        self._shape, self._latest = self.outgoing.shape, np.empty_like(self.outgoing)
        self._histories = History.zeros(*shape, n_channels if kind == "summary" else 0)
        self.turnovers = 0

    def reset(self, runs: list[tuple[int, int]]) -> Vector:
        """Start each network on its ``(seed, run)``, and return the first observations."""
        for i, (seed, run) in enumerate(runs):
            restart(self.networks, i, self._blank, seed, run)
        return self.step(play=False)

    def step(self, play: bool = True, *, in_place: bool = False) -> Vector:
        """Play ``actions`` and return new observations. A refused action changes nothing.

        With ``in_place``, each call returns the same array, overwritten.
        """
        if self.actions is not self._actions:  # The machine code takes only the original's type.
            self._actions[:] = self.actions
        new = self._latest if in_place else np.empty(self._shape, np.float32)
        outcome = self._advance(
            play, self._actions, self.rewards, new, self.outgoing, self._histories, *self.networks
        )
        if outcome >= 0:
            seat = outcome % self.scenario.n_users
            as_action(self.actions.flat[outcome], self.scenario.n_channels, f"user_{seat}")
        self.turnovers += outcome == TURNED_OVER
        return new

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("_advance", "_measure")
        }

    @functools.cached_property
    def _advance(self) -> Any:
        arrays = self._actions, self.rewards, self.outgoing, self.outgoing, self._histories
        return machine_code(_advance, True, *arrays, *self.networks)

    @functools.cached_property
    def _measure(self) -> Any:
        return machine_code(_measure, self.networks, Metrics.zeros(1))

    def state(self) -> Vector:
        """Return what no user knows, with a row for each network.

        In order: the log of the slot, the means, who is present, each seat's last action
        divided by K, and each channel's senders in the last slot divided by the seats.
        """
        states = np.empty((len(self._actions), self.state_size), np.float32)
        describe(states, self.networks.worlds, self.networks.last, self.networks.means)
        return states

    @property
    def state_size(self) -> int:
        """The length of a row of `state`."""
        return (
            1
            + int(self.networks.means[0].size)
            + 2 * self.scenario.n_users
            + self.scenario.n_channels
        )

    def metrics(self) -> Any:
        """Return a `Metrics` record for each network."""
        metrics = Metrics.zeros(len(self.actions))
        self._measure(self.networks, metrics)
        return metrics


def as_action(action: Any, n_channels: int, who: str) -> int:
    """Return ``action`` as an int, or raise a ValueError that says what is allowed."""
    if isinstance(action, (np.generic, np.ndarray)) and action.size == 1:
        action = action.item()
    try:
        if 0 <= action <= n_channels and action == int(action):
            return int(action)
    except (TypeError, ValueError, RuntimeError):  # Not a number, or many numbers.
        pass
    raise ValueError(
        f"the action of {who} must be a whole number from 0 to {n_channels - 1} for a channel, "
        f"or {n_channels} for silence, not {reprlib.repr(action)}"
    )


@compiled
def advance(
    network: Network,
    play: bool,
    first_row: int,
    actions: NDArray[np.int64],
    rewards: NDArray[np.float64],
    observations: Vector,
    outgoing: Vector,
    histories: Any,
) -> bool:
    """Play a slot of one network, whose seats have some of the arrays' rows. Say if it turned over.

    Without ``play``, only bring it to the start of slot 0.
    """
    seats, start = network.seats, np.uintp(first_row)
    if play:
        for i, seat in enumerate(seats):
            seat.action = actions[start + np.uintp(i)]
        play_slot(network)
    turns_over = network.world.slot == network.world.next_event
    if turns_over:
        for i, seat in enumerate(seats):
            if seat.next_event == network.world.slot:
                _observe(network, i, histories[first_row + i], outgoing[first_row + i])
        turn_over(network)
    for i, seat in enumerate(seats):
        row = start + np.uintp(i)  # Unsigned indices spare numba's test for negatives.
        rewards[row] = seat.reward
        _observe(network, i, histories[row], observations[row])
    return turns_over


@compiled
def _observe(network: Network, seat: int, history: Any, vector: Vector) -> None:
    if len(history) > len(network.channels):  # Seldom, and slicing costs a fifth of a step.
        history = history[: len(network.channels)]
    remember(history, network.last[seat])
    encode(network.last[seat], history, len(network.channels), vector)


@entry_point
def _advance(
    play: bool,
    actions: NDArray[np.int64],
    rewards: NDArray[np.float64],
    observations: Vector,
    outgoing: Vector,
    histories: Any,
    worlds: Any,
    seats: Any,
    channels: Any,
    last: Any,
    means: Any,
    planned_means: Any,
    events: Any,
    trace: Any,
) -> int:
    """Play a slot in every network; or return the flat index of an action that is out of range."""
    networks = Networks(worlds, seats, channels, last, means, planned_means, events, trace)
    (count, n_seats), outcome = seats.shape, QUIET
    rows = count * n_seats
    all_actions, all_rewards = actions.reshape(rows), rewards.reshape(rows)
    seen, leaving = observations.reshape(rows, -1), outgoing.reshape(rows, -1)
    pasts = histories.reshape(rows, histories.shape[2])
    for i in range(count if play else 0):
        for seat in range(n_seats):
            row = int(i * n_seats + seat)
            if last[i, seat].present and not 0 <= all_actions[row] <= channels.shape[1]:
                return row
    for i in range(count):
        network = pick(networks, i)
        if advance(network, play, i * n_seats, all_actions, all_rewards, seen, leaving, pasts):
            outcome = TURNED_OVER
    return outcome


@entry_point
def _measure(networks: Networks, metrics: Any) -> None:
    for i in range(len(metrics)):
        measure(pick(networks, i), metrics[i])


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
