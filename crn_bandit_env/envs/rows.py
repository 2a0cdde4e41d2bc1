"""Many networks with a row for each seat: the core of both vector environments."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike, NDArray

from crn_bandit_env.envs.horizon import HasHorizon
from crn_bandit_env.envs.parallel import OutOfOrderError, next_run
from crn_bandit_env.envs.rendering import Screen
from crn_bandit_env.envs.rewards import RewardKind, shared
from crn_bandit_env.parsing.checks import Count, check
from crn_bandit_env.simulation.observations import (
    PRESENT,
    ObservationKind,
    Vector,
    is_in_stay,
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


class Rows(HasHorizon):
    """Networks that play their runs side by side. Each has some rows, one after the other.

    Here all play the simulation's scenario, and end together. `FamilyRows` draws each run's.

    Args:
        simulation: Its networks.
        sizes: The number of rows of each.
        observation: As the simulation has it.
        reward: ``"own"`` or ``"team"``.
        render_mode: ``"ansi"``, ``"rgb_array"``, ``"human"`` or None.

    Attributes:
        count: The number of rows.
        first_rows: Where each network's rows begin.
        slot: How many steps there have been since all networks began together.
        present: Which rows have a user in the coming slot. It is replaced, and never changed.
        in_stay: Like ``present``, with the users that wait between two packets.
        turned_over: Whether the last step may have changed anyone's stay.
        scenarios: What each network is playing now.
        screen: What draws the networks, if they can be drawn.
    """

    def __init__(
        self,
        simulation: Simulation,
        sizes: Sequence[int],
        observation: str,
        reward: str,
        render_mode: str | None = None,
    ) -> None:
        self.simulation, self._sizes = simulation, np.array(sizes)
        self.n_channels = simulation.scenario.n_channels
        self.n_networks, self.count = len(sizes), sum(sizes)
        self.first_rows: NDArray[np.int64] = np.cumsum([0, *sizes[:-1]])
        kind = check("observation", observation, ObservationKind)
        has_scan = simulation.scenario.scan is not None
        self.observation_space = observation_space(kind, self.n_channels, has_scan)
        self.action_space: Any = Discrete(self.n_channels + 1)
        self.slot, self.turned_over = 0, False
        self.present = self.in_stay = np.zeros(self.count, np.bool_)
        self._is_team = check("reward", reward, RewardKind) == "team"
        self._run: tuple[int, int] | None = None
        self.scenarios = [simulation.scenario] * self.n_networks
        self.screen: Screen | None = Screen(simulation, render_mode)
        self._max_cycles = simulation.scenario.max_cycles
        # The simulation's network that stands for each of these. Only a subclass has more there.
        self._shown: Any = slice(None)

    @property
    def slots(self) -> NDArray[np.int64]:
        """How many slots each network has played of its run."""
        return np.array(self.simulation.networks.worlds["slot"][self._shown])

    @property
    def is_over(self) -> bool:
        """Whether any run has reached its horizon."""
        return self.slot >= self._max_cycles

    @property
    def over(self) -> Flags:
        """Which networks' runs have reached their horizon."""
        return np.full(self.n_networks, self.is_over)

    @property
    def own_rewards(self) -> NDArray[np.float64]:
        """What each row earned in the last slot."""
        return self.simulation.rewards.ravel()

    @property
    def outgoing(self) -> Vector:
        """For a row whose stay has just ended, the observation that would have come next."""
        return self.simulation.outgoing.reshape(self.count, -1)

    @property
    def state_size(self) -> int:
        """The length of a row of `state`."""
        return self.simulation.state_size

    def state(self) -> Vector:
        """Return what no user knows, with a row for each network."""
        return self.simulation.state()

    def metrics(self) -> Any:
        """Return a `Metrics` record for each network."""
        return self.simulation.metrics()[self._shown]

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> Vector:
        """Start runs 0, 1, ... of a seed, or without one the runs that come next."""
        seed, first = next_run(self._run, seed, options)
        self._run = seed, first - 1
        return self.restart(np.ones(self.n_networks, np.bool_))

    def restart(self, networks: Flags) -> Vector:
        """Start the next runs in the networks that are `over`, and return all observations."""
        if networks.all():
            self.slot = 0
        observations = self._start_runs(networks)
        self.turned_over = True
        self._find_users(observations)
        return observations

    def step(self, actions: ArrayLike) -> tuple[Vector, NDArray[np.float64]]:
        """Play a slot, and return new observations and rewards. A refusal changes nothing."""
        played, turnovers = self.present, self.simulation.turnovers
        self.simulation.actions.ravel()[:] = self.checked(actions)
        observations = self._play()
        self.slot += 1
        self.turned_over = self.simulation.turnovers != turnovers
        if self.turned_over:
            self._find_users(observations)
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
        whole = np.zeros(self.count, np.int64)
        for row in np.flatnonzero(self.present):
            whole[row] = as_action(given[row], self.n_channels, f"user_{seats[row]}")
        return whole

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

    def _find_users(self, observations: Vector) -> None:
        self.present = self.in_stay = observations[:, PRESENT] > 0
        if self.simulation.networks.extras is not None:
            self.in_stay = is_in_stay(observations)

    def _next_run(self) -> tuple[int, int]:
        self._run = next_run(self._run, None, None)
        return self._run

    def _start_runs(self, networks: Flags) -> Vector:
        assert self.screen
        self.screen.clear()
        return self.simulation.reset([self._next_run() for _ in networks]).reshape(self.count, -1)

    def _play(self) -> Vector:
        observations = self.simulation.step().reshape(self.count, -1)
        if self.screen and self.screen.mode is not None:
            self.screen.add_slot()
        return observations
