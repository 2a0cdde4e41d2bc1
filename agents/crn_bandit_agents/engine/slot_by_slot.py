"""One run that is stopped at chosen slots, by the same route as its task takes."""

from collections.abc import Callable
from typing import Any

from crn_bandit_agents.engine.compiled_run import CompiledRun, Tick
from crn_bandit_agents.engine.experiment import Experiment, Runs
from crn_bandit_env.compiling.interpreting import interpreted_at_first
from crn_bandit_env.network.regret import Metrics
from crn_bandit_env.plugins.players import Players
from crn_bandit_env.simulation.simulation import Simulation
from crn_bandit_env.simulation.stepping import Extent, measure_all


class InEngine:
    """A run in the compiled engine.

    Attributes:
        networks: The arrays of the run.
        index: Which of those networks it is.
    """

    index = 0

    def __init__(self, experiment: Experiment, run: int) -> None:
        self._engine, scenario = CompiledRun(experiment), experiment.scenario
        self._engine.compile()
        self._engine.start(run, Runs.blank(experiment, range(run, run + 1)))
        self.networks = self._engine.networks
        self._extents, self._metrics = Extent.zeros(1), Metrics.zeros(1)
        self._extents[0] = 0, scenario.n_users, scenario.n_channels, scenario.n_users, 1
        self._measure: Callable[..., None] = interpreted_at_first(
            measure_all, self.networks, self._extents, self._metrics
        )

    def go_to(self, slot: int, tick: Tick) -> None:
        """Play all slots before this one, and let in the users who join in it."""
        if self._engine.slot < slot:
            self._engine.advance(slot, tick, lambda: False)
        self._engine.begin_slot()

    def play_slot(self) -> None:
        """Play the slot that `go_to` went to."""
        self._engine.end_slot()

    def metrics(self) -> Any:
        """Return the run's `Metrics` so far."""
        self._measure(self.networks, self._extents, self._metrics)
        return self._metrics[0]

    def agents(self) -> list[Any]:
        """Return each seat's agent."""
        return self._engine.agents()


class InPython:
    """Like `InEngine`, for agents that are called from Python. All runs of the batch are played."""

    def __init__(self, experiment: Experiment, run: int, batch: range) -> None:
        self._simulation = Simulation(experiment.scenario, count=len(batch))
        self.networks, self.index = self._simulation.networks, batch.index(run)
        self._observations = self._simulation.reset([(experiment.seed, each) for each in batch])
        self._seats = range(experiment.scenario.n_users)
        self._players = Players(experiment.population, self._simulation, self._seats, batch)

    def go_to(self, slot: int, tick: Tick) -> None:
        for _ in range(self.networks.worlds["slot"][0], slot):
            self.play_slot()
            tick(1)

    def play_slot(self) -> None:
        self._players.act(self._observations)
        self._observations = self._simulation.step(in_place=True)

    def metrics(self) -> Any:
        return self._simulation.metrics()[self.index]

    def agents(self) -> list[Any]:
        return [self._players.acting_for(seat, self.index) for seat in self._seats]
