"""Rows whose networks are drawn anew for each episode, as from a family."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.envs.rows import Flags, Rows, checked_count
from crn_bandit_env.families.family import Family
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.reading.scenarios import ScenarioLike, as_scenario
from crn_bandit_env.simulation.observations import Vector
from crn_bandit_env.simulation.simulation import Simulation, state_size

_DRAWS_A_SEED = 2**32


class DrawnRows(Rows, ABC):
    """Rows whose runs have scenarios and horizons of their own. A subclass draws them."""

    def __init__(
        self, simulation: Simulation, sizes: Sequence[int], observation: str, reward: str
    ) -> None:
        super().__init__(simulation, sizes, observation, reward)
        self.scenarios, self.screen = [], None
        self._next_end = 0  # The value of `slot` at which a run next reaches its horizon.

    @abstractmethod
    def _start(self, i: int) -> Scenario:
        """Start the next run of the i-th network, and return its scenario."""

    @property
    def max_cycles(self) -> int:
        raise AttributeError("each network has a horizon of its own: see `scenarios`")

    @max_cycles.setter
    def max_cycles(self, slots: int) -> None:
        raise ValueError("each network has a horizon of its own: pin max_cycles in the Family")

    @property
    def is_over(self) -> bool:
        return self.slot >= self._next_end

    @property
    def over(self) -> Flags:
        return self._slots_left() <= 0

    @property
    def state_size(self) -> int:
        return state_size(self.simulation.scenario, n_views=self.simulation.scenario.n_users)

    def state(self) -> Vector:
        """Return the state of a network with all its rows as seats, and means for each seat."""
        means = np.zeros((*self.simulation.networks.seats.shape, self.n_channels))
        for i, scenario in enumerate(self.scenarios):
            means[i, : scenario.n_users] = self.simulation.means_of(i)
        return self.simulation.state(means)

    def _start_runs(self, networks: Flags) -> Vector:
        self.scenarios = [
            self._start(i) if restarts else self.scenarios[i] for i, restarts in enumerate(networks)
        ]
        self._next_end = self.slot + int(self._slots_left().min())
        return np.array(self.simulation.observations[0])

    def _play(self) -> Vector:
        return np.array(self.simulation.step(in_place=True)[0])

    def _slots_left(self) -> NDArray[np.int64]:
        return np.asarray(self.simulation.extents["horizon"][self._shown] - self.slots)


class FamilyRows(DrawnRows):
    """Each network has rows for the most users that its family can have. The spare ones are empty.

    If any family has a scan, all observations end in one. It is zeros on a network that has none.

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
        has_scan = any(family.has_scan for family in families)
        room = Scenario(n_channels=K, n_users=max(sizes), scan=0 if has_scan else None)
        simulation = Simulation(
            room, observation, len(sizes), n_rows=sum(sizes), starts_at_once=True
        )
        super().__init__(simulation, sizes, observation, reward)

    def _start(self, i: int) -> Scenario:
        seed, run = self._next_run()
        scenario = self._families[i].draw(seed * _DRAWS_A_SEED + run)
        self.simulation.start(i, int(self.first_rows[i]), scenario, seed, run)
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
) -> Rows:
    """Return the rows of a vector environment."""
    if isinstance(source, Scenario):
        count = checked_count(n_networks, source.n_users, source.n_channels)
        simulation = Simulation(source, observation, count, starts_at_once=True)
        return Rows(simulation, [source.n_users] * count, observation, reward, render_mode)
    if render_mode is not None:
        raise ValueError("a family is not rendered: draw one network, with family.draw(i)")
    count = checked_count(n_networks, source.most_users, source.n_channels or 1)
    return FamilyRows([source] * count, observation, reward)
