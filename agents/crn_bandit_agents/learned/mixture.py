"""What the portable agent trains on: random networks of many sizes, side by side."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from crn_bandit_env import Scenario
from crn_bandit_env.envs.observations import Vector, columns, vector_size
from crn_bandit_env.envs.vec_env import NetworkVecEnv

MOST_CHANNELS = 12
BONUS = 1.5
_ROWS, _PARTS = 24, 16  # Each part has this many rows, so its N divides them.


def draw_scenario(rng: np.random.Generator, slots: int) -> Scenario:
    """Draw a network with random means, whose users stay, come and go in phases, or churn."""
    n_users = int(rng.choice([1, 2, 2, 3, 3, 4, 4, 6, 6, 8, 12]))
    crowded = rng.random() < 0.15
    n_channels = max(2, n_users if crowded else int(rng.integers(n_users, MOST_CHANNELS + 1)))
    scenario = Scenario(means="random", n_channels=n_channels, n_users=n_users, max_cycles=slots)
    kind = rng.choice(["fixed", "phases", "churn"], p=[0.6, 0.25, 0.15])
    if kind == "phases":
        joins, leaves = rng.integers(slots // 2, size=(2, n_users)) * (
            rng.random((2, n_users)) < 0.6
        )
        return scenario.replace(
            schedule=[[stay] for stay in zip(joins, slots - leaves, strict=True)]
        )
    return scenario.replace(churn=(slots / 2, slots / 6)) if kind == "churn" else scenario


class Mixture(NetworkVecEnv):
    """Several `NetworkVecEnv`, padded to one K. Each is drawn anew when its episode ends.

    The reward is the user's expected contribution to the system's total: the channel's mean if
    it was alone, and minus that mean if it spoiled one other user's slot. That is far less noisy
    than the team's reward, and unlike the user's own it does not pay to pick fights.
    """

    def __init__(self, seed: int) -> None:
        super().__init__(
            Scenario(n_channels=MOST_CHANNELS, n_users=_ROWS), _PARTS, "summary", "own"
        )
        self._rng = np.random.default_rng(seed)
        self._parts: list[NetworkVecEnv] = []
        self._actions = np.zeros((_PARTS, _ROWS), np.int64)

    def reset(self) -> Vector:
        self._parts = [self._draw() for _ in range(_PARTS)]
        return np.concatenate([_padded(part.reset(), part) for part in self._parts])

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions.reshape(_PARTS, _ROWS)

    def step_wait(self) -> VecEnvStepReturn:
        results = [self._step_part(i) for i in range(_PARTS)]
        observations, rewards, dones, infos = zip(*results, strict=True)
        return *map(np.concatenate, (observations, rewards, dones)), [i for p in infos for i in p]  # type: ignore[return-value]

    def _step_part(self, i: int) -> VecEnvStepReturn:
        part = self._parts[i]
        actions = np.minimum(self._actions[i], part.scenario.n_channels)
        rewards = _contributions(part, np.where(part._present, actions, part.scenario.n_channels))
        observations: Any
        observations, _, dones, infos = part.step(actions)
        seen = columns(part.scenario.n_channels)
        tried = observations[:, seen["action"]][:, :-1] * observations[:, seen["sensed"]]
        rewards += BONUS * (tried * observations[:, seen["uncertainty"]]).sum(axis=1)
        for row in dones.nonzero()[0]:
            infos[row]["terminal_observation"] = _padded(infos[row]["terminal_observation"], part)
        if part._slot == 0:
            part = self._parts[i] = self._draw()
            observations = part.reset()
        return _padded(observations, part), rewards, dones, infos

    def _draw(self) -> NetworkVecEnv:
        scenario = draw_scenario(self._rng, int(200 * 15 ** self._rng.random()))  # 200 to 3,000
        part = NetworkVecEnv(scenario, _ROWS // scenario.n_users, "summary", "own")
        part.seed(int(self._rng.integers(2**31)))
        return part


def _contributions(part: NetworkVecEnv, actions: NDArray[np.int64]) -> Vector:
    means = part.simulation.networks.means[:, 0]
    n_channels = means.shape[1]
    network = np.arange(_ROWS) // part.scenario.n_users
    cells = network * (n_channels + 1) + actions
    senders = np.bincount(cells)[cells]
    worth = means[network, actions % n_channels] * (actions < n_channels)
    return np.asarray(worth * ((senders == 1) * 1.0 - (senders == 2)), np.float32)


def _padded(observations: Vector, part: NetworkVecEnv) -> Vector:
    padded = np.zeros((*observations.shape[:-1], vector_size("summary", MOST_CHANNELS)), np.float32)
    padded[..., _PLACES[part.scenario.n_channels]] = observations
    return padded


def _places(n_channels: int) -> NDArray[np.int64]:
    """Return where each entry of an observation goes in a padded one."""
    narrow, wide = columns(n_channels), columns(MOST_CHANNELS)
    places = np.concatenate([np.r_[wide[name]][: len(np.r_[narrow[name]])] for name in narrow])
    places[narrow["action"].stop - 1] = wide["action"].stop - 1  # Silence stays last.
    return places


_PLACES = {n_channels: _places(n_channels) for n_channels in range(1, MOST_CHANNELS + 1)}
