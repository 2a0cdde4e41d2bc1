"""Rows whose networks are drawn anew for each episode, as from a family."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crn_bandit_env.envs.parallel import next_run
from crn_bandit_env.envs.rows import BaseRows, Flags, Rows, checked_count
from crn_bandit_env.families.family import Family
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.reading.scenarios import ScenarioLike, as_scenario
from crn_bandit_env.simulation.fleet import Fleet
from crn_bandit_env.simulation.observations import PRESENT, Vector
from crn_bandit_env.simulation.simulation import describe

_DRAWS_A_SEED = 2**32


class FleetRows(BaseRows):
    """Networks whose runs end at different times. A subclass says what each plays next."""

    def __init__(
        self, sizes: Sequence[int], n_channels: int, observation: str, reward: str, n_berths: int
    ) -> None:
        super().__init__(sizes, n_channels, observation, reward)
        self._fleet = Fleet(n_berths, self.count, n_channels, observation)
        self._leads = np.arange(self.n_networks)  # The berth that stands for each network.
        self.scenarios = []
        self._until_next_end = 0

    @abstractmethod
    def _start(self, i: int) -> Scenario:
        """Put the next run of the i-th network in the fleet, and return its scenario."""

    @property
    def max_cycles(self) -> int:
        raise AttributeError("each network has a horizon of its own: see `scenarios`")

    @max_cycles.setter
    def max_cycles(self, slots: int) -> None:
        raise ValueError("each network has a horizon of its own: pin max_cycles in the Family")

    @property
    def slots(self) -> NDArray[np.int64]:
        return np.asarray(self._fleet.worlds["slot"][self._leads])

    @property
    def is_over(self) -> bool:
        return self._until_next_end <= 0

    @property
    def over(self) -> Flags:
        return self._slots_left() <= 0

    @property
    def own_rewards(self) -> NDArray[np.float64]:
        return self._fleet.rewards

    @property
    def outgoing(self) -> Vector:
        return self._fleet.outgoing

    @property
    def state_size(self) -> int:
        return 1 + self.count // self.n_networks * (self.n_channels + 2) + self.n_channels

    def metrics(self) -> Any:
        return self._fleet.metrics()[self._leads]

    def state(self) -> Vector:
        """Return the state of a network with all its rows as seats, and means for each seat."""
        last = self._fleet.last.reshape(self.n_networks, -1)
        means = np.zeros((*last.shape, self.n_channels))
        for i, scenario in enumerate(self.scenarios):
            means[i, : scenario.n_users] = self._fleet.means(i)
        states = np.empty((self.n_networks, self.state_size), np.float32)
        describe(states, self._fleet.worlds, last, means)
        return states

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> Vector:
        seed, first = next_run(self._run, seed, options)
        self._run, self.slot = (seed, first - 1), 0
        return self.restart(np.ones(self.n_networks, np.bool_))

    def restart(self, networks: Flags) -> Vector:
        self.scenarios = [
            self._start(i) if restarts else self.scenarios[i] for i, restarts in enumerate(networks)
        ]
        self._until_next_end, self.turned_over = int(self._slots_left().min()), True
        self.present = self._fleet.observations[:, PRESENT] > 0
        return self._fleet.observations.copy()

    def _play(self, actions: ArrayLike) -> tuple[Vector, bool]:
        fleet, turnovers = self._fleet, self._fleet.turnovers
        fleet.actions[:] = actions
        fleet.step()
        self._until_next_end -= 1
        return fleet.observations.copy(), fleet.turnovers != turnovers

    def _slots_left(self) -> NDArray[np.int64]:
        return np.asarray(self._fleet.berths["horizon"][self._leads] - self.slots)


class FamilyRows(FleetRows):
    """Each network has rows for the most users that its family can have. The spare ones are empty.

    Episode j of seed s, counted over all networks, is run j of draw ``s * 2**32 + j``.

    Args:
        families: That of each network. All must pin one K.
        observation: ``"last"`` or ``"summary"``.
        reward: ``"own"`` or ``"team"``.
    """

    def __init__(self, families: Sequence[Family], observation: str, reward: str) -> None:
        self._families = [family.for_training() for family in families]
        K, *others = {family.n_channels for family in families}
        if K is None or others:
            raise ValueError("a policy's spaces depend on K, so pin it, as with n_channels=9")
        sizes = [family.most_users for family in families]
        super().__init__(sizes, K, observation, reward, n_berths=len(families))

    def _start(self, i: int) -> Scenario:
        self._run = seed, run = next_run(self._run, None, None)
        scenario = self._families[i].draw(seed * _DRAWS_A_SEED + run)
        self._fleet.start(i, int(self.first_rows[i]), scenario, seed, run)
        return scenario


def as_source(source: ScenarioLike | Family | None, **fields: Any) -> Scenario | Family:
    """Return a family or a scenario, with ``fields`` overriding its own."""
    return source.replace(**fields) if isinstance(source, Family) else as_scenario(source, **fields)


def rows_of(
    source: Scenario | Family,
    n_networks: int,
    observation: str,
    reward: str,
    render_mode: str | None,
) -> BaseRows:
    """Return the rows of a vector environment."""
    if isinstance(source, Scenario):
        return Rows(source, n_networks, observation, reward, render_mode)
    if render_mode is not None:
        raise ValueError("a family is not rendered: draw one network, with family.draw(i)")
    count = checked_count(n_networks, source.most_users, source.n_channels or 1)
    return FamilyRows([source] * count, observation, reward)
