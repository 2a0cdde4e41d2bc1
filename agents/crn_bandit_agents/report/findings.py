"""What a study shows, in a few sentences."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from crn_bandit_agents.analysis.marks import Cells, brief
from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.analysis.statistics import geometric_ratio, mean_interval, paired_difference
from crn_bandit_agents.report.describing import counted, knowing
from crn_bandit_agents.report.tables import figure, with_bounds, with_margin
from crn_bandit_agents.shell import command_line
from crn_bandit_agents.store.manifest import VERSION_MARK
from crn_bandit_env.network.presets import shipped_rule
from crn_bandit_env.plugins.agents import registered

_MOST_OWN = 3


def findings_of(results: Results) -> list[str]:
    """Say who leads, by how much, and where the user's own agents stand."""
    failed = [
        f"{agent} failed its check, and is not ranked. {brief(cause)}"
        for agent, cause in list(results.failed_checks.items())[:_MOST_OWN]
    ]
    return failed + _of_the_ranked(results)


def replay_command(results: Results) -> str:
    """Return the command that draws the worst run of the user's best agent, or of the leader."""
    named = (
        a for a in results.own_agents or results.ranked if not _row_of(a, results)["is_policy"]
    )
    if (agent := next(named, None)) is None:
        return ""
    row, words = _row_of(agent, results), ["crn-bandit", "replay", str(results.path)]
    words += ["--agent", with_file(agent)]
    if len(results.by_scenario) > 1 and not results.scores:
        words += ["--scenario", row["scenario"]]
    if (rule := row["rule"].rpartition(VERSION_MARK)[0]) and not shipped_rule(rule):
        words += ["--rule", with_file(rule)]
    return command_line(words)


def with_file(spec: str) -> str:
    """Return a stored spec as one types it. A class that was given as an object lacks its file.

    >>> with_file("Mine(caution=2)"), with_file("mine.py:Mine"), with_file("mega(beta=0.7)")
    ('FILE.py:Mine(caution=2)', 'mine.py:Mine', 'mega(beta=0.7)')
    """
    name = spec.partition("(")[0]
    return f"FILE.py:{spec}" if name.isidentifier() and name not in registered() else spec


def _row_of(agent: str, results: Results) -> Cells:
    scenario = next(name for name, agents in results.by_scenario.items() if agent in agents)
    return results.entries[scenario, agent]


def _of_the_ranked(results: Results) -> list[str]:
    if results.tuning and results.tuning[0]["agent"] not in results.failed_checks:
        best = results.tuning[0]
        n = results.manifest["choose_on"]
        return [
            f"The first {counted(n, 'run')} choose {best['agent']}. In the others its "
            f"{results.overall_name} is {figure(best['regret_held_out'])}, as a geometric mean "
            "over the scenarios."
        ]
    everywhere = [agent for agent in results.ranked if agent in results.overall_ranks]
    if not everywhere:
        return []
    own = [agent for agent in results.own_agents if agent in everywhere][:_MOST_OWN]
    knows = results.knowledge
    sentences: list[str] = []
    for group in dict.fromkeys(knows[agent] for agent in own or everywhere[:1]):
        peers = [agent for agent in everywhere if knows[agent] == group]
        sentences += _of_group(results, peers, [agent for agent in own if agent in peers], group)
    return sentences


def _of_group(
    results: Results, peers: list[str], own: list[str], knows: Sequence[str]
) -> Iterator[str]:
    leader = peers[0]
    standing = _standing(results, leader)
    if len(peers) == 1:
        yield f"{leader} has {standing}."
        return
    yield f"Of the {len(peers):,} agents that {knowing(knows)}, {leader} leads with {standing}."
    for agent in dict.fromkeys([peers[1], *(agent for agent in own if agent != leader)]):
        place = "is second" if agent == peers[1] else f"has place {peers.index(agent) + 1}"
        yield f"{agent} {place}, {_gap(results, agent, leader)}."
    if len(results.by_scenario) > 1:
        for agent in own or [leader]:
            yield _weakest(results, agent, peers)


def _standing(results: Results, agent: str) -> str:
    scenario, *others = results.by_scenario
    if others:
        overall = with_bounds(results.overall_intervals[agent])
        return f"an overall {results.overall_name} of {overall} on {len(others) + 1:,} scenarios"
    metric = results.ranked_by(scenario)
    mean, _, high = mean_interval(results.by_scenario[scenario][agent].curve(metric)[:, -1])
    return f"a {metric} of {with_margin(mean, high)} on {scenario}"


def _gap(results: Results, agent: str, leader: str) -> str:
    """Compare two agents on the runs that they share."""
    ours = [results.losses(scenario, agent) for scenario in results.by_scenario]
    theirs = [results.losses(scenario, leader) for scenario in results.by_scenario]
    if len(ours) == 1:
        interval = paired_difference(ours[0], theirs[0])
        gap = f"{with_margin(interval.value, interval.high)} behind"
        tie = 0
    else:
        interval = geometric_ratio(ours, theirs)
        gap = f"with {with_bounds(interval)} times as much"
        tie = 1
    if math.isnan(interval.low):
        return f"{gap}; one run cannot show whether that is chance"
    return gap if interval.low > tie else f"{gap}, which may be chance"


def _weakest(results: Results, agent: str, peers: list[str]) -> str:
    scenarios = list(results.by_scenario)
    means = np.array([[results.losses(s, peer).mean() for s in scenarios] for peer in peers])
    ours = means[peers.index(agent)]
    best = means.min(axis=0)
    ratios = np.maximum(ours, 1) / np.maximum(best, 1)
    n_wins = int((ours == best).sum())
    count = {0: "none", len(scenarios): "all"}.get(n_wins, f"{n_wins:,}")
    wins = f"{agent} is the best of them on {count} of the scenarios"
    if ratios.max() <= 1:
        return f"{wins}."
    worst = int(ratios.argmax())
    return (
        f"{wins}. It is furthest behind on {scenarios[worst]}, where it loses "
        f"{figure(ratios[worst])} times as much as {peers[int(means[:, worst].argmin())]}."
    )
