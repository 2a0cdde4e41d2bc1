"""Agents as different people write them. None was written with the compiler in mind."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

import crn_bandit_env
from crn_bandit_env import read_observation
from crn_bandit_env.simulation.observations import columns
from support import ROOT

_manual = {"__name__": "__main__"}
exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/your-agent.md").read_text(), re.S)[1], _manual)
Mine = _manual["Mine"]


def bonus(t, n, scale=2.0):
    return math.sqrt(scale * math.log(t) / n) if n else math.inf


class Loops:
    """Plain loops and the math module. Its totals start as whole numbers."""

    def __init__(self, n_channels, seed):
        self.K, self.t, self.earned = n_channels, 0, 0
        self.pulls, self.wins = np.zeros(n_channels, dtype=int), np.zeros(n_channels)
        self.rng = np.random.default_rng(seed)
        self.notes = {"unused": []}

    def act(self, observation):
        seen = crn_bandit_env.read_observation(observation, n_channels=self.K)
        self.t += 1
        if not seen.first and seen.action < self.K:
            self.pulls[seen.action] += 1
            self.wins[seen.action] += seen.reward
            self.earned += seen.reward / 3
        if self.rng.random() < 1 / (1 + self.earned):
            return self.rng.integers(self.K)
        best, top = 0, -1
        for k in range(self.K):
            index = self.wins[k] / max(self.pulls[k], 1) + bonus(self.t, self.pulls[k], scale=0.5)
            if index > top:
                best, top = k, index
        return best


class Thompson:
    """Whole arrays, helper methods, and attributes that are bound anew."""

    FORGET = 0.995

    def __init__(self, n_channels, seed, prior=1):
        self.rng = np.random.default_rng(seed)
        self.table = np.full((2, n_channels), float(prior))
        self.wins, self.losses = self.table  # Views.
        self.crowd = np.zeros(n_channels)

    @property
    def n_channels(self):
        return len(self.wins)

    @staticmethod
    def normalised(weights):
        return weights / weights.sum()

    def learn(self, k, reward, *, collided=False):
        self.wins[k] += reward
        self.losses[k] += 1 - reward
        self.crowd = Thompson.FORGET * self.crowd + collided * (np.arange(self.n_channels) == k)

    def act(self, observation):
        seen = read_observation(observation, self.n_channels)
        if seen.action != self.n_channels:
            self.learn(seen.action, seen.reward, collided=seen.collided)
        if seen.collided:
            return int(self.rng.choice(self.n_channels, p=self.normalised(1 / (1 + self.crowd))))
        draws = self.rng.beta(self.table[0], self.table[1]) + self.rng.normal(0, self.crowd / 99)
        return int(self.rng.choice(np.flatnonzero(draws == draws.max())))


@dataclass
class Chairs:
    """A state machine that asks for facts, with None for "not yet", and silence."""

    n_channels: int
    seed: int
    n_users: int
    clock: int
    horizon: int
    needs = ("sensing",)
    chair: int | None = None
    rng: np.random.Generator = field(init=False)

    def __post_init__(self):
        self.rng = np.random.Generator(np.random.MT19937(self.seed))
        self.explore_until = self.horizon // 10 + self.clock % 7

    def act(self, observation):
        seen = read_observation(observation, self.n_channels)
        if seen.age < self.explore_until:
            self.tried = int(self.rng.integers(0, self.n_channels + 1))
            return self.tried
        if self.chair is not None and (not seen.collided or seen.solo_use[self.chair] > 0.1):
            return self.chair
        good = [
            k for k in range(self.n_channels) if (seen.mean > seen.mean[k]).sum() < self.n_users
        ]
        self.chair = good[self.rng.integers(len(good))]
        return self.chair


class Network:
    """A small network on the raw vector. It keeps its last observation."""

    def __init__(self, n_channels, seed):
        self.rng = np.random.default_rng(seed)
        self.parts = columns(n_channels)["mean"], columns(n_channels)["collision_rate"]
        self.weights = self.rng.normal(size=(n_channels, 6 * n_channels + 9)) / 9
        self.previous = np.zeros(6 * n_channels + 9, np.float32)

    def logits(self, observation):
        change = (observation - self.previous).astype(np.float64)
        self.previous = observation
        return 9 * (observation[self.parts[0]] - observation[self.parts[1]]) + np.tanh(
            self.weights @ change
        )

    def act(self, observation):
        logits = self.logits(observation)
        return np.argmax(logits - np.log(-np.log(self.rng.uniform(size=len(logits)))))


class Patient(Network):
    """A subclass, which calls its parent."""

    def logits(self, observation):
        return super().logits(observation) * 2

    def act(self, observation):
        choice = Network.act(self, observation)
        return len(self.weights) if self.rng.random() < 0.05 else choice


class Dealer:
    """A controller."""

    needs = ("controller",)

    def __init__(self, n_channels, seed):
        self.n_channels, self.rng = n_channels, np.random.default_rng(seed)
        self.order = self.rng.permutation(n_channels)

    def act(self, observations):
        actions = []
        for seat, row in enumerate(observations):
            if read_observation(row, self.n_channels).reward == 0 and self.rng.random() < 0.1:
                self.rng.shuffle(self.order)
            actions.append(self.order[seat % self.n_channels])
        return actions


class QLearner:
    """A table, exponential back-off, and much that starts as None."""

    def __init__(self, n_channels, seed):
        self.K, self.rng = n_channels, np.random.default_rng(seed)
        self.Q, self.failures = np.ones((2, n_channels)), 0
        self.state = self.action = self.home = self.last_home = None

    def act(self, observation):
        seen = read_observation(observation, self.K)
        state = int(seen.collided)
        if self.state is not None:
            target = seen.reward + 0.5 * np.max(self.Q[state])
            self.Q[self.state, self.action] += 0.1 * (target - self.Q[self.state, self.action])
        self.failures = min(self.failures + 1, 5) if seen.collided else 0
        if seen.action != self.home and seen.reward:
            self.last_home, self.home = self.home, seen.action
        action = int(np.argmax([self.Q[state, k] + 0.01 * (k == self.home) for k in range(self.K)]))
        if self.rng.random() > np.clip(2**-self.failures, 0.1, 0.95) or not self.last_home:
            action = int(self.rng.integers(2**self.failures * self.K) % self.K)
        self.state, self.action = state, action
        return action


STYLES = {
    cls.__name__: cls for cls in (Mine, QLearner, Loops, Thompson, Chairs, Network, Patient, Dealer)
}
