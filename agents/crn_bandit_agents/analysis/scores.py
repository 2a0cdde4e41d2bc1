"""Agents' scores on a suite's networks, and what can be said of them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.analysis.marks import Cells, with_column
from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.statistics import Interval, score_interval, share_interval
from crn_bandit_agents.analysis.suite_networks import SuiteNetwork
from crn_bandit_agents.engine.experiment import KNOWLEDGE

WORST_SHARE = 0.05
CROWDS = "crowds"  # Its score rewards starving most users, so fairness is shown beside it.
TABLES = ("scores", "standings", "chances", "networks")  # Each is a CSV file, and a frame.


class LeaderboardEntry(NamedTuple):
    """One agent's line of the leaderboard.

    Attributes:
        name: What tables call it.
        spec: What plays it. Empty for a policy or a model that no name finds.
        knows: What it was given beyond K and its own feedback.
        outside: The families on most of whose networks one of its assumptions fails.
        scores: One for each network.
        is_own: Whether it was played for this folder, and is no shipped score.
        edited: Its files that have changed since.
        failed_check: Why it is not ranked, if it failed its check.
        fairness: On the frontier, Jain's index on each network.
    """

    name: str
    spec: str
    knows: tuple[str, ...]
    outside: tuple[str, ...]
    scores: NDArray[np.float64]
    is_own: bool = False
    edited: tuple[str, ...] = ()
    failed_check: str = ""
    fairness: Sequence[float] = ()


def knowledge_of(results: Sequence[Result]) -> tuple[str, ...]:
    """Return what an agent was given on any network. A scan counts as its own feedback."""
    known = set[str]().union(*(result.knows for result in results)) - {"scan"}
    return tuple(fact for fact in KNOWLEDGE if fact in known)


def outside_of(results: Sequence[Result], networks: Sequence[SuiteNetwork]) -> tuple[str, ...]:
    """Return the families that an agent was not made for."""
    unmet: dict[str, list[bool]] = {}
    for result, network in zip(results, networks, strict=True):
        unmet.setdefault(network.family.name, []).append(bool(result.unmet))
    return tuple(family for family, flags in unmet.items() if np.mean(flags) > 0.5)


@dataclass(frozen=True)
class Scores:
    """Agents that all played the same networks.

    Attributes:
        networks: Equally many of each family, one family after the other.
        entries: The agents.
        notes: What a reader must know, a sentence each.
    """

    networks: Sequence[SuiteNetwork]
    entries: Sequence[LeaderboardEntry]
    notes: Sequence[str] = ()

    @cached_property
    def families(self) -> list[str]:
        """The families' names."""
        return list(dict.fromkeys(network.family.name for network in self.networks))

    @property
    def is_frontier(self) -> bool:
        """Whether the networks are the frontier's."""
        return self.networks[0].suite == "frontier"

    @cached_property
    def groups(self) -> dict[tuple[str, ...], list[LeaderboardEntry]]:
        """The agents that know the same things, best first. Those that know least come first."""
        groups: dict[tuple[str, ...], list[LeaderboardEntry]] = {}
        for entry in sorted(self.entries, key=lambda e: (len(e.knows), e.knows, -e.scores.mean())):
            if not entry.failed_check:
                groups.setdefault(entry.knows, []).append(entry)
        return groups

    @property
    def ranked(self) -> list[LeaderboardEntry]:
        """All agents, group by group, and then those that failed their check."""
        sound = list(itertools.chain(*self.groups.values()))
        return sound + [entry for entry in self.entries if entry.failed_check]

    def rank(self, entry: LeaderboardEntry) -> int | None:
        """Return an agent's place among those that know the same things, if it has one."""
        if entry.failed_check:
            return None
        mean = entry.scores.mean()
        return 1 + sum(bool(peer.scores.mean() > mean) for peer in self.groups[entry.knows])

    def overall(self, entry: LeaderboardEntry) -> Interval:
        """Return the mean of an agent's scores on the families."""
        return score_interval(self._strata(entry.scores))

    def by_family(self, entry: LeaderboardEntry) -> dict[str, Interval]:
        """Return an agent's mean score on each family."""
        strata = zip(self.families, self._strata(entry.scores), strict=True)
        return {family: score_interval(own[np.newaxis]) for family, own in strata}

    def family_means(self, entry: LeaderboardEntry) -> dict[str, float]:
        """Like `by_family`, without the intervals."""
        return dict(zip(self.families, self._strata(entry.scores).mean(axis=1), strict=True))

    def best_on(self, family: str, among: Sequence[LeaderboardEntry]) -> LeaderboardEntry:
        """Return the first of some agents that has the highest score on a family."""
        return max(among, key=lambda entry: self.family_means(entry)[family])

    def fairness_in_crowds(self, entry: LeaderboardEntry) -> float:
        """Return an agent's mean fairness on `CROWDS`. Where nobody earns, it counts as 0."""
        fairness = np.where(entry.scores > 0, entry.fairness, 0.0)
        return float(self._strata(fairness)[self.families.index(CROWDS)].mean())

    def worst(self, entry: LeaderboardEntry) -> float:
        """Return an agent's mean score on its worst 5% of the networks."""
        return float(np.sort(entry.scores)[: math.ceil(WORST_SHARE * len(self.networks))].mean())

    def worst_network(self, entry: LeaderboardEntry) -> SuiteNetwork:
        """Return the network on which an agent scored least."""
        return self.networks[int(entry.scores.argmin())]

    def chance(self, entry: LeaderboardEntry, other: LeaderboardEntry) -> Interval:
        """Return the share of networks on which one agent beats another. A tie counts half."""
        wins = (1 + np.sign(entry.scores - other.scores)) / 2
        return share_interval(float(wins.sum()), len(wins))

    def table(self, name: str) -> list[Cells]:
        """Return the rows of one of the `TABLES`."""
        causes = {entry.name: entry.failed_check for entry in self.entries}
        return with_column(self._rows(name), causes, "beats" if name == "chances" else "agent")

    def _rows(self, name: str) -> list[Cells]:
        ranked = self.ranked
        if name == "networks":
            rows = []
            for entry in ranked:
                for i, network in enumerate(self.networks):
                    row: Cells = {"network": str(network), "family": network.family.name}
                    row |= {"agent": entry.name, "score": float(entry.scores[i])}
                    if entry.fairness:
                        row["fairness"] = entry.fairness[i]
                    rows.append(row)
            return rows
        if name == "chances":
            return [
                {"agent": one.name, "beats": other.name}
                | dict(zip(("chance", "ci_low", "ci_high"), self.chance(one, other), strict=True))
                for one, other in itertools.permutations(ranked, 2)
            ]
        rows = list(map(self._standing, ranked))
        brief = ["agent", "overall", *self.families]
        return rows if name == "standings" else [{key: row[key] for key in brief} for row in rows]

    def _standing(self, entry: LeaderboardEntry) -> Cells:
        row: Cells = {
            "agent": entry.name,
            "spec": entry.spec,
            "knows": ", ".join(entry.knows),
        }
        row |= {"rank": self.rank(entry), "not_made_for": ", ".join(entry.outside)}
        row |= {"worst_5%": self.worst(entry), "worst_network": str(self.worst_network(entry))}
        for name, interval in ({"overall": self.overall(entry)} | self.by_family(entry)).items():
            row |= dict(zip((name, f"{name}_ci_low", f"{name}_ci_high"), interval, strict=True))
        if CROWDS in self.families:
            row[f"{CROWDS}_fairness"] = self.fairness_in_crowds(entry)
        return row

    def _strata(self, by_network: NDArray[np.float64]) -> NDArray[np.float64]:
        return by_network.reshape(len(self.families), -1)
