"""The scores that a results folder of the suite holds, joined by the shipped ones."""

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
    rows = {row["scenario"]: row for row in manifest["entries"] if row["agent"] == "oracle"}
    if manifest["title"] not in SUITES or not rows:
        return None
    try:
        networks = [SuiteNetwork.named(name) for name in rows]
    except ValueError:  # A study file that happens to have this name.
        return None
    if len(set(Counter(network.family for network in networks).values())) > 1:
        return None  # Damage has cost some rows, and the families would weigh differently.

    entries, notes = [], []
    agents = dict.fromkeys(row["agent"] for row in manifest["entries"])
    played = {a: [by_scenario[n][a] for n in rows if a in by_scenario.get(n, {})] for a in agents}
    for agent, results in played.items():
        own = [row for row in manifest["entries"] if row["agent"] == agent]
        if len(results) < len(rows):
            notes.append(f"{agent} has {len(results)} of {len(rows)} networks, so it has no score.")
        elif not _is_one_version(own):
            notes.append(f"{agent} changed between its runs, so it has no score. Name it again.")
        elif len(played["oracle"]) == len(rows):
            scores = score(rewards_of(results), rewards_of(played["oracle"]))
            facts = knowledge_of(results), outside_of(results, networks)
            edited = tuple(sorted(set[str]().union(*(row["edited"] for row in own))))
            cause = max(result.failed_check for result in results)
            spec = "" if own[0]["is_policy"] else agent
            entries.append(
                LeaderboardEntry(agent, spec, *facts, scores, agent != "oracle", edited, cause)
            )

    shipped = Shipped.covering(networks)
    if not shipped or not _has_same_runs(shipped, networks, list(rows.values())):
        return Scores(networks, entries, [*notes, _NOT_SHIPPED])
    taken = {entry.name: entry.scores for entry in entries}
    for rival in shipped.scores(networks).entries:
        if rival.name not in taken:
            entries.append(rival)
        elif not np.array_equal(
            taken[rival.name], rival.scores
        ):  # The user's agent has this name too.
            entries.append(rival._replace(name=f"{rival.name} (shipped)"))
    return Scores(networks, entries, notes)


def _is_one_version(rows: Sequence[Any]) -> bool:
    """Whether all rows are of one version. After an edit, only some may have been played again."""
    files = set[tuple[str, str]]().union(*(row["files"].items() for row in rows))
    code = {repr((row["versions"], row["parameters"])) for row in rows}
    return len(code) == 1 and len(files) == len(dict(files))


def _has_same_runs(shipped: Shipped, networks: Sequence[SuiteNetwork], rows: Sequence[Any]) -> bool:
    return all(
        (row["network"], row["seed"], row["numbers"])
        == (shipped.networks[str(network)], network.seed(), shipped.numbers)
        for network, row in zip(networks, rows, strict=True)
    )
