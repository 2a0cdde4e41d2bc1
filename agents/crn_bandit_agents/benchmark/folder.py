"""A results folder: ``manifest.json``, and each finished block of runs in ``runs/``.

Every file is JSON or plain NumPy arrays, and appears whole or not at all.
"""

import contextlib
import hashlib
import json
import platform
import re
import zipfile
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from crn_bandit_agents.benchmark.experiment import KNOWLEDGE, NUMBERS, Result, Runs
from crn_bandit_agents.benchmark.sources import source_digests
from crn_bandit_agents.benchmark.study import Entry, Study
from crn_bandit_agents.files import UNFINISHED, replacing, write_text
from crn_bandit_env import Scenario
from crn_bandit_env.network.regret import Metrics

FORMAT, VERSION = "crn-bandit-results", 1
METRICS: tuple[str, ...] = Metrics.dtype.names or ()

Manifest = dict[str, Any]

_MANIFEST, _LOCK = "manifest.json", ".lock"
_LIBRARIES = (
    "crn-bandit-env",
    "numpy",
    "numba",
    "scipy",
    "pettingzoo",
    "stable-baselines3",
    "torch",
)


class Folder:
    """Reads and writes one results folder."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def manifest(self) -> Manifest:
        """Return the manifest, or raise a ValueError that says why there is none."""
        file = self.path / _MANIFEST
        try:
            manifest = json.loads(file.read_bytes())
        except (FileNotFoundError, NotADirectoryError):
            raise ValueError(
                f"{self.path} is not a results folder: it has no {_MANIFEST}"
            ) from None
        except ValueError as error:
            raise ValueError(f"{file} is damaged: {error}") from None
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise ValueError(
                f"{self.path} is not a results folder: {_MANIFEST} is another program's"
            )
        if manifest.get("version") != VERSION:
            raise ValueError(
                f"{self.path} has format version {manifest.get('version')}, "
                f"and this release reads version {VERSION}"
            )
        for key in (
            "title",
            "seed",
            "numbers",
            "choose_on",
            "commands",
            "libraries",
            "scenarios",
            "entries",
        ):
            if key not in manifest:
                raise ValueError(f"{file} is damaged: it has no {key!r}")
        return manifest

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other writers out. The system frees the lock if this process is killed."""
        lock = filelock.FileLock(self.path / _LOCK, blocking=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise ValueError(f"another process is writing to {self.path}") from None
        try:
            yield
        finally:
            lock.release()

    def plan(self, study: Study, command: str | None) -> Manifest:
        """Return the manifest with a study added, or raise if the folder holds different work."""
        scenarios = {entry.scenario: entry.experiment.scenario for entry in study.entries}
        manifest: Manifest = {
            "format": FORMAT,
            "version": VERSION,
            "title": study.title,
            "seed": study.seed,
            "numbers": NUMBERS,
            "choose_on": study.choose_on,
            "commands": [],
            "libraries": [],
            "scenarios": {name: _describe(scenario) for name, scenario in scenarios.items()},
            "entries": [],
        }
        if self.path.exists() and not self.path.is_dir():
            raise ValueError(f"{self.path} must be a folder, but it is a file")
        if {p.name for p in self.path.glob("*")} - {_LOCK, _MANIFEST + UNFINISHED, ".DS_Store"}:
            if not (self.path / _MANIFEST).exists():
                raise self._different("it has other files")
            stored = self.manifest()
            self._check_same_work(stored, manifest)
            manifest |= {key: stored[key] for key in ("commands", "libraries", "entries")}

        asked = {(entry.scenario, entry.agent): _row(entry) for entry in study.entries}
        sources = {name: new for row in asked.values() for name, new in row["sources"].items()}
        # A row that failed or has no runs yet holds nothing to keep.
        kept = [row for row in manifest["entries"] if not row["error"] and self._blocks(row["id"])]
        for row in kept:
            for name, old in row["sources"].items():
                if sources.get(name, old) != old:
                    raise self._different(f"{name} has changed since it was played there")
        rows = {(row["scenario"], row["agent"]): row for row in manifest["entries"]}
        rows = {key: row for key, row in rows.items() if key in asked or row in kept}
        manifest["entries"] = list((rows | asked).values())
        for key, item in (("commands", command), ("libraries", _library_versions())):
            manifest[key] += [item] if item and item not in manifest[key] else []
        return manifest

    def save_manifest(self, manifest: Manifest, study: Study) -> None:
        """Write the manifest, and the recordings that it names."""
        write_text(self.path / _MANIFEST, json.dumps(manifest, indent=1))
        for trace in {entry.experiment.scenario.trace for entry in study.entries}:
            if trace and not (path := self.path / "traces" / f"{trace.digest}.npz").exists():
                with replacing(path) as file:
                    np.savez_compressed(file, idle=trace.idle)

    def missing(self, row: dict[str, Any]) -> list[range]:
        """Return a row's runs that are still to be played. A damaged block is played again."""
        gaps, covered = [], 0
        for runs, path in self._blocks(row["id"]):
            try:
                _read_block(path, len(runs))
            except ValueError:
                path.unlink()
                continue
            gaps.append(range(covered, min(runs.start, row["runs"])))
            covered = max(covered, runs.stop)
        return [gap for gap in (*gaps, range(covered, row["runs"])) if gap]

    def save_block(self, row: dict[str, Any], runs: range, data: Runs) -> None:
        """Write some finished runs."""
        arrays: dict[str, Any] = {name: data.metrics[name] for name in METRICS} | data._asdict()
        arrays["knows"] = np.array(KNOWLEDGE)[data.knows.any(axis=0)]
        del arrays["metrics"]
        with replacing(self.path / "runs" / row["id"] / f"{runs.start}-{runs.stop}.npz") as file:
            np.savez(file, **arrays)

    def result(self, manifest: Manifest, row: dict[str, Any]) -> Result | None:
        """Return a row's runs from run 0 on, as far as they go without a gap."""
        blocks, covered = [], 0
        for runs, path in self._blocks(row["id"]):
            if runs.start == covered < row["runs"]:
                blocks.append((runs, path))
                covered = runs.stop
        if not blocks or row["error"]:
            return None
        data = Runs.join(
            (_read_block(path, len(runs)) for runs, path in blocks), min(covered, row["runs"])
        )
        sensing = manifest["scenarios"][row["scenario"]]["feedback"] == "sensing"
        return Result.of(row["agent"], row["slots"], data, sensing, row["unmet"])

    def _blocks(self, row_id: str) -> list[tuple[range, Path]]:
        if not re.fullmatch(r"[0-9a-f]{16}", row_id):
            raise ValueError(f"{self.path / _MANIFEST} is damaged: {row_id!r} is not a row's id")
        paths = (self.path / "runs" / row_id).glob("*.npz")
        named = [(re.fullmatch(r"(\d+)-(\d+)", path.stem), path) for path in paths]
        blocks = [(range(int(name[1]), int(name[2])), path) for name, path in named if name]
        return sorted(blocks, key=lambda block: block[0].start)

    def _check_same_work(self, stored: Manifest, wanted: Manifest) -> None:
        if stored["seed"] != wanted["seed"]:
            raise self._different(f"its seed is {stored['seed']}, not {wanted['seed']}")
        if stored["numbers"] != wanted["numbers"]:
            raise self._different("a release with other random streams or rules wrote it")
        for name, fields in stored["scenarios"].items():
            if name not in wanted["scenarios"]:
                raise self._different(f"it has the scenario {name!r}")
            changed = [key for key in fields if fields[key] != wanted["scenarios"][name].get(key)]
            if changed:
                raise self._different(f"its scenario {name!r} differs in {', '.join(changed)}")

    def _different(self, why: str) -> ValueError:
        return ValueError(f"{self.path} holds different work: {why}. Choose another folder")


def _describe(scenario: Scenario) -> Any:
    fields = dict(scenario) | {"trace": scenario.trace and f"traces/{scenario.trace.digest}.npz"}
    return json.loads(json.dumps(fields))


def _row(entry: Entry) -> dict[str, Any]:
    population, sources = entry.experiment.population, dict[str, str]()
    for spec, _ in population.teams(range(entry.experiment.scenario.n_users)):
        sources |= source_digests(spec)
    digest = hashlib.sha256(json.dumps([entry.scenario, entry.agent, sources]).encode())
    return {
        "scenario": entry.scenario,
        "agent": entry.agent,
        "id": digest.hexdigest()[:16],
        "runs": entry.runs,
        "unmet": list(entry.experiment.unmet_assumptions()),
        "sources": sources,
        "error": None,
        "seats": [str(spec) for spec in population.specs] if population.per_seat else [],
        "slots": entry.experiment.slots.tolist(),
    }


def _library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def _read_block(path: Path, n_runs: int) -> Runs:
    try:
        with np.load(path, allow_pickle=False) as file:
            metrics = Metrics.zeros(n_runs, file["regret"].shape[1])
            for name in METRICS:
                metrics[name] = file[name]
            knows = np.tile(np.isin(KNOWLEDGE, file["knows"]), (n_runs, 1))
            others = (file[name] for name in ("seat_reward", "seat_slots", "actions", "means"))
            return Runs._make([metrics, *others, knows])
    except (ValueError, LookupError, EOFError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is damaged ({error}); run the study again to redo it") from None
