"""A results folder on disk. Nothing that it holds is ever deleted.

``manifest.json`` describes every row, and ``runs/ID/row.json`` repeats what it says of one. Either
can be rebuilt from the other.
"""

import contextlib
import json
import logging
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.files import UNFINISHED, replacing, write_text
from crn_bandit_agents.store.blocks import Blocks
from crn_bandit_agents.store.manifest import FORMAT, ROW_ID, Fields, Manifest, Row
from crn_bandit_agents.store.reading import ForeignError, Reading, read_manifest
from crn_bandit_agents.store.showing import arrange
from crn_bandit_env import Scenario
from crn_bandit_env.fingerprints.data_files import digest_of

_MANIFEST, _BACKUP, _LOCK = "manifest.json", "row.json", ".lock"
_IGNORED = {_LOCK, _MANIFEST + UNFINISHED, ".DS_Store", "Thumbs.db", "desktop.ini"}
_OPENING = f'{{"format":"{FORMAT}"'.encode()

_log = logging.getLogger(__name__)


class Store:
    """Reads and writes one results folder."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._kept_as: str | None = None  # A name under which to keep a copy of the old manifest.

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out. The system frees the lock if this process is killed."""
        lock = filelock.FileLock(self.path / _LOCK, blocking=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            # Where the file system has no locks, the file itself is the lock, and outlives a kill.
            raise ValueError(
                f"another process is writing to {self.path}. If none is, because a job was killed, "
                f"remove {self.path / _LOCK}"
            ) from None
        try:
            yield
        finally:
            lock.release()

    def read(self, *, may_be_new: bool = False, quietly: bool = False) -> Manifest:
        """Return the manifest, rebuilt if need be. Raise a ValueError for any other folder.

        Args:
            may_be_new: Give an empty manifest for a folder that is empty or does not exist.
            quietly: Do not warn of damage.
        """
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} must be a folder, but it is a file")
        manifest, faults = self._read_own()
        ids = self._row_folders()
        if faults and not manifest.rows and not ids and not self._was_a_manifest():
            if not may_be_new:
                raise ValueError(f"{self.path} is not a results folder: it has no {_MANIFEST}")
            if {path.name for path in self.path.glob("*")} - _IGNORED:
                raise ValueError(f"{self.path} is not a results folder: it has other files")
            return Manifest()

        wanted = ids if faults else ids - {row.id for row in manifest.rows}
        backups = [backup for backup in map(self._read_backup, sorted(wanted)) if backup.rows]
        if faults or backups:
            manifest = self._rebuilt(manifest, backups)
        notes = [f"{self.path / _MANIFEST} is damaged: {faults[0]}."] if faults else []
        notes += [f"{len(manifest.rows):,} rows are recovered."] if faults and manifest.rows else []
        if strays := sorted(ids - {row.id for row in manifest.rows}):
            places = first_few([f"runs/{id_}" for id_ in strays], 5, ", ")
            notes.append(f"Nothing says whose runs are in {places}; they are kept.")
        if faults and not manifest.rows and not may_be_new:
            raise ValueError(" ".join(notes))
        if notes and not quietly:
            _log.warning("%s", " ".join(notes))
        return manifest

    def save(self, manifest: Manifest, changed: Iterable[Row]) -> None:
        """Write the manifest, and the copies of what it says of some rows and of any new ones."""
        if self._kept_as and not (self.path / self._kept_as).exists():
            with replacing(self.path / self._kept_as) as file:
                file.write((self.path / _MANIFEST).read_bytes())
        write_text(self.path / _MANIFEST, json.dumps(manifest.model_dump(), indent=1))
        self._kept_as = None
        changed_ids, by_id = {row.id for row in changed}, dict[str, list[Row]]()
        for row in manifest.rows:
            by_id.setdefault(row.id, []).append(row)
        for id_, rows in by_id.items():
            backup = self.path / "runs" / id_ / _BACKUP
            if id_ in changed_ids or not backup.exists():
                backup.parent.mkdir(parents=True, exist_ok=True)
                backup.write_text(json.dumps(manifest.only(rows).model_dump()), encoding="utf-8")

    def save_traces(self, experiments: Iterable[Experiment]) -> None:
        """Keep the recordings and the tables of phases that these replay."""
        scenarios = [experiment.scenario for experiment in experiments]
        for phases in filter(None, {scenario.phases for scenario in scenarios}):
            if not (path := self.path / "phases" / f"{phases.digest}.npy").exists():
                with replacing(path) as file:
                    np.save(file, np.asarray(phases))
        for trace in filter(None, {scenario.trace for scenario in scenarios}):
            if not (path := self.path / "traces" / f"{trace.digest}.npz").exists():
                with replacing(path) as file:
                    np.savez_compressed(file, idle=trace.idle)

    def scenario(self, fields: Fields, rule: Callable[..., Any] | None = None) -> Scenario:
        """Undo `fields_of`. A folder runs no code, so it is the caller who gives any rule."""
        given = fields | {"rule": rule}
        try:
            if fields["trace"]:
                with np.load(self.path / "traces" / Path(fields["trace"]).name) as file:
                    given["trace"] = file["idle"]
            if fields.get("phases"):
                given["phases"] = self.path / "phases" / Path(fields["phases"]["file"]).name
        except (OSError, KeyError, zipfile.BadZipFile) as error:
            raise ValueError(f"{self.path} has lost a scenario's recording: {error}") from None
        return Scenario(**given)

    def blocks(self, row: Row) -> Blocks:
        """Return the place of a row's runs."""
        return Blocks(self.path / "runs" / row.id, len(row.slots))

    def has_runs(self, row: Row) -> bool:
        """Whether any of a row's runs is finished."""
        return bool(self.blocks(row).listed())

    def _read_own(self) -> Reading:
        try:
            text = (self.path / _MANIFEST).read_bytes()
            reading = read_manifest(text)
        except FileNotFoundError:
            return Reading(Manifest(), ["it is missing"])
        except ForeignError as error:
            if "format version" in str(error) or not self._row_folders():
                raise ValueError(f"{self.path} {error}") from None
            reading = Reading(Manifest(), ["it does not say its format"])
        if reading.faults:
            self._kept_as = f"manifest-damaged-{digest_of(text)[:8]}.json"
        elif reading.manifest.version == 1:
            self._kept_as = "manifest-format-1.json"
        return reading

    def _was_a_manifest(self) -> bool:
        """Whether a manifest that cannot be read begins as ours do, as far as it goes."""
        if not (self.path / _MANIFEST).is_file():
            return False
        start = b"".join((self.path / _MANIFEST).read_bytes()[:100].split())[: len(_OPENING)]
        is_alone = not {path.name for path in self.path.glob("*")} - _IGNORED - {_MANIFEST}
        return start == _OPENING or (is_alone and _OPENING.startswith(start))

    def _row_folders(self) -> set[str]:
        folders = (path for path in self.path.glob("runs/*") if re.fullmatch(ROW_ID, path.name))
        return {f.name for f in folders if (f / _BACKUP).is_file() or Blocks(f, 0).listed()}

    def _read_backup(self, id_: str) -> Manifest:
        try:
            manifest, _ = read_manifest((self.path / "runs" / id_ / _BACKUP).read_bytes())
        except (FileNotFoundError, ForeignError):
            return Manifest()
        return manifest if all(row.id == id_ for row in manifest.rows) else Manifest()

    def _rebuilt(self, sound: Manifest, backups: list[Manifest]) -> Manifest:
        """Add the rows of backups. The tables are again those of the last command."""
        backups.sort(key=lambda backup: backup.turn)
        known, rows = {row.id for row in sound.rows}, list(sound.rows)
        for backup in backups:
            rows += [row for row in backup.rows if row.id not in known]
        rows.sort(key=lambda row: row.place)
        turn = max((row.turn for row in rows), default=0)
        entries, set_aside = arrange([row for row in rows if row.turn == turn], rows, self.has_runs)

        settings: dict[str, Any] = {}
        networks: dict[str, Any] = {}
        commands: list[str] = []
        for part in (*backups, sound):  # The latest prevails.
            settings |= {key: getattr(part, key) for key in part.model_fields_set}
            networks |= part.networks
            commands += part.commands
        settings |= {"turn": turn, "entries": entries, "set_aside": set_aside}
        settings |= {"networks": networks, "commands": list(dict.fromkeys(commands))}
        return Manifest.model_validate(settings)


def first_few(texts: list[str], most: int, separator: str) -> str:
    """Join the first texts, with dots for any others."""
    return separator.join(texts if len(texts) <= most else [*texts[:most], "..."])
