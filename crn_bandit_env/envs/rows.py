"""Many networks with a row for each seat: the core of both vector environments."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike, NDArray

from crn_bandit_env.envs.horizon import HasHorizon
from crn_bandit_env.envs.parallel import OutOfOrderError, next_run
from crn_bandit_env.envs.rendering import Screen
from crn_bandit_env.envs.rewards import RewardKind, shared
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.parsing.checks import Count, check
from crn_bandit_env.simulation.observations import (
    PRESENT,
    ObservationKind,
    Vector,
    observation_space,
)
from crn_bandit_env.simulation.simulation import Simulation, as_action

Flags = NDArray[np.bool_]

_MOST_ENTRIES = 2**24  # networks x seats x channels


def checked_count(n_networks: int, n_users: int, n_channels: int) -> int:
    """Return a number of networks, unless it is none or too many."""
    count: int = check("n_networks", n_networks, Count)
    if count > (most := _MOST_ENTRIES // (n_users * n_channels)):
        raise ValueError(f"n_networks must be at most {most:,} for this scenario")
    return count


class BaseRows(ABC):
    """Networks that play their runs side by side. Each has some rows, one after the other.

    Attributes:
        count: The number of rows.
        first_rows: Where each network's rows begin.
        slot: How many steps there have been since `reset`.
        present: Which rows have a user in the coming slot. It is replaced, and never changed.
        turned_over: Whether the last step may have changed anyone's stay.
        scenarios: What each network is playing now.
        screen: What draws the networks, if they can be drawn.
    """

    max_cycles: int
    scenarios: list[Scenario]
    screen: Screen | None = None

    def __init__(
        self, sizes: Sequence[int], n_channels: int, observation: str, reward: str
    ) -> None:
        self._sizes, self.n_channels = np.array(sizes), n_channels
        self.n_networks, self.count = len(sizes), sum(sizes)
        self.first_rows: NDArray[np.int64] = np.cumsum([0, *sizes[:-1]])
        kind = check("observation", observation, ObservationKind)
        self.observation_space = observation_space(kind, n_channels)
        self.action_space: Any = Discrete(n_channels + 1)
        self.slot, self.turned_over = 0, False
        self.present = np.zeros(self.count, np.bool_)
        self._is_team = check("reward", reward, RewardKind) == "team"
        self._run: tuple[int, int] | None = None

    @property
    @abstractmethod
    def slots(self) -> NDArray[np.int64]:
        """How many slots each network has played of its run."""

    @property
    @abstractmethod
    def is_over(self) -> bool:
        """Whether any run has reached its horizon."""

    @property
    @abstractmethod
    def over(self) -> Flags:
        """Which networks' runs have reached their horizon."""

    @property
    @abstractmethod
    def own_rewards(self) -> NDArray[np.float64]:
        """What each row earned in the last slot."""

    @property
    @abstractmethod
    def outgoing(self) -> Vector:
        """For a row whose stay has just ended, the observation that would have come next."""

    @property
    @abstractmethod
    def state_size(self) -> int:
        """The length of a row of `state`."""

    @abstractmethod
    def state(self) -> Vector:
        """Return what no user knows, with a row for each network."""

    @abstractmethod
    def metrics(self) -> Any:
        """Return a `Metrics` record for each network."""

    @abstractmethod
    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> Vector:
        """Start runs 0, 1, ... of a seed, or without one the runs that come next."""

    @abstractmethod
    def restart(self, networks: Flags) -> Vector:
        """Start the next runs in the networks that are `over`, and return all observations."""

    @abstractmethod
    def _play(self, actions: ArrayLike) -> tuple[Vector, bool]:
        """Return new observations, and whether a stay may have changed."""

    def step(self, actions: ArrayLike) -> tuple[Vector, NDArray[np.float64]]:
        """Play a slot, and return new observations and rewards. A refusal changes nothing."""
        played = self.present
        observations, self.turned_over = self._play(self.checked(actions))
        self.slot += 1
        if self.turned_over:
            self.present = observations[:, PRESENT] > 0
        own = self.own_rewards
        return observations, shared(own, played, self.first_rows) if self._is_team else own.copy()

    def checked(self, actions: ArrayLike) -> NDArray[Any]:
        """Return a whole number for each row. `step` goes on to check their range."""
        self.require_reset("step()")
        given = np.asarray(actions).ravel()
        if len(given) != self.count:
            raise ValueError(f"step() needs {self.count} actions, one a row, not {len(given)}")
        if given.dtype.kind == "i":
            return given
        seats = np.arange(self.count) - self.by_row(self.first_rows)
        K, rows = self.n_channels, zip(given, self.present, seats, strict=True)
        return np.array([as_action(a, K, f"user_{seat}") if on else 0 for a, on, seat in rows])

    def by_row(self, by_network: Any) -> Any:
        """Repeat something that each network has, for each of its rows."""
        return np.repeat(by_network, self._sizes, axis=0)

    def frames(self) -> list[Any]:
        """Return, for each row, the picture of its network."""
        drawn = [self.draw(i) for i in range(self.n_networks)]
        return [drawn[i] for i in self.by_row(range(self.n_networks))]

    def draw(self, network: int) -> Any:
        """Return a network as a picture or as text."""
        self.require_reset("render()")
        return self.screen and self.screen.draw(network)

    def close(self) -> None:
        """Close the window, if there is one."""
        if self.screen:
            self.screen.close()

    def require_reset(self, what: str) -> None:
        """Raise if no run has been started."""
        if self._run is None:
            raise OutOfOrderError(f"call reset() before {what}")


class Rows(HasHorizon, BaseRows):
    """Networks of one scenario, whose runs end together. Row ``i * n_users + seat`` is in i."""

    screen: Screen

    def __init__(
        self,
        scenario: Scenario,
        n_networks: int,
        observation: str,
        reward: str,
        render_mode: str | None,
    ) -> None:
        count = checked_count(n_networks, scenario.n_users, scenario.n_channels)
        super().__init__([scenario.n_users] * count, scenario.n_channels, observation, reward)
        self.scenario, self.scenarios = scenario, [scenario] * count
        self.simulation = Simulation(scenario, observation, count)
        self.screen = Screen(self.simulation, render_mode)
        self._max_cycles = scenario.max_cycles

    @property
    def slots(self) -> NDArray[np.int64]:
        return np.full(self.n_networks, self.slot)

    @property
    def is_over(self) -> bool:
        return self.slot >= self._max_cycles

    @property
    def over(self) -> Flags:
        return np.full(self.n_networks, self.is_over)

    @property
    def own_rewards(self) -> NDArray[np.float64]:
        return self.simulation.rewards.ravel()

    @property
    def outgoing(self) -> Vector:
        return self.simulation.outgoing.reshape(self.count, -1)

    @property
    def state_size(self) -> int:
        return self.simulation.state_size

    def state(self) -> Vector:
        return self.simulation.state()

    def metrics(self) -> Any:
        return self.simulation.metrics()

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> Vector:
        seed, first = next_run(self._run, seed, options)
        runs = [(seed, first + i) for i in range(self.n_networks)]
        observations = self.simulation.reset(runs).reshape(self.count, -1)
        self._run, self.slot, self.turned_over = runs[-1], 0, True
        self.present = observations[:, PRESENT] > 0
        self.screen.clear()
        return observations

    def restart(self, networks: Flags) -> Vector:
        return self.reset(None, None)

    def _play(self, actions: ArrayLike) -> tuple[Vector, bool]:
        simulation, turnovers = self.simulation, self.simulation.turnovers
        simulation.actions.ravel()[:] = actions
        observations = simulation.step().reshape(self.count, -1)
        if self.screen.mode is not None:
            self.screen.add_slot()
        return observations, simulation.turnovers != turnovers
