"""How an agent that failed its check is marked in tables, figures and files."""

import re
from collections.abc import Mapping
from typing import Any

from crn_bandit_agents.analysis.result import Result

Cells = dict[str, Any]  # One line of a table, by its columns.

MARK = "§"
COLUMN = "failed_check"


def failed_checks_in(by_scenario: Mapping[str, Mapping[str, Result]]) -> dict[str, str]:
    """Return the cause for each agent that failed its check."""
    causes: dict[str, str] = {}
    for agents in by_scenario.values():
        causes |= {name: each.failed_check for name, each in agents.items() if each.failed_check}
    return causes


def marked(name: str, failed_check: object) -> str:
    """Return an agent's name, with the mark if it failed its check.

    The mark comes first, since long names are cut short.
    """
    return f"{MARK} {name}" if failed_check else name


def brief(cause: str) -> str:
    """Cut a cause down to its first clause.

    >>> brief("Its instances share state: Mine.count. Create it in __init__.")
    'Its instances share state.'
    """
    return re.split(r"[.:] ", cause, maxsplit=1)[0] + "."


def notes_on(failed_checks: Mapping[str, str]) -> list[str]:
    """Explain the marks, given each agent's cause. Agents with the same cause share a note."""
    agents: dict[str, list[str]] = {}
    for agent, cause in failed_checks.items():
        if cause:
            agents.setdefault(cause, []).append(agent)
    return [
        f"{MARK} Not ranked, after a failed check: {', '.join(names)}. {cause}"
        for cause, names in agents.items()
    ]


def with_column(
    rows: list[Cells], failed_checks: Mapping[str, str], other: str = "agent"
) -> list[Cells]:
    """Add each row's cause, if any agent has one. ``other`` is a column with a second agent."""
    if not any(failed_checks.values()):
        return rows
    return [
        row | {COLUMN: failed_checks.get(row["agent"]) or failed_checks.get(row[other], "")}
        for row in rows
    ]
