"""Whether a batched agent plays each row as a user of its own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.plugins.agents import AgentSpec
from crn_bandit_env.plugins.players import Players
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.simulation.observations import PRESENT, Vector, with_scan
from crn_bandit_env.simulation.simulation import Simulation

_RUNS = 3
_USE_SEEDS = (
    "Draw for row i from seeds[i] alone: keep a generator for each row, and make it anew with "
    "numpy.random.default_rng(seeds[i]) when the row's observation is the first of a stay."
)


class BatchInputs(NamedTuple):
    """What a batched agent was given in some runs."""

    spec: AgentSpec
    scenario: Scenario
    observations: Vector  # (slots, rows, entries)
    seeds: NDArray[np.int64]  # (slots, rows)

    @classmethod
    def of(cls, spec: AgentSpec, scenario: Scenario) -> "BatchInputs":
        """Play a few runs side by side."""
        simulation = Simulation(scenario, count=_RUNS)
        seen = simulation.reset([(0, run) for run in range(_RUNS)])
        players = Players(Population.of(spec), simulation, range(scenario.n_users), range(_RUNS))
        observations, seeds = [], []
        for _ in range(scenario.max_cycles):
            observations.append(seen.reshape(-1, seen.shape[-1]))
            seeds.append(simulation.networks.seats["seed"].flatten())
            players.act(seen)
            seen = simulation.step()
        return cls(spec, scenario, np.array(observations), np.array(seeds))

    def replay(self, rows: Any = slice(None), seed: int = 1) -> NDArray[np.int64]:
        """Return a new instance's actions, (slots, rows), when it is given only some rows."""
        facts = {"n_users": self.scenario.n_users, "horizon": self.scenario.max_cycles, "clock": 0}
        agent = self.spec.build(self.scenario.n_channels, seed, **facts)
        needs_scan = "scan" in self.spec.knowledge(agent)
        observations = with_scan(self.observations[:, rows], self.scenario.n_channels, needs_scan)
        seeds = self.seeds[:, rows]
        actions = [
            np.array(agent.act_batch(seen.copy(), own.copy()))
            for seen, own in zip(observations, seeds, strict=True)
        ]
        return np.where(observations[..., PRESENT] > 0, actions, -1)

    def ignores_seeds(self) -> bool:
        """Whether the actions are the same with any seeds."""
        rng, usual = np.random.default_rng(0), self.replay()
        others = (self._replace(seeds=self.seeds ^ rng.integers(2**32)) for _ in range(4))
        return all(np.array_equal(other.replay(), usual) for other in others)


def faults_in_batch(inputs: BatchInputs) -> Iterator[str]:
    """Yield the way in which a row's action depends on more than its own observations and seed."""
    usual = inputs.replay()
    n_rows = usual.shape[1]
    shuffled = np.random.default_rng(0).permutation(n_rows)

    def is_the_same(rows: Any) -> bool:
        try:
            return np.array_equal(inputs.replay(rows), usual[:, rows])
        except Exception:  # It counted on the batch's shape.
            return False

    if not np.array_equal(inputs.replay(), usual):
        yield (
            "Two instances acted differently on the same rows, so it ignores their seeds, as an "
            f"unseeded or a global generator does. {_USE_SEEDS}"
        )
    elif not all(np.array_equal(inputs.replay(seed=seed), usual) for seed in (2, 3)):
        yield (
            "It draws from its constructor's seed, which serves a whole batch, so its runs depend "
            f"on the batch in which they are played. {_USE_SEEDS}"
        )
    elif not (is_the_same(shuffled) and is_the_same(np.roll(np.arange(n_rows), 1))):
        yield (
            "A row's action depends on its place in the batch or on other rows, which no user "
            f"could know. That is so too if the rows share one generator. {_USE_SEEDS}"
        )
    elif not all(is_the_same([row]) for row in (0, 1, n_rows - 1)):
        yield (
            "A row's action depends on the other rows of the batch, which no user could see. "
            "To coordinate users openly, declare needs = ('controller',)."
        )
