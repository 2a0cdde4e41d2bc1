"""The main tables and findings, as the report's top, a terminal and a notebook show them."""

from collections.abc import Sequence
from typing import NamedTuple

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.analysis.scores import Scores
from crn_bandit_agents.report import suite, tables
from crn_bandit_agents.report.findings import findings_of
from crn_bandit_agents.report.paper_claims import Claim, judge_claims, main_claims_table, tally
from crn_bandit_agents.report.tables import TextTable
from crn_bandit_agents.studies.paper import is_whole_paper

_MOST_FAILURES = 12
_MOST_SCENARIOS = 2  # With more, a leaderboard replaces the scenarios' own tables.


class Overview(NamedTuple):
    """What is shown first of some results."""

    tables: list[TextTable]
    findings: Sequence[tuple[str, str]]  # A sentence, and a command that follows it or "".
    claims: Sequence[Claim] = ()  # For the paper's experiments, all the verdicts.


def overview_of(results: Results) -> Overview:
    """Return what fits on a screen or two."""
    overview = _of_any(results)
    if not results.unchecked:
        return overview
    caution = f"Not checked yet: {', '.join(results.unchecked)}. Naming one in a command checks it."
    return overview._replace(findings=[*overview.findings, (caution, "")])


def _of_any(results: Results) -> Overview:
    if results.scores:
        return _of_suite(results.scores, results.manifest["seed"])
    if is_whole_paper(results):
        claims = list(judge_claims(results))
        return Overview([main_claims_table(claims)], [(tally(claims), "")], claims)
    overall = tables.leaderboard(results)
    names = list(results.by_scenario)
    has_all_own = results.overall_intervals.keys() >= set(results.own_agents)
    shown = names[: 2 * _MOST_SCENARIOS]
    if overall and has_all_own and len(names) > _MOST_SCENARIOS:
        shown = []
    main = []
    for name in shown:
        main += tables.of_scenario(results, name)
    main += overall
    if len(shown) < len(names):
        left_out = f"The tables of {len(names) - len(shown):,} single scenarios are left out here."
        main[-1] = main[-1]._replace(notes=[*main[-1].notes, left_out])
    return Overview(main, [(sentence, "") for sentence in findings_of(results)])


def _of_suite(scores: Scores, seed: int) -> Overview:
    """Rank the agents that know the same things as the user's own, and say how hers did."""
    if not scores.entries:
        return Overview([], [])
    own = suite.own_agents(scores)
    groups = {entry.knows for entry in own or scores.ranked[:1]}
    peers = [entry for entry in scores.ranked if entry.knows in groups]
    table = suite.standings(scores, peers)
    others = len(scores.entries) - len(peers)
    rest = [f"{others} agents that know other things are left out here."] if others > 1 else []
    families = [suite.by_family(scores, suite.with_leaders(scores))]
    has_shipped_rivals = any(not entry.is_own for entry in scores.groups.get((), []))
    if scores.is_frontier and has_shipped_rivals:
        families.append(suite.best_by_family(scores))
    findings = [
        (suite.finding(scores, e), suite.worst_network_command(scores, e, seed)) for e in own
    ]
    return Overview([table._replace(notes=[*table.notes, *rest]), *families], findings)


def in_brief(failures: list[str]) -> list[str]:
    """Cut a list of failures short. An agent that fails on one network often does on hundreds."""
    more = len(failures) - _MOST_FAILURES
    if more <= 0:
        return failures
    return [*failures[:_MOST_FAILURES], f"{more:,} more rows failed or are unfinished."]
