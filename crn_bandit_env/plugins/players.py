"""The three ways in which agents are called: one by one, as a controller, and in a batch."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.state import Networks
from crn_bandit_env.network.streams import permute
from crn_bandit_env.plugins.agents import AgentSpec
from crn_bandit_env.plugins.errors import AgentError, name_runs
from crn_bandit_env.plugins.factory import (
    AgentFactory,
    is_batched,
    is_controller,
    known_to,
    plays_in_batches,
)
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.simulation.observations import FIRST, PRESENT, Vector, has_scan, with_scan
from crn_bandit_env.simulation.simulation import as_action

_NO_STAY = 2**32 - 1  # A number that no stay has, whose seed goes to a batched agent.


class Simulated(Protocol):
    """What players need of a `Simulation`, which describes these attributes."""

    scenario: Scenario
    networks: Networks
    actions: Any
    turnovers: int


class Players:
    """A population's agents, acting on a simulation that has just been reset."""

    def __init__(
        self, population: Population, simulation: Simulated, seats: Sequence[int], runs: range
    ) -> None:
        self._teams: list[tuple[_Team, range]] = []  # Each with the runs that it plays.
        for spec, own in population.teams(seats):
            if plays_in_batches(spec, simulation.scenario):
                self._teams.append((_Batch(spec, simulation, own, slice(None)), runs))
                continue
            kind = _Controller if is_controller(spec) else _OneByOne
            for i in range(len(runs)):
                self._teams.append((kind(spec, simulation, own, i), runs[i : i + 1]))
        self._slot = 0

    @property
    def knows(self) -> set[str]:
        """What the agents built so far asked for or declared."""
        return known_to([team.factory for team, _ in self._teams])

    def act(self, observations: Vector) -> None:
        """Put the agents' choices for the coming slot in ``simulation.actions``."""
        for team, runs in self._teams:
            try:
                team.act(observations, self._slot)
            except (Exception, SystemExit) as error:  # A plug-in may raise anything.
                raise AgentError.at(
                    team.factory.spec, name_runs(runs), self._slot, error
                ) from error
        self._slot += 1

    def agent_in(self, seat: int) -> Any:
        """Return the agent that last acted for a seat in the first run, or None."""
        return self._team_of(seat).agents.get(seat)

    def acting_for(self, seat: int, network: int) -> Any:
        """Like `agent_in`, in any network, and also if the agent acts for other seats as well."""
        teams = (team for team, _ in self._teams if team.network in (network, slice(None)))
        return next(team for team in teams if seat in team.seats).acting_for(seat)

    def resume(self, slot: int, seat: int, agent: Any) -> None:
        """Go on from a later slot of the first run, with this agent in the seat."""
        self._slot, self._team_of(seat).agents[seat] = slot, agent

    def _team_of(self, seat: int) -> "_Team":
        return next(team for team, _ in self._teams if seat in team.seats)


class _Team(ABC):
    """One spec's agents, in some seats of one network or of all."""

    def __init__(
        self, spec: AgentSpec, simulation: Simulated, seats: list[int], network: int | slice
    ) -> None:
        self.factory = AgentFactory(spec, simulation.scenario, simulation.networks, seats)
        self.simulation, self.seats, self.network = simulation, seats, network
        self.n_channels = simulation.scenario.n_channels
        self.agents: dict[int, Any] = {}  # By seat. One that acts for several is in the first.

    @abstractmethod
    def act(self, observations: Vector, slot: int) -> None:
        """Set the actions of the team's seats."""

    @abstractmethod
    def acting_for(self, seat: int) -> Any:
        """Return the agent that last acted for a seat, or None."""

    def allowed(self, observations: Vector) -> Vector:
        """Return a copy of some observations, with a scan just if the agents declare it."""
        return with_scan(observations, self.n_channels, self.factory.needs_scan)

    def seeds(self, seats: int | list[int]) -> Any:
        return self.simulation.networks.seats["seed"][self.network, seats]


def checked_actions(actions: Any, seats: list[int], n_channels: int) -> Any:
    """Return an array with an action for each of the given seats, or raise."""
    actions = np.asarray(actions)
    if actions.shape != (len(seats),):
        raise ValueError(f"it must return {len(seats)} actions, not shape {actions.shape}")
    if actions.dtype.kind != "i" or actions.min() < 0 or actions.max() > n_channels:
        for seat, action in zip(seats, actions, strict=True):
            as_action(action, n_channels, f"user_{seat}")
    return actions


def batch_seed(worlds: Any, first_seat: int) -> int:
    """Return the seed for a batched agent's constructor."""
    with np.errstate(over="ignore"):
        return permute(worlds["seed_key"][0], _NO_STAY - first_seat)


class _OneByOne(_Team):
    """An agent is built for each stay, and sees its own observation."""

    def __init__(
        self, spec: AgentSpec, simulation: Simulated, seats: list[int], network: int
    ) -> None:
        super().__init__(spec, simulation, seats, network)
        self.rows: list[tuple[int, Any, Vector]] = []  # Each user's seat, agent and observation.
        self.source: Vector | None = None
        self.turnovers = -1

    def act(self, observations: Vector, slot: int) -> None:
        if observations is not self.source or self.turnovers != self.simulation.turnovers:
            self.find_users(observations, slot)
        n_channels, actions, copy = self.n_channels, self.actions, self.copy
        for seat, agent, observation in self.rows:
            action = agent.act(copy(observation))  # A view's `base` would hold the others' too.
            if type(action) is not int or not 0 <= action <= n_channels:
                action = as_action(action, n_channels, f"user_{seat}")
            actions[seat] = action

    def acting_for(self, seat: int) -> Any:
        agent = self.agents.get(seat)
        return agent.agent if isinstance(agent, _OneRow) else agent

    def find_users(self, observations: Vector, slot: int) -> None:
        self.source, self.turnovers, self.rows = observations, self.simulation.turnovers, []
        self.actions = self.simulation.actions[self.network].data  # Quicker to set than an array.
        for seat in self.seats:
            observation = observations[self.network, seat]
            if observation[FIRST]:
                seed = int(self.seeds(seat))
                agent = self.factory.build(self.network, [seat], seed, slot)
                self.agents[seat] = _OneRow(agent, seed) if is_batched(self.factory.spec) else agent
            if observation[PRESENT]:
                self.rows.append((seat, self.agents[seat], observation))
        fits = has_scan(observations.shape[-1], self.n_channels) == self.factory.needs_scan
        self.copy: Any = np.ndarray.copy if fits else self.allowed  # The first is quicker.

    def __getstate__(self) -> dict[str, Any]:
        # These are views of the simulation's arrays. A copy must take its own, in `find_users`.
        return vars(self) | {"source": None, "actions": None}


class _OneRow:
    """A batched agent that acts for one stay only."""

    def __init__(self, agent: Any, seed: int) -> None:
        self.agent, self.seed = agent, seed

    def act(self, observation: Vector) -> Any:
        return np.asarray(self.agent.act_batch(observation[np.newaxis], np.array([self.seed])))


class _Controller(_Team):
    """One agent is built with the seed of its first user, and gets a row for each seat."""

    def act(self, observations: Vector, slot: int) -> None:
        rows, first = observations[self.network, self.seats], self.seats[0]
        if self.agents.get(first) is None:
            seeds = self.seeds(self.seats)[rows[:, PRESENT] > 0]
            if not len(seeds):
                return
            self.agents[first] = self.factory.build(self.network, self.seats, int(seeds[0]), slot)
        actions = checked_actions(
            self.agents[first].act(self.allowed(rows)), self.seats, self.n_channels
        )
        self.simulation.actions[self.network, self.seats] = actions

    def acting_for(self, seat: int) -> Any:
        return self.agents.get(self.seats[0])


class _Batch(_Team):
    """One agent gets a row, and the stay's seed, for each of its seats in each network."""

    agent: Any = None
    turnovers = -1

    def act(self, observations: Vector, slot: int) -> None:
        if self.agent is None:
            seed = batch_seed(self.simulation.networks.worlds, self.seats[0])
            self.agent = self.factory.build(self.network, self.seats, seed, slot)
            self.seat_of_row = self.seats * len(observations)
            self.own = slice(None) if len(self.seats) == observations.shape[1] else self.seats
        if self.turnovers != self.simulation.turnovers:
            self.turnovers = self.simulation.turnovers
            self.row_seeds = self.seeds(self.seats).ravel()
        rows = self.allowed(observations[:, self.own].reshape(-1, observations.shape[-1]))
        actions = self.agent.act_batch(rows, self.row_seeds.copy())
        actions = checked_actions(actions, self.seat_of_row, self.n_channels)
        self.simulation.actions[:, self.own] = actions.reshape(len(observations), -1)

    def acting_for(self, seat: int) -> Any:
        return self.agent
