"""The networks on which evolution strategies train and validate, cut to a budget of work."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crn_bandit_agents.analysis.suite_networks import SuiteNetwork, without_handicaps
from crn_bandit_env import Family, Scenario
from crn_bandit_env.network.solving import why_no_optimum

Source = Scenario | Sequence[Family]

_NETWORKS = 14  # In a generation, at least: one for each family of the two suites.
_SHORTEST_RUN = 300  # slots
_VALIDATION_WORK = 3_000_000
_VALIDATION_SEED = 2**40  # Training's seeds are below 2^31.


class Sample(NamedTuple):
    """A run to play, and what its score is a percentage of.

    Attributes:
        kind: The family's name, or "" for a user's scenario.
        scenario: The network.
        seed: Of the run.
        ceiling_agent: Whose reward, on `ceiling_scenario`, is a score of 100. Empty where there is
            no optimum: the score is then the reward in 100 slots of one user.
    """

    kind: str
    scenario: Scenario
    seed: int
    ceiling_agent: str

    @property
    def ceiling_scenario(self) -> Scenario:
        """The network without emitters and switch cost."""
        return without_handicaps(self.scenario)


def for_training(source: Source, rng: np.random.Generator, work: float) -> list[Sample]:
    """Draw the runs of one generation, with equally many of each family.

    Their work varies about its mean, so that some runs are long and no horizon is learned by heart.
    """
    kinds = [source] if isinstance(source, Scenario) else list(source)
    samples = []
    for kind in kinds * math.ceil(_NETWORKS / len(kinds)):
        factor = math.exp(rng.uniform(-1, 1)) / math.sinh(1)  # From 0.31 to 2.31, with a mean of 1.
        samples.append(_sample(kind, int(rng.integers(2**31)), factor * work))
    return samples


def for_validation(source: Source, count: int) -> list[Sample]:
    """Return the first networks of each family's validation split, or new runs of a scenario."""
    if isinstance(source, Scenario):
        seeds = range(_VALIDATION_SEED, _VALIDATION_SEED + 4 * count)
        return [_sample(source, seed, _VALIDATION_WORK) for seed in seeds]
    samples: list[Sample] = []
    for family in source:
        for number in range(count):
            sample = _sample(family.replace(split="validation"), number, _VALIDATION_WORK)
            samples.append(sample._replace(seed=_VALIDATION_SEED + len(samples)))
    return samples


def _sample(source: Scenario | Family, number: int, work: float) -> Sample:
    """Return a run that is cut short. A family's draw is made anew, so that its events fit in."""
    if isinstance(source, Scenario):
        has_events = bool(source.changes or source.schedule)
        scenario = source if has_events else source.replace(max_cycles=_horizon(source, work))
        sample = Sample("", scenario, number, "genie")
    else:
        scenario = source.draw(number)
        if (horizon := _horizon(scenario, work)) < scenario.max_cycles:
            scenario = source.replace(max_cycles=horizon).draw(number)
        sample = Sample(source.name, scenario, number, SuiteNetwork(source, number).ceiling_agent)
    return sample._replace(ceiling_agent="") if why_no_optimum(scenario) else sample


def _horizon(scenario: Scenario, work: float) -> int:
    """Return the slots that some work pays for. A packet costs 1 for each channel, and 4 more."""
    packets = float(np.broadcast_to(scenario.traffic, scenario.n_users).sum())
    slots = work / max(packets * (scenario.n_channels + 4), 1)
    return min(scenario.max_cycles, max(_SHORTEST_RUN, int(slots)))
