"""Many networks with a row for each seat: the core of both vector environments."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import ArrayLike, NDArray

from crn_bandit_env.checks import Count, Slots, check
from crn_bandit_env.envs.observations import PRESENT, Vector, observation_space
from crn_bandit_env.envs.parallel import OutOfOrderError, next_run
from crn_bandit_env.envs.rendering import Screen
from crn_bandit_env.envs.rewards import RewardKind, training_rewards
from crn_bandit_env.envs.simulation import Simulation, as_action
from crn_bandit_env.network.scenario import Scenario

_MOST_ENTRIES = 2**24  # networks x seats x channels


class Rows:
    """Networks that play their runs side by side. Row ``i * n_users + seat`` is in network i.

    Attributes:
        count: The number of rows.
        slot: How many slots of the present runs have been played.
        present: Which rows have a user in the coming slot. It is replaced, and never changed.
        turned_over: Whether the last step may have changed anyone's stay.
    """

    def __init__(
        self,
        scenario: Scenario,
        n_networks: int,
        observation: str,
        reward: str,
        render_mode: str | None,
    ) -> None:
        self.n_networks: int = check("n_networks", n_networks, Count)
        most = _MOST_ENTRIES // (scenario.n_users * scenario.n_channels)
        if self.n_networks > most:
            raise ValueError(f"n_networks must be at most {most:,} for this scenario")
        self.scenario, self.count = scenario, self.n_networks * scenario.n_users
        self.simulation = Simulation(scenario, observation, self.n_networks)
        self.screen = Screen(self.simulation, render_mode)
        self.observation_space = observation_space(observation, scenario.n_channels)
        self.action_space: Any = Discrete(scenario.n_channels + 1)
        self.slot, self.turned_over = 0, False
        self.present = np.zeros(self.count, np.bool_)
        self._reward = check("reward", reward, RewardKind)
        self._max_cycles = scenario.max_cycles
        self._run: tuple[int, int] | None = None

    @property
    def max_cycles(self) -> int:
        """The horizon, in slots. It may be changed at any time."""
        return self._max_cycles

    @max_cycles.setter
    def max_cycles(self, slots: int) -> None:
        self._max_cycles = check("max_cycles", slots, Slots)

    @property
    def is_over(self) -> bool:
        """Whether the runs have reached the horizon."""
        return self.slot >= self._max_cycles

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> Vector:
        """Start runs 0, 1, ... of a seed, or without one the runs that come next."""
        seed, first = next_run(self._run, seed, options)
        runs = [(seed, first + i) for i in range(self.n_networks)]
        observations = self.simulation.reset(runs).reshape(self.count, -1)
        self._run, self.slot = runs[-1], 0
        self.present = observations[:, PRESENT] > 0
        self.screen.clear()
        return observations

    def step(self, actions: ArrayLike) -> tuple[Vector, NDArray[np.float64]]:
        """Play a slot, and return new observations and rewards. A refusal changes nothing."""
        simulation, played = self.simulation, self.present
        simulation.actions.ravel()[:] = self.checked(actions)
        turnovers = simulation.turnovers
        observations = simulation.step().reshape(self.count, -1)
        rewards = training_rewards(simulation, self._reward, played.reshape(self.n_networks, -1))
        self.slot += 1
        self.turned_over = simulation.turnovers != turnovers
        if self.turned_over:
            self.present = observations[:, PRESENT] > 0
        if self.screen.mode is not None:
            self.screen.add_slot()
        return observations, rewards.flatten()

    def checked(self, actions: ArrayLike) -> NDArray[Any]:
        """Return a whole number for each row. `step` goes on to check their range."""
        self.require_reset("step()")
        given = np.asarray(actions).ravel()
        if len(given) != self.count:
            raise ValueError(f"step() needs {self.count} actions, one a row, not {len(given)}")
        if given.dtype.kind == "i":
            return given
        K, N = self.scenario.n_channels, self.scenario.n_users
        rows = enumerate(zip(given, self.present, strict=True))
        return np.array([as_action(a, K, f"user_{i % N}") if on else 0 for i, (a, on) in rows])

    def by_row(self, by_network: Any) -> Any:
        """Repeat something that each network has, for each of its rows."""
        return np.repeat(by_network, self.scenario.n_users, axis=0)

    def frames(self) -> list[Any]:
        """Return, for each row, the picture of its network."""
        self.require_reset("render()")
        drawn = [self.screen.draw(i) for i in range(self.n_networks)]
        return [frame for frame in drawn for _ in range(self.scenario.n_users)]

    def require_reset(self, what: str) -> None:
        """Raise if no run has been started."""
        if self._run is None:
            raise OutOfOrderError(f"call reset() before {what}")
