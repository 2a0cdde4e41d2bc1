"""A results folder, with its manifest and rows as plain dicts. The work is done in ``store/``."""

import contextlib
from pathlib import Path
from typing import Any

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.results import result_of
from crn_bandit_agents.engine.experiment import Runs
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.store import manifest as typed
from crn_bandit_agents.store.blocks import METRICS
from crn_bandit_agents.store.manifest import FORMAT, VERSION, Row
from crn_bandit_agents.store.store import Store
from crn_bandit_agents.studies.planning import plan
from crn_bandit_agents.studies.study import Study

__all__ = ["FORMAT", "METRICS", "VERSION", "Folder", "Manifest"]

Manifest = dict[str, Any]


class Folder:
    """Reads and writes one results folder."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._store = Store(path)

    def manifest(self) -> Manifest:
        """Return the manifest, or raise a ValueError that says why there is none."""
        return self._store.read().as_dict()

    def locked(self) -> contextlib.AbstractContextManager[None]:
        """Keep other writers out. The system frees the lock if this process is killed."""
        return self._store.locked()

    def plan(self, study: Study, command: str | None) -> Manifest:
        """Return the manifest with a study added, or raise if the folder is someone else's."""
        with Pool(jobs=1) as pool:
            stored = self._store.read(may_be_new=True)
            return plan(self._store, stored, study, command, pool).as_dict()

    def save_manifest(self, manifest: Manifest, study: Study) -> None:
        """Write the manifest, and the recordings that it names."""
        checked = typed.Manifest.model_validate(manifest)
        self._store.save(checked, checked.entries)
        self._store.save_traces(entry.experiment for entry in study.entries)

    def missing(self, row: dict[str, Any]) -> list[range]:
        """Return a row's runs that are still to be played. A damaged block is played again."""
        blocks = self._store.blocks(Row(**row))
        blocks.set_damaged_aside()
        return blocks.missing(row["runs"])

    def save_block(self, row: dict[str, Any], runs: range, data: Runs) -> None:
        """Write some finished runs."""
        self._store.blocks(Row(**row)).save(runs, data)

    def result(self, manifest: Manifest, row: dict[str, Any]) -> Result | None:
        """Return a row's runs from run 0 on, as far as they go without a gap."""
        return result_of(self._store, typed.Manifest(networks=manifest["networks"]), Row(**row))
