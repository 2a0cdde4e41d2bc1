"""The Gymnasium environment: one learner among other agents."""

from typing import Any

import gymnasium
import numpy as np

from crn_bandit_env.envs.parallel import CognitiveRadioEnv, OutOfOrderError
from crn_bandit_env.envs.rewards import RewardKind, training_rewards
from crn_bandit_env.parsing.checks import Index, check
from crn_bandit_env.plugins.players import Players
from crn_bandit_env.plugins.population import Population, PopulationLike
from crn_bandit_env.reading.scenarios import ScenarioLike
from crn_bandit_env.simulation.observations import (
    FIRST,
    PRESENT,
    ObservationKind,
    Vector,
    is_in_stay,
    observation_space,
    vector_size,
)
from crn_bandit_env.simulation.simulation import as_action

_MOST_EMPTY_RUNS = 100


class SeatEnv(gymnasium.Env[Vector, Any]):
    """One seat of `CognitiveRadioEnv`, with the same actions, observations and rewards.

    An episode is a stay, and ends as a truncation. The slots before it are played by ``reset``.
    An unseeded reset after a finished stay goes on to the seat's next stay, if it has one. Under
    ``traffic``, a step goes on to the learner's next packet.

    Args:
        scenario: A `Scenario`, a preset's name or a scenario file.
        others: A spec or class for the other seats, or a list with one for each of them.
        seat: The learner's seat.
        observation: ``"last"`` or ``"summary"``.
        reward: ``"own"``, or ``"team"`` for the mean reward of the users present.
        render_mode: ``"ansi"``, ``"rgb_array"``, ``"human"`` or None.
        **fields: Fields of `Scenario`, which override the scenario's own.

    Attributes:
        network: The `CognitiveRadioEnv` underneath, with its ``regret`` and ``means``.
    """

    metadata = CognitiveRadioEnv.metadata

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        others: PopulationLike = "mega",
        seat: int = 0,
        observation: str = "summary",
        reward: str = "own",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.network = CognitiveRadioEnv(scenario, render_mode=render_mode, **fields)
        self.scenario, self.render_mode = self.network.scenario, render_mode
        n_users, n_channels = self.network.scenario.n_users, self.network.n_channels
        self._seat = check("seat", seat, Index)
        if seat >= n_users:
            raise ValueError(f"seat must be from 0 to {n_users - 1}, not {seat}")
        self._reward = check("reward", reward, RewardKind)
        kind = check("observation", observation, ObservationKind)
        has_scan = self.scenario.scan is not None
        # The network gives summaries, since the other agents need those. These are the learner's.
        self._entries = np.arange(vector_size(kind, n_channels))
        if has_scan:
            self._entries = np.append(self._entries, np.arange(-n_channels, 0))
        self._others = Population.of(others)
        self._other_seats = [other for other in range(n_users) if other != seat]
        self._others.teams(self._other_seats)  # Refuses a list of the wrong length.
        self.observation_space = observation_space(kind, n_channels, has_scan)
        self.action_space = gymnasium.spaces.Discrete(n_channels + 1)
        self._in_stay = False

    @property
    def regret(self) -> float:
        """The whole network's pseudo-regret so far in this run."""
        return self.network.regret

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        goes_on = seed is None and not self._in_stay
        for _ in range(_MOST_EMPTY_RUNS):
            if not goes_on or not self.network.agents:
                self._keep(self.network.reset(seed=int(self.np_random.integers(2**63)))[0])
                simulation = self.network.simulation
                self._players = Players(self._others, simulation, self._other_seats, range(1))
            while self.network.agents and not self._observations[0, self._seat, PRESENT]:
                self._play(0)
            if self.network.agents:
                self._in_stay = True
                return self._observations[0, self._seat][self._entries], {}
        message = f"seat {self._seat} must have a stay before the horizon"
        if self.scenario.has_gaps_in_traffic:
            message += f", and a packet. It had none in {_MOST_EMPTY_RUNS} runs: raise traffic"
        raise ValueError(message)

    def step(self, action: Any) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        if not self._in_stay:
            raise OutOfOrderError("call reset() before step(), and again when an episode has ended")
        simulation, played = self.network.simulation, self._observations[..., PRESENT] > 0
        self._play(as_action(action, self.network.n_channels, f"user_{self._seat}"))
        reward = float(training_rewards(simulation, self._reward, played)[0, self._seat])
        mine = self._observations[0, self._seat]
        while self.network.agents and not mine[PRESENT] and is_in_stay(mine):
            self._play(0)
            mine = self._observations[0, self._seat]
        left = bool(mine[FIRST] or not is_in_stay(mine))
        self._in_stay = not left and bool(self.network.agents)
        final = simulation.outgoing[0, self._seat] if left or not mine[PRESENT] else mine
        return final[self._entries], reward, False, not self._in_stay, {}

    def render(self) -> Any:
        return self.network.render()

    def close(self) -> None:
        self.network.close()

    def _play(self, action: int) -> None:
        self._players.act(self._observations)
        actions = self.network.simulation.actions[0].tolist()
        actions[self._seat] = action
        self._keep(self.network.step(dict(zip(self.network.agents, actions, strict=True)))[0])

    def _keep(self, observations: dict[str, Vector]) -> None:
        self._observations = np.array([list(observations.values())])
