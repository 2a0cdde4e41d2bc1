"""Networks that are stepped from Python, with observations. Every environment wraps one."""

import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.checks import check
from crn_bandit_env.compiling import compiled, entry_point
from crn_bandit_env.envs.observations import (
    History,
    ObservationKind,
    Vector,
    encode,
    remember,
    vector_size,
)
from crn_bandit_env.network.regret import Metrics, measure
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.schedule import turn_over
from crn_bandit_env.network.slot import play_slot
from crn_bandit_env.network.state import Network, Networks, allocate, pick, restart


class Simulation:
    """Several networks of one scenario, stepped together in one compiled call.

    Arrays have the axes (networks, seats, ...).

    Attributes:
        actions: What `step` plays. Absent seats' entries are ignored.
        rewards: Those of the last slot.
        outgoing: For a seat whose stay has just ended, the observation that its user would have
            had next. Other rows are out of date.
    """

    def __init__(self, scenario: Scenario, observation: str = "summary", count: int = 1) -> None:
        kind = check("observation", observation, ObservationKind)
        shape, n_channels = (count, scenario.n_users), scenario.n_channels
        self.scenario = scenario
        self.networks = allocate(scenario, count)
        self._blank = allocate(scenario, 1)
        self.actions = np.zeros(shape, np.int64)
        self.rewards = np.zeros(shape)
        self.outgoing = np.zeros((*shape, vector_size(kind, n_channels)), np.float32)
        self._shape = self.outgoing.shape
        self._histories = History.zeros(*shape, n_channels if kind == "summary" else 0)

    def reset(self, runs: list[tuple[int, int]]) -> Vector:
        """Start each network on its ``(seed, run)``, and return the first observations."""
        for i, (seed, run) in enumerate(runs):
            restart(self.networks, i, self._blank, seed, run)
        return self.step(play=False)

    def step(self, play: bool = True) -> Vector:
        """Play ``actions`` and return new observations. A refused action changes nothing."""
        new = np.empty(self._shape, np.float32)
        refused = _advance(
            play, self.actions, self.rewards, new, self.outgoing, self._histories, *self.networks
        )
        if refused >= 0:
            seat = refused % self.scenario.n_users
            as_action(self.actions.flat[refused], self.scenario.n_channels, f"user_{seat}")
        return new

    def metrics(self) -> Any:
        """Return a `Metrics` record for each network."""
        metrics = Metrics.zeros(len(self.actions))
        _measure(self.networks, metrics)
        return metrics


def as_action(action: Any, n_channels: int, who: str) -> int:
    """Return ``action`` as an int, or raise a ValueError that says what is allowed."""
    if isinstance(action, np.ndarray | np.generic) and action.size == 1:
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
def _observe(network: Network, histories: Any, seat: int, vector: Vector) -> None:
    remember(histories[seat], network.last[seat])
    encode(network.last[seat], histories[seat], len(network.channels), vector)


@entry_point
def _advance(
    play: bool,
    actions: NDArray[np.int64],
    rewards: NDArray[np.float64],
    observations: Vector,
    outgoing: Vector,
    histories: Any,
    *arrays: Any,
) -> int:
    """Play a slot in every network; or return the flat index of an action that is out of range."""
    networks = Networks(*arrays)
    count, n_seats = actions.shape
    for i in range(count if play else 0):
        for seat in range(n_seats):
            allowed = 0 <= actions[i, seat] <= networks.channels.shape[1]
            if networks.last[i, seat].present and not allowed:
                return int(i * n_seats + seat)
    for i in range(count):
        network = pick(networks, i)
        if play:
            for seat in range(n_seats):
                network.seats[seat].action = actions[i, seat]
            play_slot(network)
        if network.world.slot == network.world.next_event:
            for seat in range(n_seats):
                if network.seats[seat].next_event == network.world.slot:
                    _observe(network, histories[i], seat, outgoing[i, seat])
            turn_over(network)
        for seat in range(n_seats):
            rewards[i, seat] = network.seats[seat].reward
            _observe(network, histories[i], seat, observations[i, seat])
    return -1


@entry_point
def _measure(networks: Networks, metrics: Any) -> None:
    for i in range(len(metrics)):
        measure(pick(networks, i), metrics[i])
