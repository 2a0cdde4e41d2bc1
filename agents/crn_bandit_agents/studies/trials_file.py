"""The CSV file of a search's trials, from which the same search goes on after an interruption."""

import contextlib
import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

import optuna

from crn_bandit_agents.analysis.marks import COLUMN
from crn_bandit_agents.analysis.results import as_csv
from crn_bandit_agents.analysis.suite_networks import SuiteNetwork
from crn_bandit_agents.engine.experiment import NUMBERS
from crn_bandit_agents.engine.versions import source_digests, version_of
from crn_bandit_agents.files import write_text
from crn_bandit_agents.store.manifest import name_of
from crn_bandit_agents.studies.ranges import Range
from crn_bandit_agents.studies.tuning import Trial
from crn_bandit_env.plugins.agents import AgentSpec


class TrialsFile:
    """Reads and writes the trials of one search. A file with anything else in it is refused.

    Attributes:
        scores: Those that the file holds, by their specs. A trial that failed is played again.
    """

    def __init__(
        self,
        path: Path,
        spec: AgentSpec,
        ranges: Mapping[str, Range],
        networks: Sequence[SuiteNetwork],
        seed: int,
    ) -> None:
        agent = str(spec), version_of(spec).code, source_digests(spec)
        search = name_of([agent, repr(ranges), list(map(str, networks)), seed, NUMBERS])
        self._path, self._marks = path, {"search": search, "optuna": optuna.__version__}
        self._stored = self._read() if path.exists() else []
        self.scores: dict[str, float] = {}
        for row in self._stored:
            with contextlib.suppress(ValueError):
                self.scores[row["agent"]] = float(row["score"])

    def write(self, trials: Sequence[Trial], failed_check: str) -> None:
        """Write the trials so far. Those that the file has beyond them stay."""
        rows = [{"agent": str(t.spec), "score": t.score, "error": t.error} for t in trials]
        for row in self._stored[len(trials) :]:
            rows.append({key: row[key] for key in ("agent", "score", "error")})
        marks = {COLUMN: failed_check} | self._marks
        write_text(self._path, as_csv(row | marks for row in rows), may_be_open=True)

    def _read(self) -> list[dict[str, str]]:
        with self._path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            try:
                rows = list(csv.DictReader(file, restval=""))
            except csv.Error:
                rows = []
        if not rows or not {"agent", "score", "error", *self._marks} <= rows[0].keys():
            cause = "is not a file of trials that can be resumed"
        elif any(row["search"] != self._marks["search"] for row in rows):
            cause = "holds another search: the agent's code, the ranges or the options differ"
        elif rows[0]["optuna"] != optuna.__version__:
            cause = f"was begun with Optuna {rows[0]['optuna']:.20}, which searches differently"
        else:
            return rows
        raise ValueError(f"{self._path} exists, and {cause}. Choose another file")
