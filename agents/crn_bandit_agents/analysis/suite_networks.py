"""The suite's networks, their names, and what an agent scores on them."""

import functools
import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_env import Family, Scenario
from crn_bandit_env.families.family import PINS
from crn_bandit_env.fingerprints.data_files import digest_of
from crn_bandit_env.parsing.checks import refuse_unknown
from crn_bandit_env.plugins.population import Population

# Each suite's pins.
SUITES: dict[str, dict[str, int]] = {"suite": {}, "suite-9": {"n_channels": 9}}
NETWORKS = 50  # Of each family.

_NAME = re.compile(r"suite/([^/]+)/([^/]+)/(\d{1,18})((?:/\w+=\d{1,18})*)")


class SuiteNetwork(NamedTuple):
    """One draw of one of the eight families. Its name is also the way to run it alone.

    >>> print(SuiteNetwork.named("suite/churn/test/17/n_channels=9"))
    suite/churn/test/17/n_channels=9
    """

    family: Family
    number: int

    def __str__(self) -> str:
        pins = "".join(f"/{pin}={value}" for pin, value in self.family.pins.items())
        return f"suite/{self.family.name}/{self.family.split}/{self.number}{pins}"

    @classmethod
    def named(cls, name: str) -> "SuiteNetwork":
        """Read a name, or raise a ValueError."""
        if not (match := _NAME.fullmatch(name)) or match[1] == "all":
            raise ValueError(f"{name!r} is not a network's name, as suite/churn/test/17 is")
        pins = {pin: int(value) for pin, value in re.findall(r"(\w+)=(\d+)", match[4])}
        return cls(_family(match[1], match[2], pins), int(match[3]))

    def scenario(self) -> Scenario:
        """Draw it. Sensing is on offer, and reaches only the agents that declare it."""
        return _drawn(self.family, self.number)

    def seed(self, seed: int = 0) -> int:
        """Return the seed of its runs. With one seed for all, networks would share their luck."""
        return int(digest_of(f"{self} {seed}".encode())[:12], 16)

    def experiment(self, population: Population, seed: int = 0) -> Experiment:
        """Return a population on it."""
        return Experiment(self.scenario(), population, self.seed(seed))


def networks_of(
    family: str = "all",
    split: str = "test",
    count: int = NETWORKS,
    pins: Mapping[str, Any] | None = None,
) -> list[SuiteNetwork]:
    """Return the first networks of a family, or of each of the eight in turn."""
    whole = _family(family, split, pins or {})
    families = [whole.replace(name=name) for name in whole.names]
    return list(itertools.starmap(SuiteNetwork, itertools.product(families, range(count))))


_drawn = functools.lru_cache(maxsize=1024)(Family.draw)


def _family(name: str, split: str, pins: Mapping[str, Any]) -> Family:
    refuse_unknown("pin", pins, PINS)
    return Family(name, split, sensing=True, **pins)


def score(rewards: ArrayLike, oracle: Sequence[float]) -> NDArray[np.float64]:
    """Return rewards as percentages of the oracle's. Where it earns nothing, nothing is lost.

    >>> score([30, 0, 12], [40, 0, 10]).tolist()
    [75.0, 100.0, 120.0]
    """
    best = np.asarray(oracle, np.float64)
    return np.where(best > 0, 100 * np.asarray(rewards) / np.where(best > 0, best, 1), 100.0)


def rewards_of(results: Sequence[Result]) -> list[float]:
    """Return what each result's users earned in its first run."""
    return [float(result.reward[0, -1]) for result in results]
