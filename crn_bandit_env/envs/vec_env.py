"""The stable-baselines3 vector environment. Importing this module imports torch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import Wrapper
from gymnasium.spaces import Discrete
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from crn_bandit_env.checks import Count, check
from crn_bandit_env.envs.observations import FIRST, PRESENT, Vector, observation_space
from crn_bandit_env.envs.parallel import OutOfOrderError, next_run
from crn_bandit_env.envs.rewards import RewardKind, training_rewards
from crn_bandit_env.envs.simulation import Simulation, as_action
from crn_bandit_env.network.scenario import Scenario

_MOST_ENTRIES = 2**24  # networks x seats x channels


class NetworkVecEnv(VecEnv):
    """Self-play with a shared policy: a row for each seat of each network.

    Row ``i * n_users + seat`` is a seat of network i. A stay is an episode. It ends as a
    truncation, since a user cannot see its end coming. While a seat is empty its row runs an
    episode of its own, in which nothing is earned and no action matters, so no stay's return or
    recurrent state is touched by it.

    After ``seed(s)``, the networks play runs 0, 1, ... of seed s, and then the following ones.

    Attributes:
        n_played: How many rows had a user in the last step.
    """

    def __init__(self, scenario: Scenario, n_networks: int, observation: str, reward: str) -> None:
        n_networks = check("n_networks", n_networks, Count)
        most = _MOST_ENTRIES // (scenario.n_users * scenario.n_channels)
        if n_networks > most:
            raise ValueError(f"n_networks must be at most {most:,} for this scenario")
        self.scenario = scenario
        self.render_mode = None
        self.simulation = Simulation(scenario, observation, n_networks)
        self._reward = check("reward", reward, RewardKind)
        self._run: tuple[int, int] | None = None
        self._slot = self.n_played = 0
        seen = observation_space(observation, scenario.n_channels)
        super().__init__(n_networks * scenario.n_users, seen, Discrete(scenario.n_channels + 1))
        self._present = np.zeros(self.num_envs, np.bool_)
        self._returns, self._began = np.zeros(self.num_envs), np.zeros(self.num_envs, np.int64)

    def reset(self) -> Vector:
        seed, first = next_run(self._run, self._seeds[0], self._options[0])
        runs = [(seed, first + i) for i in range(len(self.simulation.actions))]
        self._reset_seeds()
        self._reset_options()
        observations = self.simulation.reset(runs).reshape(self.num_envs, -1)
        self._run, self._slot = runs[-1], 0
        self._present = observations[:, PRESENT] > 0
        self._returns[:], self._began[:] = 0, 0
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        if self._run is None:
            raise OutOfOrderError("call reset() before step()")
        actions = np.asarray(actions).ravel()
        if len(actions) != self.num_envs:
            raise ValueError(f"step() needs {self.num_envs} actions, one a row, not {len(actions)}")
        if actions.dtype.kind != "i":
            K, N = self.scenario.n_channels, self.scenario.n_users
            rows = enumerate(zip(actions, self._present, strict=True))
            actions = np.array(
                [as_action(a, K, f"user_{i % N}") if on else 0 for i, (a, on) in rows]
            )
        self.simulation.actions.ravel()[:] = actions

    def step_wait(self) -> VecEnvStepReturn:
        simulation, played = self.simulation, self._present
        observations = simulation.step().reshape(self.num_envs, -1)
        rewards = training_rewards(
            simulation, self._reward, played.reshape(simulation.actions.shape)
        )
        self._returns += simulation.rewards.ravel()
        self._slot += 1
        self.n_played = int(np.count_nonzero(played))
        self._present = observations[:, PRESENT] > 0
        turned = (self._present != played) | (observations[:, FIRST] > 0)
        at_horizon = self._slot >= self.scenario.max_cycles
        dones = turned | at_horizon
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for row in dones.nonzero()[0].tolist():
            final = simulation.outgoing.reshape(self.num_envs, -1) if turned[row] else observations
            infos[row]["terminal_observation"] = final[row].copy()
            infos[row]["TimeLimit.truncated"] = bool(played[row])
            if played[row]:  # What SB3 logs: the user's own return, whatever it is trained on.
                length = self._slot - int(self._began[row])
                infos[row]["episode"] = {"r": float(self._returns[row]), "l": length}
            self._returns[row], self._began[row] = 0, self._slot
        rewards32 = rewards.astype(np.float32).ravel()
        return self.reset() if at_horizon else observations, rewards32, dones, infos

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError("the rows are seats of shared networks, not environments")

    def env_is_wrapped(
        self, wrapper_class: type[Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def get_images(self) -> Sequence[None]:
        return [None] * self.num_envs
