"""Agents' scores on the suite's networks, and what can be said of them."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.benchmark.experiment import KNOWLEDGE, Result
from crn_bandit_agents.benchmark.marks import with_column
from crn_bandit_agents.benchmark.statistics import Interval, score_interval, share_interval
from crn_bandit_agents.benchmark.suite.networks import Network

Row = dict[str, Any]

WORST_SHARE = 0.05
TABLES = ("scores", "standings", "chances", "networks")  # Each is a CSV file, and a frame.


class Entrant(NamedTuple):
    """One agent's part.

    Attributes:
        name: What tables call it.
        spec: What plays it. Empty for a policy or a model that no name finds.
        knows: What it was given beyond K and its own feedback.
        outside: The families on most of whose networks one of its assumptions fails.
        scores: One for each network.
        is_own: Whether it was played for this folder, and is no shipped score.
        edited: Its files that have changed since.
        failed_check: Why it is not ranked, if it failed its check.
    """

    name: str
    spec: str
    knows: tuple[str, ...]
    outside: tuple[str, ...]
    scores: NDArray[np.float64]
    is_own: bool = False
    edited: tuple[str, ...] = ()
    failed_check: str = ""


def knowledge_of(results: Sequence[Result]) -> tuple[str, ...]:
    """Return what an agent was given on any network."""
    return tuple(fact for fact in KNOWLEDGE if any(fact in result.knows for result in results))


def outside_of(results: Sequence[Result], networks: Sequence[Network]) -> tuple[str, ...]:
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
        entrants: The agents.
        notes: What a reader must know, a sentence each.
    """

    networks: Sequence[Network]
    entrants: Sequence[Entrant]
    notes: Sequence[str] = ()

    @cached_property
    def families(self) -> list[str]:
        """The families' names."""
        return list(dict.fromkeys(network.family.name for network in self.networks))

    @cached_property
    def groups(self) -> dict[tuple[str, ...], list[Entrant]]:
        """The agents that know the same things, best first. Those that know least come first."""
        groups: dict[tuple[str, ...], list[Entrant]] = {}
        for entrant in sorted(
            self.entrants, key=lambda e: (len(e.knows), e.knows, -e.scores.mean())
        ):
            if not entrant.failed_check:
                groups.setdefault(entrant.knows, []).append(entrant)
        return groups

    @property
    def ranked(self) -> list[Entrant]:
        """All agents, group by group, and then those that failed their check."""
        sound = [entrant for peers in self.groups.values() for entrant in peers]
        return sound + [entrant for entrant in self.entrants if entrant.failed_check]

    def rank(self, entrant: Entrant) -> int | None:
        """Return an agent's place among those that know the same things, if it has one."""
        if entrant.failed_check:
            return None
        mean = entrant.scores.mean()
        return 1 + sum(bool(peer.scores.mean() > mean) for peer in self.groups[entrant.knows])

    def overall(self, entrant: Entrant) -> Interval:
        """Return the mean of an agent's scores on the families."""
        return score_interval(self._strata(entrant.scores))

    def by_family(self, entrant: Entrant) -> dict[str, Interval]:
        """Return an agent's mean score on each family."""
        strata = zip(self.families, self._strata(entrant.scores), strict=True)
        return {family: score_interval(own[np.newaxis]) for family, own in strata}

    def worst(self, entrant: Entrant) -> float:
        """Return an agent's mean score on its worst 5% of the networks."""
        return float(np.sort(entrant.scores)[: math.ceil(WORST_SHARE * len(self.networks))].mean())

    def worst_network(self, entrant: Entrant) -> Network:
        """Return the network on which an agent scored least."""
        return self.networks[int(entrant.scores.argmin())]

    def chance(self, entrant: Entrant, other: Entrant) -> Interval:
        """Return the share of networks on which one agent beats another. A tie counts half."""
        wins = (1 + np.sign(entrant.scores - other.scores)) / 2
        return share_interval(float(wins.sum()), len(wins))

    def table(self, name: str) -> list[Row]:
        """Return the rows of one of the `TABLES`."""
        causes = {entrant.name: entrant.failed_check for entrant in self.entrants}
        return with_column(self._rows(name), causes, "beats" if name == "chances" else "agent")

    def _rows(self, name: str) -> list[Row]:
        ranked = self.ranked
        if name == "networks":
            return [
                {"network": str(network), "family": network.family.name, "agent": entrant.name}
                | {"score": score}
                for entrant in ranked
                for network, score in zip(self.networks, entrant.scores.tolist(), strict=True)
            ]
        if name == "chances":
            return [
                {"agent": one.name, "beats": other.name}
                | dict(zip(("chance", "ci_low", "ci_high"), self.chance(one, other), strict=True))
                for one, other in itertools.permutations(ranked, 2)
            ]
        rows = list(map(self._standing, ranked))
        brief = ["agent", "overall", *self.families]
        return rows if name == "standings" else [{key: row[key] for key in brief} for row in rows]

    def _standing(self, entrant: Entrant) -> Row:
        row: Row = {"agent": entrant.name, "spec": entrant.spec, "knows": ", ".join(entrant.knows)}
        row |= {"rank": self.rank(entrant), "not_made_for": ", ".join(entrant.outside)}
        row |= {"worst_5%": self.worst(entrant), "worst_network": str(self.worst_network(entrant))}
        for name, interval in (
            {"overall": self.overall(entrant)} | self.by_family(entrant)
        ).items():
            row |= dict(zip((name, f"{name}_ci_low", f"{name}_ci_high"), interval, strict=True))
        return row

    def _strata(self, by_network: NDArray[np.float64]) -> NDArray[np.float64]:
        return by_network.reshape(len(self.families), -1)
