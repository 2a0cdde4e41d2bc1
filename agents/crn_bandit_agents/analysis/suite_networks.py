"""The suites' networks, their names, and what an agent scores on them."""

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
from crn_bandit_env.families.family import FRONTIER, GROUPS, PINS
from crn_bandit_env.fingerprints.data_files import digest_of
from crn_bandit_env.parsing.checks import refuse_unknown
from crn_bandit_env.plugins.population import Population

# Each suite's pins.
SUITES: dict[str, dict[str, int]] = {
    "suite": {},
    "suite-9": {"n_channels": 9},
    "frontier": {},
    "frontier-9": {"n_channels": 9},
}
NETWORKS = 50  # Of each family.
PREFIXES = "suite/", "frontier/"  # Of the networks' names.
CEILING_SUFFIX = "/ceiling"  # After a name, it takes away the emitters and the switch cost.

_GROUPS = {"suite": "all", "frontier": "frontier"}  # The name of the Family with all of a suite's.
_CEILINGS = {"suite": "oracle", "frontier": "genie"}
_NAME = re.compile(r"(suite|frontier)/([^/]+)/([^/]+)/(\d{1,18})((?:/\w+=\d{1,18})*)")


def suite_of(family: Family) -> str:
    """Return "suite" or "frontier": the one that a family belongs to."""
    return "frontier" if family.names[0] in FRONTIER else "suite"


def group_of(suite: str) -> str:
    """Return the name of the `Family` that has all of a suite's families."""
    return _GROUPS[suite.removesuffix("-9")]


class SuiteNetwork(NamedTuple):
    """One draw of one family. Its name is also the way to run it alone.

    >>> print(SuiteNetwork.named("suite/churn/test/17/n_channels=9"))
    suite/churn/test/17/n_channels=9
    """

    family: Family
    number: int

    def __str__(self) -> str:
        pins = "".join(f"/{pin}={value}" for pin, value in self.family.pins.items())
        return f"{self.suite}/{self.family.name}/{self.family.split}/{self.number}{pins}"

    @classmethod
    def named(cls, name: str) -> "SuiteNetwork":
        """Read a name, or raise a ValueError."""
        if not (match := _NAME.fullmatch(name)) or match[2] in GROUPS:
            examples = "suite/churn/test/17 and frontier/jammers/test/17"
            raise ValueError(f"{name!r} is not a network's name, as {examples} are")
        pins = {pin: int(value) for pin, value in re.findall(r"(\w+)=(\d+)", match[5])}
        network = cls(_family(match[2], match[3], pins), int(match[4]))
        if network.suite != match[1]:
            raise ValueError(f"{match[2]} is not in the {match[1]}. Did you mean {network}?")
        return network

    @classmethod
    def of_row(cls, name: str) -> "SuiteNetwork":
        """Read the name of a row's scenario, which may be a `ceiling_name`."""
        return cls.named(name.removesuffix(CEILING_SUFFIX))

    @property
    def suite(self) -> str:
        """Either "suite" or "frontier"."""
        return suite_of(self.family)

    @property
    def ceiling_agent(self) -> str:
        """The agent whose reward is a score of 100."""
        return _CEILINGS[self.suite]

    @property
    def ceiling_name(self) -> str:
        """The name of the scenario of `ceiling`. It is the network's own if the two are equal."""
        if self.suite == "suite" or without_handicaps(self.scenario()) == self.scenario():
            return str(self)
        return f"{self}{CEILING_SUFFIX}"

    def scenario(self) -> Scenario:
        """Draw it. Sensing is on offer, and reaches only the agents that declare it."""
        return _drawn(self.family, self.number)

    def seed(self, seed: int = 0) -> int:
        """Return the seed of its runs. With one seed for all, networks would share their luck."""
        return int(digest_of(f"{self} {seed}".encode())[:12], 16)

    def experiment(self, population: Population, seed: int = 0) -> Experiment:
        """Return a population on it."""
        return Experiment(self.scenario(), population, self.seed(seed))

    def ceiling(self, population: Population, seed: int = 0) -> Experiment:
        """Return the same run without emitters and switch cost, for the `ceiling_agent`."""
        return Experiment(without_handicaps(self.scenario()), population, self.seed(seed))


def without_handicaps(scenario: Scenario) -> Scenario:
    """Return a scenario without its emitters and switch cost."""
    if scenario.emitters or scenario.switch_cost:
        return scenario.replace(emitters=(), switch_cost=0)
    return scenario


def networks_of(
    family: str = "all",
    split: str = "test",
    count: int = NETWORKS,
    pins: Mapping[str, Any] | None = None,
) -> list[SuiteNetwork]:
    """Return the first networks of a family, or of each family of a group in turn."""
    whole = _family(family, split, pins or {})
    families = [whole.replace(name=name) for name in whole.names]
    return list(itertools.starmap(SuiteNetwork, itertools.product(families, range(count))))


_drawn = functools.lru_cache(maxsize=1024)(Family.draw)


def _family(name: str, split: str, pins: Mapping[str, Any]) -> Family:
    refuse_unknown("pin", pins, PINS)
    return Family(name, split, sensing=True, **pins)


def score(rewards: ArrayLike, ceilings: Sequence[float]) -> NDArray[np.float64]:
    """Return rewards as percentages of the ceilings. Where one is 0, nothing is lost.

    >>> score([30, 0, 12], [40, 0, 10]).tolist()
    [75.0, 100.0, 120.0]
    """
    best = np.asarray(ceilings, np.float64)
    return np.where(best > 0, 100 * np.asarray(rewards) / np.where(best > 0, best, 1), 100.0)


def rewards_of(results: Sequence[Result]) -> list[float]:
    """Return what each result's users earned in its first run.

    A switch cost has four decimals, so any further digits are errors of rounding.
    """
    return [round(float(result.reward[0, -1]), 4) for result in results]


def fairness_of(results: Sequence[Result]) -> list[float]:
    """Return Jain's index of each result's first run."""
    return [round(float(result.fairness[0, -1]), 3) for result in results]
