"""The line that says what a command reused, played again and set aside."""

from collections import Counter
from collections.abc import Iterable

from crn_bandit_agents.store.manifest import Manifest, Row
from crn_bandit_agents.store.showing import why_set_aside
from crn_bandit_agents.store.store import Store, first_few
from crn_bandit_env.fingerprints.data_files import file_digest

_MOST_REASONS = 3


class RunSummary:
    """Counts the runs of one command, whose plan is ``manifest``."""

    def __init__(self, store: Store, manifest: Manifest) -> None:
        self._manifest, self._store = manifest, store
        self._aside = [row for row in manifest.set_aside if store.has_runs(row)]
        self._replaced = {
            (row.network, row.seed, row.agent): row
            for row in sorted(self._aside, key=lambda row: row.turn)
        }
        self._reused, self._played = 0, Counter[str]()
        # By a row's id: how many of its runs were stored before, and why they are played again.
        self._lost: dict[str, tuple[int, str]] = {}

    def begin(self, row: Row, missing: list[range], damaged: list[range]) -> None:
        """Note what a row lacks."""
        kept = row.runs - sum(map(len, missing))
        self._reused += kept
        if damaged:
            self._lost[row.id] = sum(map(len, damaged)), "a block was damaged"
        elif not kept and (old := self._replaced.get((row.network, row.seed, row.agent))):
            self._lost[row.id] = sum(map(len, self._store.blocks(old).listed())), _change(old, row)

    def add(self, row: Row, runs: range) -> None:
        """Note that some runs were played."""
        self._played[row.id] += len(runs)

    def __str__(self) -> str:
        lost = {id_: self._lost[id_] for id_ in self._played if id_ in self._lost}
        again = sum(min(self._played[id_], count) for id_, (count, _) in lost.items())
        why_again = _listed(reason for _, reason in lost.values())
        shown = list({(row.network, row.seed): row for row in self._manifest.entries}.values())
        why_aside = _listed(why_set_aside(row, shown) for row in self._aside)
        return (
            f"Runs: {self._reused:,} reused, {self._played.total() - again:,} new, "
            f"{again:,} played again{why_again}. "
            f"Stored rows set aside: {len(self._aside):,}{why_aside}."
        )


def _change(old: Row, new: Row) -> str:
    if old.numbers != new.numbers:
        return "the random streams have changed"
    who = f"{new.agent} or the rule" if new.rule else new.agent
    if old.key == new.key and all(file_digest(path) == d for path, d in old.files.items()):
        return f"{who} did not replay its stored runs"
    return f"{who} has changed"


def _listed(reasons: Iterable[str]) -> str:
    listed = first_few(list(dict.fromkeys(reasons)), _MOST_REASONS, "; ")
    return f" ({listed})" if listed else ""
