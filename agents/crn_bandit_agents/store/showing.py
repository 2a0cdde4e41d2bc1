"""Which stored rows stand in the tables beside those that a command asks for."""

import functools
from collections.abc import Callable

from crn_bandit_agents.engine.versions import shipped_revision
from crn_bandit_agents.store.manifest import Row


def arrange(
    asked: list[Row], stored: list[Row], has_runs: Callable[[Row], bool]
) -> tuple[list[Row], list[Row]]:
    """Return the rows to show, and the rows to set aside.

    Beside the rows asked for stands the newest version of each other agent that met the same
    scenario with the same seed and streams. If that version failed, or is known to have been
    replaced, no older one takes its place.
    """
    versions: dict[str, str] = {}
    for row in asked:
        versions |= row.versions
    revision = functools.cache(shipped_revision)

    def is_current(row: Row) -> bool:
        return all(
            (versions.get(name) or revision(name) or code) == code
            for name, code in row.versions.items()
        )

    newest: dict[tuple[str, int, int], dict[str, Row]] = {}
    for row in sorted(stored, key=lambda row: (row.turn, row.place)):
        newest.setdefault(_setting(row), {})[row.agent] = row

    shown, taken = list(asked), {(row.scenario, row.agent) for row in asked}
    for scenario, setting in {row.scenario: _setting(row) for row in asked}.items():
        for agent, row in newest.get(setting, {}).items():
            is_sound = not row.error and is_current(row) and has_runs(row)
            if (scenario, agent) not in taken and is_sound:
                shown.append(row.model_copy(update={"scenario": scenario}))
    ids = {row.id for row in shown}
    return shown, list({row.id: row for row in stored if row.id not in ids}.values())


def why_set_aside(row: Row, shown: list[Row]) -> str:
    """Say in a few words why a row is not among those shown."""
    same_network = [other for other in shown if other.network == row.network]
    if row.error:
        return "failed"
    if all(row.numbers != other.numbers for other in shown):
        return "other random streams"
    if not same_network:
        namesakes = [other for other in shown if other.scenario == row.scenario]
        has_other_rule = row.rule and any(other.rule not in ("", row.rule) for other in namesakes)
        return "another version of the rule" if has_other_rule else "another scenario"
    if all(row.seed != other.seed for other in same_network):
        return "another seed"
    return "another version"


def _setting(row: Row) -> tuple[str, int, int]:
    return row.network, row.seed, row.numbers
