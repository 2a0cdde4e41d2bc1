"""Classes that `jit` compiles, and that then act otherwise than in Python."""

import numpy as np

from crn_bandit_env import read_observation


class Base:
    def __init__(self, n_channels, seed):
        self.K, self.rng = n_channels, np.random.default_rng(seed)


class AddsBooleans(Base):
    def __init__(self, n_channels, seed):
        self.a, self.b = np.array([True]), np.array([True])

    def act(self, observation):
        return 1 if self.a[0] + self.b[0] == 1 else 0


class InvertsABoolean(Base):
    def __init__(self, n_channels, seed):
        super().__init__(n_channels, seed)
        self.total = np.zeros(n_channels + 1)

    def act(self, observation):
        seen = read_observation(observation, self.K)
        self.total[seen.action] += (~seen.collided) * seen.reward
        return int(np.argmax(self.total[: self.K] + self.rng.random(self.K)))


class Overlaps(Base):
    def act(self, observation):
        c = self.rng.random(self.K)
        c[1:] += c[:-1]
        return int(np.argmax(c))


class CountsInBytes(Base):
    def __init__(self, n_channels, seed):
        super().__init__(n_channels, seed)
        self.n = np.zeros(1, np.uint8)

    def act(self, observation):
        self.n[0] = min(self.n[0], 254) + 1
        return (self.n[0] + 2) % self.K


class Xorshift(Base):
    def __init__(self, n_channels, seed):
        self.K, self.x = n_channels, np.uint32(seed % 2**32 | 1)

    def act(self, observation):
        self.x ^= self.x << 13
        self.x ^= self.x >> 17
        return int(self.x % self.K)


class OverflowsLate(Base):
    """Its chance to explore halves every 100 slots. The power passes 64 bits in slot 6,300."""

    def act(self, observation):
        seen = read_observation(observation, self.K)
        if seen.first or seen.collided or self.rng.random() < 1 / 2 ** (seen.age // 100):
            return self.rng.integers(self.K)
        return seen.action


FAULTY = [AddsBooleans, InvertsABoolean, Overlaps, CountsInBytes, Xorshift, OverflowsLate]
