"""A results folder as pandas frames."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from os import PathLike

import numpy as np
import pandas as pd

from crn_bandit_agents.benchmark.folder import METRICS, Manifest
from crn_bandit_agents.benchmark.results import Results
from crn_bandit_agents.benchmark.statistics import paired_difference


@dataclass(frozen=True)
class Frames:
    """A results folder's tables. Each is built when it is first asked for."""

    results: Results

    @property
    def manifest(self) -> Manifest:
        """The configuration, seed, commands and library versions."""
        return self.results.manifest

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each scenario and agent."""
        return pd.DataFrame(self.results.summary)

    @cached_property
    def seats(self) -> pd.DataFrame:
        """A row for each scenario, agent and seat."""
        return pd.DataFrame(self.results.seats)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each scenario, agent and run, with its figures at the horizon."""
        return self._at(slice(-1, None))

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each scenario, agent, run and checkpoint."""
        return self._at(slice(None))

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """For each scenario and two agents, the paired difference in regret with its interval."""
        rows = [
            (scenario, a.agent, b.agent, *paired_difference(a.regret[:, -1], b.regret[:, -1]))
            for scenario, agents in self.results.by_scenario.items()
            for a, b in permutations(agents.values(), 2)
        ]
        return pd.DataFrame(
            rows, columns=["scenario", "agent", "minus", "mean", "ci_low", "ci_high"]
        )

    def _at(self, checkpoints: slice) -> pd.DataFrame:
        frames = []
        for scenario, agents in self.results.by_scenario.items():
            for agent, result in agents.items():
                run, slot = np.meshgrid(
                    range(len(result.regret)), result.slots[checkpoints], indexing="ij"
                )
                keys = {
                    "scenario": scenario,
                    "agent": agent,
                    "run": run.ravel(),
                    "slot": slot.ravel(),
                }
                values = {name: result.curve(name)[:, checkpoints].ravel() for name in METRICS}
                frames.append(pd.DataFrame(keys | values))
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def load_results(folder: str | PathLike[str]) -> Frames:
    """Open a results folder, as frames: summary, runs, curves, seats and pairs."""
    return Frames(Results.load(folder))
