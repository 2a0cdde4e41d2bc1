"""What the portable agent trains on: random networks of many sizes, side by side."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from crn_bandit_env import Scenario
from crn_bandit_env.envs.observations import COLLIDED, PRESENT, Vector, columns, vector_size
from crn_bandit_env.envs.vec_env import NetworkVecEnv

MOST_CHANNELS = 12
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
    """Several `NetworkVecEnv`, padded to one K. Each is drawn anew when its episode ends."""

    def __init__(self, seed: int) -> None:
        super().__init__(
            Scenario(n_channels=MOST_CHANNELS, n_users=_ROWS), _PARTS, "summary", "own"
        )
        self._rng = np.random.default_rng(seed)
        self._parts: list[NetworkVecEnv] = []
        self._actions = np.zeros((_PARTS, _ROWS), np.int64)

    def reset(self) -> Vector:
        if self._seeds[0] is not None:
            self._rng = np.random.default_rng(self._seeds[0])
            self._reset_seeds()
        self._parts = [self._draw() for _ in range(_PARTS)]
        self._seen = [part.reset() for part in self._parts]
        return np.concatenate(list(map(_padded, self._seen, self._parts)))

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions.reshape(_PARTS, _ROWS)

    def step_wait(self) -> VecEnvStepReturn:
        self.n_played = sum(int(part.rows.present.sum()) for part in self._parts)
        results = [self._step_part(i) for i in range(_PARTS)]
        observations, rewards, dones, infos = zip(*results, strict=True)
        return *map(np.concatenate, (observations, rewards, dones)), [i for p in infos for i in p]  # type: ignore[return-value]

    def _step_part(self, i: int) -> VecEnvStepReturn:
        part = self._parts[i]
        actions = np.minimum(self._actions[i], part.scenario.n_channels)
        rewards = _shaped_rewards(part, self._seen[i], actions)
        observations: Any
        observations, _, dones, infos = part.step(actions)
        for row in dones.nonzero()[0]:
            infos[row]["terminal_observation"] = _padded(infos[row]["terminal_observation"], part)
        if part.rows.slot == 0:
            part = self._parts[i] = self._draw()
            observations = part.reset()
        self._seen[i] = observations
        return _padded(observations, part), rewards, dones, infos

    def _draw(self) -> NetworkVecEnv:
        scenario = draw_scenario(self._rng, int(200 * 15 ** self._rng.random()))  # 200 to 3,000
        part = NetworkVecEnv(scenario, _ROWS // scenario.n_users, "summary", "own")
        part.seed(int(self._rng.integers(2**31)))
        return part


def _shaped_rewards(part: NetworkVecEnv, seen: Vector, actions: NDArray[np.int64]) -> Vector:
    """Return what the policy is trained on, in place of the noisy reward.

    A discount that PPO can learn with looks some thirty slots ahead, so on its own reward a user
    stops exploring and stays on a fair channel for ever. Getting through therefore pays an
    optimistic estimate of the channel, and trying one that was long left alone pays a bonus.
    A collision costs the intruder and not the holder, or else users learn to push each other
    off. Leaving a channel on which there was no collision costs a little.
    """
    K, rows = part.scenario.n_channels, np.arange(_ROWS)
    channel, where = actions % K, columns(K)
    names = "mean", "uncertainty", "staleness", "solo_use", "action"
    mean, uncertainty, staleness, held, stays = (seen[:, where[n]][rows, channel] for n in names)
    sends = (seen[:, PRESENT] > 0) & (actions < K)
    cells = rows // part.scenario.n_users * K + channel
    alone = np.bincount(cells, sends)[cells] == 1
    worth = np.where(alone, np.minimum(1, mean + 1.5 * uncertainty), -0.8 * (1 - held))
    restless = (1 - stays) * (1 - seen[:, COLLIDED])
    return np.asarray(sends * (worth + staleness**2 - 0.05 * restless), np.float32)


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
