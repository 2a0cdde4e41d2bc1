"""The scores that a results folder of a suite holds, joined by the shipped ones."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.scores import LeaderboardEntry, Scores, knowledge_of, outside_of
from crn_bandit_agents.analysis.shipped_scores import Shipped
from crn_bandit_agents.analysis.suite_networks import (
    NETWORKS,
    SUITES,
    SuiteNetwork,
    fairness_of,
    rewards_of,
    score,
)

_NOT_SHIPPED = (
    "No scores are shipped for these runs, so name any rivals with --agent. They are shipped for "
    f"seed 0 and up to {NETWORKS} networks a family, on the test and validation splits."
)


def scores_of(
    manifest: Mapping[str, Any], by_scenario: Mapping[str, Mapping[str, Result]]
) -> Scores | None:
    """Return the scores of the agents that have played every network, if it is a suite's folder."""
    if manifest["title"] not in SUITES or not manifest["entries"]:
        return None
    rows = {row["scenario"]: row for row in manifest["entries"]}
    try:
        networks = list(dict.fromkeys(map(SuiteNetwork.of_row, rows)))
    except ValueError:  # A study file that happens to have this name.
        return None
    counts = Counter(network.family for network in networks)
    if len(set(counts.values())) > 1 or any(str(network) not in rows for network in networks):
        return None  # Damage has cost some rows, and the families would weigh differently.

    entries, notes = [], []
    first, ceilings = networks[0], _ceilings(networks, manifest["entries"], by_scenario)
    on_networks = [by_scenario.get(str(network), {}) for network in networks]
    for agent in dict.fromkeys(row["agent"] for row in manifest["entries"]):
        own = [row for row in manifest["entries"] if row["agent"] == agent]
        results = [played[agent] for played in on_networks if agent in played]
        is_own = agent != first.ceiling_agent or not all(map(_is_for_a_ceiling, own))
        if len(results) < len(networks):
            if is_own or not ceilings:  # It may have been played only for the ceilings.
                count = f"{len(results)} of {len(networks)}"
                notes.append(f"{agent} has {count} networks, so it has no score.")
        elif not _is_one_version(own):
            notes.append(f"{agent} changed between its runs, so it has no score. Name it again.")
        elif ceilings:
            entry = LeaderboardEntry(
                name=agent,
                spec="" if own[0]["is_policy"] else agent,
                knows=knowledge_of(results),
                outside=outside_of(results, networks),
                scores=score(rewards_of(results), ceilings),
                is_own=is_own,
                edited=tuple(sorted(set[str]().union(*(row["edited"] for row in own)))),
                failed_check=max(result.failed_check for result in results),
                fairness=fairness_of(results) if first.suite == "frontier" else (),
            )
            entries.append(entry)

    shipped = Shipped.covering(networks)
    if not shipped or not _has_same_runs(shipped, networks, rows):
        return Scores(networks, entries, [*notes, _NOT_SHIPPED])
    taken = {entry.name: entry.scores for entry in entries}
    for rival in shipped.scores(networks).entries:
        if rival.name not in taken:
            entries.append(rival)
        elif not np.array_equal(taken[rival.name], rival.scores):  # A namesake of the user's.
            entries.append(rival._replace(name=f"{rival.name} (shipped)"))
    return Scores(networks, entries, notes)


def _is_for_a_ceiling(row: Any) -> bool:
    """Whether a row of the ceiling's agent would have been played without being named."""
    name: str = row["scenario"]
    return row["ceiling"] is None and name == SuiteNetwork.of_row(name).ceiling_name


def _ceilings(
    networks: Sequence[SuiteNetwork],
    rows: Sequence[Any],
    by_scenario: Mapping[str, Mapping[str, Result]],
) -> list[float]:
    """Return each network's ceiling, as shipped or as played. Return none if any is missing."""
    noted = {row["scenario"]: row["ceiling"] for row in rows if row["ceiling"] is not None}
    ceilings = []
    for network in networks:
        if str(network) in noted:
            ceilings.append(noted[str(network)])
        elif result := by_scenario.get(network.ceiling_name, {}).get(network.ceiling_agent):
            ceilings += rewards_of([result])
        else:
            return []
    return ceilings


def _is_one_version(rows: Sequence[Any]) -> bool:
    """Whether all rows are of one version. After an edit, only some may have been played again."""
    files = set[tuple[str, str]]().union(*(row["files"].items() for row in rows))
    code = {repr((row["versions"], row["parameters"])) for row in rows}
    return len(code) == 1 and len(files) == len(dict(files))


def _has_same_runs(
    shipped: Shipped, networks: Sequence[SuiteNetwork], rows: Mapping[str, Any]
) -> bool:
    for network in networks:
        row = rows[str(network)]
        as_shipped = shipped.networks[str(network)], network.seed(), shipped.numbers
        if (row["network"], row["seed"], row["numbers"]) != as_shipped:
            return False
    return True
