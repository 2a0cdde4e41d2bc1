"""The runs of one row: ``FIRST-END.npz`` for finished ones, ``RUN.paused`` for one in the middle.

Both are zips of plain NumPy arrays, and appear whole or not at all. Each names its own place, so
that one which is copied over another is found out. Those of releases up to 0.2.0 do not.
"""

import contextlib
import functools
import io
import logging
import re
import uuid
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from crn_bandit_agents.engine.compiled_run import Paused
from crn_bandit_agents.engine.experiment import KNOWLEDGE, Runs
from crn_bandit_agents.files import replacing
from crn_bandit_env.network.regret import Metrics

METRICS: tuple[str, ...] = Metrics.dtype.names or ()
# Every block has these. Do not add to them.
_FIRST_METRICS = {"regret", "reward", "collisions", "switches", "fairness"}
_FIRST_METRICS |= {"lost_to_collisions", "lost_to_silence", "lost_to_poor_channels"}
# No scenario could make these other than 0 before blocks had them.
_ZERO_IF_MISSING = {"lost_to_switches", "emitter_successes"}
_BY_SEAT, _OF_RUN_0 = ("seat_reward", "seat_slots"), ("actions", "means")

_log = logging.getLogger(__name__)


class DamagedError(ValueError):
    """A file of runs cannot be read."""


class Blocks:
    """Reads and writes the folder of one row, whose curves have ``n_slots`` checkpoints."""

    def __init__(self, folder: Path, n_slots: int) -> None:
        self.folder, self._n_slots = folder, n_slots

    def listed(self) -> list[range]:
        """Return the runs of each block, in order."""
        names = (
            re.fullmatch(r"(0|[1-9]\d*)-([1-9]\d*)", p.stem) for p in self.folder.glob("*.npz")
        )
        blocks = (range(int(name[1]), int(name[2])) for name in names if name)
        return sorted(filter(None, blocks), key=lambda runs: runs.start)

    def is_begun(self) -> bool:
        """Whether any run is finished or in the middle."""
        return bool(self.listed() or any(self.folder.glob("*.paused")))

    def read(self, runs: range) -> Runs:
        """Return a block, or raise a `DamagedError`."""
        return self._read(self._path(runs), runs)[0]

    def sound(self) -> Iterator[tuple[range, Runs]]:
        """Yield each block that is not damaged."""
        for runs in self.listed():
            try:
                yield runs, self.read(runs)
            except DamagedError:
                continue

    def damage(self, start: int = 0) -> dict[range, str]:
        """Return what is wrong with each damaged block, from some run on."""
        found = {}
        for runs in (runs for runs in self.listed() if runs.start >= start):
            try:
                self.read(runs)
            except DamagedError as error:
                found[runs] = str(error)
        return found

    def set_damaged_aside(self) -> list[range]:
        """Rename each damaged block to ``*.damaged``, and return the runs that they held."""
        damage = self.damage()
        for runs, fault in damage.items():
            _log.warning("%s. Its runs are played again when they are asked for.", fault)
            path = self._path(runs)
            path.replace(path.with_suffix(f".{uuid.uuid4().hex[:8]}.damaged"))
        return list(damage)

    def missing(self, n_runs: int) -> list[range]:
        """Return those of the first ``n_runs`` that no block holds."""
        gaps, covered = [], 0
        for runs in self.listed():
            gaps.append(range(covered, min(runs.start, n_runs)))
            covered = max(covered, runs.stop)
        return [gap for gap in (*gaps, range(covered, n_runs)) if gap]

    def joined(self, n_runs: int, skip_damaged: bool = False) -> Runs | None:
        """Return the runs from run 0 on, as far as they go without a gap, up to ``n_runs``."""
        if skip_damaged:
            with contextlib.suppress(DamagedError):  # Damage is rare, so most are read only once.
                return self.joined(n_runs)
        blocks, covered = [], 0
        for runs in [runs for runs, _ in self.sound()] if skip_damaged else self.listed():
            if runs.start == covered < n_runs:
                blocks.append(runs)
                covered = runs.stop
        return Runs.join(map(self.read, blocks), min(covered, n_runs)) if blocks else None

    def save(self, runs: range, data: Runs) -> None:
        """Write some finished runs."""
        _write(self._path(runs), data)
        self._paused_path(runs.start).unlink(missing_ok=True)

    def save_paused(self, paused: Paused) -> None:
        """Write a run that is in the middle, in place of its earlier state."""
        state = {"slot": paused.slot, "layout": paused.layout, "memory": paused.memory}
        _write(self._paused_path(paused.run), paused.so_far, **state, **paused.objects)

    def paused(self) -> dict[int, Paused]:
        """Return the runs that are in the middle. One whose file is damaged starts again."""
        found = {}
        for path in self.folder.glob("*.paused"):
            try:
                run = int(path.stem)
                so_far, arrays = self._read(path, range(run, run + 1))
                slot, layout = int(arrays["slot"]), str(arrays["layout"])
                objects = {name: array for name, array in arrays.items() if name[0].isdigit()}
                found[run] = Paused(run, slot, layout, arrays["memory"], so_far, objects)
            except (ValueError, KeyError):
                continue
        return found

    def _path(self, runs: range) -> Path:
        return self.folder / f"{runs.start}-{runs.stop}.npz"

    def _paused_path(self, run: int) -> Path:
        return self.folder / f"{run}.paused"

    def _read(self, path: Path, runs: range) -> tuple[Runs, dict[str, Any]]:
        content = path.read_bytes()  # An error here is the system's, and no damage.
        try:
            arrays = _unzip(content)
            if (place := str(arrays.get("place", _place_of(path)))) != _place_of(path):
                raise ValueError(f"it is a copy of runs/{place:.60}")
            return self._as_runs(arrays, runs), arrays
        except Exception as error:  # Damaged bytes make zipfile and NumPy raise almost anything.
            raise DamagedError(f"{path} is damaged ({type(error).__name__}: {error})") from None

    def _as_runs(self, arrays: dict[str, Any], runs: range) -> Runs:
        """A block lacks any metric that came after it was written. Unless known, it is NaN."""
        stored = [name for name in METRICS if name in _FIRST_METRICS or name in arrays]
        rows = [len(arrays[name]) for name in (*stored, *_BY_SEAT)]
        first = [len(arrays[name]) for name in _OF_RUN_0]
        if set(rows) != {len(runs)} or set(first) != {int(0 in runs)}:
            raise ValueError("it does not hold the runs that its name says")
        metrics = Metrics.zeros(len(runs), self._n_slots)
        for name in METRICS:
            missing = 0.0 if name in _ZERO_IF_MISSING else np.nan
            metrics[name] = arrays[name] if name in stored else missing
        known = arrays["knows"].tolist()
        knows = np.array([[fact in known for fact in KNOWLEDGE]] * len(runs))
        return Runs._make([metrics, *(arrays[name] for name in (*_BY_SEAT, *_OF_RUN_0)), knows])


def _write(path: Path, data: Runs, **more: Any) -> None:
    arrays: dict[str, Any] = {name: data.metrics[name] for name in METRICS}
    arrays |= {name: getattr(data, name) for name in (*_BY_SEAT, *_OF_RUN_0)}
    arrays["knows"] = np.array(KNOWLEDGE)[data.knows.any(axis=0)]
    with replacing(path) as file:
        np.savez(file, **arrays, **more, place=_place_of(path))


def _place_of(path: Path) -> str:
    return f"{path.parent.name}/{path.name}"


def _unzip(content: bytes) -> dict[str, Any]:
    """Unlike ``np.load``, check each array's checksum before believing its header."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {n.removesuffix(".npy"): _as_array(archive.read(n)) for n in archive.namelist()}


def _as_array(content: bytes) -> Any:
    """Read a .npy file. Headers are cached: they take most of the time, and thousands are equal."""
    end = content.index(b"\n", 12) + 1
    shape, is_by_column, dtype = _header(content[:end])
    array = np.frombuffer(content, dtype, offset=end)
    return array.reshape(shape, order="F" if is_by_column else "C").copy()


@functools.lru_cache(maxsize=1024)
def _header(start: bytes) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    file = io.BytesIO(start)
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)
