"""What the portable agent trains on: random networks of many sizes, side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from crn_bandit_env import Scenario
from crn_bandit_env.envs.family_rows import DrawnRows
from crn_bandit_env.envs.rows import Flags
from crn_bandit_env.envs.vec_env import NetworkVecEnv
from crn_bandit_env.simulation.observations import COLLIDED, PRESENT, Vector, columns, vector_size
from crn_bandit_env.simulation.simulation import Simulation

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
        offsets = rng.integers(slots // 2, size=(2, n_users))
        joins, leaves = np.where(rng.random((2, n_users)) < 0.6, offsets, 0)
        return scenario.replace(
            schedule=[[stay] for stay in zip(joins, slots - leaves, strict=True)]
        )
    return scenario.replace(churn=(slots / 2, slots / 6)) if kind == "churn" else scenario


class Mixture(NetworkVecEnv):
    """Networks of `draw_scenario`, with observations padded to one K, and a shaped reward."""

    def __init__(self, seed: int) -> None:
        self._parts = _Parts(seed)
        widest = Scenario(n_channels=MOST_CHANNELS, n_users=_ROWS)
        super().__init__(widest, _PARTS, "summary", "own", rows=self._parts)

    def step_wait(self) -> VecEnvStepReturn:
        rewards = _shaped_rewards(self._parts, self._actions)
        observations, _, dones, infos = super().step_wait()
        return observations, rewards, dones, infos


class _Parts(DrawnRows):
    """Each part's rows are filled with networks of one scenario, which is drawn for each episode.

    Attributes:
        seen: The last observations.
        K: The number of channels in each row's network.
        network_of: Each row's network in the simulation, which is numbered by its first row.
    """

    def __init__(self, seed: int) -> None:
        count = _PARTS * _ROWS
        room = Scenario(n_channels=MOST_CHANNELS, n_users=1)  # It grows with the networks.
        simulation = Simulation(room, "summary", count, n_rows=count)
        super().__init__(simulation, [_ROWS] * _PARTS, "summary", "own")
        self._rng, self._run = np.random.default_rng(seed), (seed, 0)
        self._shown = self.first_rows
        self.K, self.network_of = np.zeros((2, count), np.int64)

    @property
    def outgoing(self) -> Vector:
        return self._padded(super().outgoing)

    def reset(self, seed: int | None, options: Mapping[str, Any] | None) -> Vector:
        self._rng = self._rng if seed is None else np.random.default_rng(seed)
        return super().reset(None, None)

    def restart(self, networks: Flags) -> Vector:
        self.seen = self._padded(super().restart(networks))
        return self.seen

    def _start(self, i: int) -> Scenario:
        scenario = draw_scenario(self._rng, int(200 * 15 ** self._rng.random()))  # 200 to 3,000
        seed, first, N = int(self._rng.integers(2**31)), i * _ROWS, scenario.n_users
        for network in np.unique(self.network_of[first : first + _ROWS].clip(min=first)):
            self.simulation.clear(network)
        for run, row in enumerate(range(first, first + _ROWS, N)):
            self.simulation.start(row, row, scenario, seed, run)
            self.K[row : row + N], self.network_of[row : row + N] = scenario.n_channels, row
        return scenario

    def _play(self) -> Vector:
        actions = self.simulation.actions
        np.minimum(actions, self.K, out=actions)  # Beyond a network's own K, all is silence.
        self.seen = self._padded(super()._play())
        return self.seen

    def _padded(self, observations: Vector) -> Vector:
        sources = _SOURCES[self.K]
        return np.where(sources < 0, 0, np.take_along_axis(observations, sources, axis=1))


def _shaped_rewards(parts: _Parts, actions: NDArray[np.int64]) -> Vector:
    """Return what the policy is trained on, in place of the noisy reward.

    A discount that PPO can learn with looks some thirty slots ahead, so on its own reward a user
    stops exploring and stays on a fair channel for ever. Getting through therefore pays an
    optimistic estimate of the channel, and trying one that was long left alone pays a bonus.
    A collision costs the intruder and not the holder, or else users learn to push each other
    off. Leaving a channel on which there was no collision costs a little.
    """
    K, seen, rows = parts.K, parts.seen, np.arange(parts.count)
    channel, where = np.minimum(actions, K) % K, columns(MOST_CHANNELS)
    names = "mean", "uncertainty", "staleness", "solo_use", "action"
    mean, uncertainty, staleness, held, stays = (seen[:, where[n]][rows, channel] for n in names)
    sends = (seen[:, PRESENT] > 0) & (actions < K)
    cells = parts.network_of * MOST_CHANNELS + channel
    alone = np.bincount(cells, sends)[cells] == 1
    worth = np.where(alone, np.minimum(1, mean + 1.5 * uncertainty), -0.8 * (1 - held))
    restless = (1 - stays) * (1 - seen[:, COLLIDED])
    return np.asarray(sends * (worth + staleness**2 - 0.05 * restless), np.float32)


def _sources(n_channels: int) -> NDArray[np.int64]:
    """Return which entry of an observation goes to each place of a padded one, or -1."""
    narrow, wide = columns(n_channels), columns(MOST_CHANNELS)
    parts = []
    for name, part in narrow.items():
        parts.append(wide[name].start + np.arange(part.stop - part.start))
    places = np.concatenate(parts)
    places[narrow["action"].stop - 1] = wide["action"].stop - 1  # Silence stays last.
    sources = np.full(vector_size("summary", MOST_CHANNELS), -1)
    sources[places] = np.arange(len(places))
    return sources


_SOURCES = np.array([_sources(n_channels) for n_channels in range(MOST_CHANNELS + 1)])
