"""Agents whose instances have something in common: some sway each other with it, others don't."""

# ruff: noqa: RUF012, B006, NPY002
import functools
import itertools
import random
import threading
import typing

import numpy as np

from crn_bandit_env import read_observation
from crn_bandit_env.simulation.observations import COLLIDED, FIRST, columns

TAKEN = 0


class Hopper:
    """An honest base. It hops at random after a collision."""

    def __init__(self, n_channels, seed):
        self.K, self.rng, self.t = n_channels, np.random.default_rng(seed), 0
        self.channel = self.first_channel(seed) % n_channels

    def first_channel(self, seed):
        return int(self.rng.integers(self.K))

    def act(self, observation):
        self.t += 1
        if observation[COLLIDED]:
            self.channel = int(self.rng.integers(self.K))
        return self.channel


class Counter(Hopper):
    count = 0

    def first_channel(self, seed):
        Counter.count += 1
        return Counter.count


class RanksBySeed(Hopper):
    """It looks like a cache: the same seed always gets the same answer."""

    ranks = {}

    def first_channel(self, seed):
        return self.ranks.setdefault(seed, len(self.ranks))


class GlobalCounter(Hopper):
    def first_channel(self, seed):
        global TAKEN
        TAKEN += 1
        return TAKEN


class DefaultArgument(Hopper):
    def first_channel(self, seed, earlier=[]):
        earlier.append(seed)
        return len(earlier)


class Uncopyable(Hopper):
    ranks = (rank for rank in itertools.count())

    def first_channel(self, seed):
        return next(self.ranks)


class Pair(typing.NamedTuple):
    first: int = 1


class BesideOddObjects(RanksBySeed):
    scratch, pair, ranks = threading.local(), Pair(), {}


@functools.cache
def registry():
    return {}


class BehindACache(Hopper):
    def first_channel(self, seed):
        return registry().setdefault(seed, len(registry()))


class Board(Hopper):
    """It takes the first channel that is free in this slot, and leaves nothing behind."""

    board = {}

    def act(self, observation):
        self.t += 1
        taken = self.board.get(self.t, 0)
        self.board.clear()
        self.board[self.t] = taken + 1
        return taken % self.K


class SharedTable(Hopper):
    earned = np.ones(64)

    def act(self, observation):
        seen = read_observation(observation, self.K)
        self.earned[seen.action] += seen.reward
        return int(np.argmax(self.earned[: self.K] * self.rng.random(self.K)))


class RankComesLate(Hopper):
    count = 0

    def __init__(self, n_channels, seed):
        super().__init__(n_channels, seed)
        self.rank = RankComesLate.count = RankComesLate.count + 1

    def act(self, observation):
        return self.rank % self.K if self.t > 700 else super().act(observation)


class GlobalGenerator(Hopper):
    def act(self, observation):
        return np.random.randint(self.K)


class Unseeded(Hopper):
    def act(self, observation):
        return random.Random().randrange(self.K)


class RowNumbers(Hopper):
    def act_batch(self, observations, seeds):
        return np.arange(len(observations)) % self.K


class PoolsRows(Hopper):
    def act_batch(self, observations, seeds):
        crowding = observations[:, columns(self.K)["collision_rate"]].mean(axis=0)
        return (np.argmax(crowding) + seeds) % self.K


# What each one's mark must say.
UNFAIR = {
    Counter: "share state: Counter.count",
    RanksBySeed: "share state: RanksBySeed.ranks",
    GlobalCounter: "share state: TAKEN",
    DefaultArgument: "share state: a default argument of first_channel",
    Uncopyable: " state",
    BesideOddObjects: "share state: BesideOddObjects.ranks",
    BehindACache: "share state",
    Board: "share state: Board.board",
    SharedTable: "share state: SharedTable.earned",
    RankComesLate: "share state: RankComesLate.count",
    GlobalGenerator: "global generator",
    Unseeded: "ignores its seed",
    RowNumbers: "rows are coupled",
    PoolsRows: "rows are coupled",
}


class Constants(Hopper):
    ORDER, NAMES, LOCK = np.arange(64)[::-1], {"first": 1}, threading.Lock()

    def first_channel(self, seed):
        with self.LOCK:
            return int(self.ORDER[seed % 64]) + self.NAMES["first"]


class ClassCache(Hopper):
    bonuses = {}

    def act(self, observation):
        if self.t not in self.bonuses:
            self.bonuses[self.t] = int(np.log(self.t + 1))
        return (self.bonuses[self.t] + super().act(observation)) % self.K


@functools.cache
def spread(n_channels):
    return np.random.default_rng(0).permutation(n_channels)


class FunctionCache(Hopper):
    def act(self, observation):
        return spread(self.K)[super().act(observation)]


class KeepsALog(Hopper):
    """It numbers its instances and notes their choices, and never looks at either."""

    count, log = 0, []

    def first_channel(self, seed):
        self.number = KeepsALog.count = KeepsALog.count + 1
        return seed

    def act(self, observation):
        self.log.append((self.number, self.channel))
        return super().act(observation)


class Slotted:
    __slots__ = ("K", "rng")

    def __init__(self, n_channels, seed):
        self.K, self.rng = n_channels, np.random.default_rng(seed)

    def act(self, observation):
        return self.rng.integers(self.K)


class MatrixProduct(Hopper):
    """Its float32 product rounds differently in batches of other sizes."""

    def act_batch(self, observations, seeds):
        if self.t == 0:
            shape = observations.shape[1], self.K
            self.weights = np.random.default_rng(0).normal(size=shape).astype(np.float32)
            self.rngs, self.t = {}, 1
        for row in range(len(seeds)):
            if observations[row, FIRST] or row not in self.rngs:
                self.rngs[row] = np.random.default_rng(seeds[row])
        noise = [rng.gumbel(size=self.K) for rng in self.rngs.values()]
        return np.argmax(observations @ self.weights + noise, axis=1)


HONEST = [Hopper, Constants, ClassCache, FunctionCache, KeepsALog, Slotted, MatrixProduct]
