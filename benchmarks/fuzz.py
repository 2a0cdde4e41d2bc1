"""Feed damaged recordings and specs to their readers. Each must give a result or a ValueError.

Usage: python benchmarks/fuzz.py [SECONDS] [SEED]
"""

import gzip
import io
import random
import resource
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl
import recordings
import scipy.io

from crn_bandit_agents.cli.studies import read_fields
from crn_bandit_env import read_trace
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.reading.scenarios import as_scenario

PIECES = [
    *",;\t\n\r \"'#:-+.e019/\\()[]{}=*\0",
    *["nan", "inf", "1e308", "1e-320", "9" * 400, "busy", "12:00:00", "\u00b2", "\u0663", "freq"],
    *["slot", "channel", "MHz", "true", ".py:", "10k", "2026-01-01", "\u2018"],
]
OPTIONS: dict[str, list[Any]] = {
    "ones": ["idle"],
    "threshold_db": [-70, 1e300],
    "band": [("400M", "400.1M"), (0, 1e300)],
    "channel_width": ["40k", 1e-300, 1e300],
    "layout": ["slot-per-row", "channel-per-row", "long"],
    "header": [True, False],
    "index_columns": [0, 1, 3],
}
SPECS = [
    "mega(beta=2/3, c=0.1) + 2*Rho_Rand(index=kl-ucb, n_users=3)",
    r"ppo(path='C:\runs\new.json')",
    "mega(c={'a': [1, (2,)], b = true})",
]
SETTING = "means=[1/4, 0.5]"
TOML = 'n_users = 2\nmeans = [0.1, "1/2"]\n[trace]\npath = "a\\new.csv"\nband = "1M:2M"\n'


def samples(folder: Path) -> list[bytes]:
    """Return a small sound file of each layout and kind."""
    kind = recordings.Kind(1, "slope", "narrow", "bursty", "carrier", 0.5)
    levels, idle = recordings.make(kind, np.random.default_rng(0), 6, 2, 4)
    levels, hz, cells = levels.round(2), [4e8 + 1e4 * k for k in range(8)], list(np.ndindex(6, 8))
    tables: list[list[list[Any]]] = [
        levels.tolist(),
        [["time", *hz], *([t, *row] for t, row in enumerate(levels.tolist()))],
        [["slot", *"abcdefgh", "note"], *([t, *row, ""] for t, row in enumerate(1 * idle))],
        [[f"ch{k}", *row] for k, row in enumerate(np.where(idle.T, "idle", "busy"))],
        [["slot", "channel", "busy"], *([t, k, 1 * idle[t, k]] for t, k in cells)],
        [[t, hz[k], levels[t, k]] for k in range(8) for t in range(6)],
        [[hz[k], levels[t, k]] for t, k in cells],
    ]
    texts = ["".join(",".join(map(str, row)) + "\n" for row in table).encode() for table in tables]
    texts.append(recordings.write(folder / "sweeps", levels, 4).read_bytes())
    files = [io.BytesIO() for _ in range(3)]
    np.save(files[0], levels)
    np.savez(files[1], psd=levels, freq=hz)
    book = openpyxl.Workbook()
    for row in tables[1]:
        book.worksheets[0].append(row)
    book.save(files[2])
    scipy.io.savemat(folder / "a.mat", {"s": {"psd": levels}, "c": np.array([[1, "a"]], object)})
    packed = [gzip.compress(texts[-1]), *(file.getvalue() for file in files)]
    return texts * 30 + packed * 10 + [(folder / "a.mat").read_bytes()]  # That takes a process.


def damaged(content: bytes, rng: random.Random) -> bytes:
    """Overwrite, insert, delete or repeat a few stretches. In an archive, do so in one member."""
    if content.startswith(b"PK") and rng.random() < 0.7:
        with (
            zipfile.ZipFile(io.BytesIO(content)) as old,
            zipfile.ZipFile(out := io.BytesIO(), "w") as new,
        ):
            chosen = rng.choice(old.namelist())
            for name in old.namelist():
                new.writestr(
                    name, damaged(old.read(name), rng) if name == chosen else old.read(name)
                )
        return out.getvalue()
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 4, 16])):
        at, size = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 3, 30, 999])
        piece = rng.choice(
            [rng.choice(PIECES).encode(), rng.randbytes(1), b"", data[at // 2 :][:40]]
        )
        data[at : at + size] = piece * rng.choice([1] * 20 + [3, 2000])
    return bytes(data)


def attempt(folder: Path, sound: list[bytes], rng: random.Random) -> tuple[str, bytes, Any, Any]:
    """Return what is tried, its input and options, and a function that tries it."""
    path = folder / "input.toml"
    if rng.random() < 0.6:
        path.write_bytes(content := damaged(rng.choice(sound), rng))
        options = {k: rng.choice(values) for k, values in OPTIONS.items() if rng.random() < 0.12}
        return "recording", content, options, lambda: read_trace(path, **options)
    seed = rng.choice([*SPECS, SETTING, TOML])
    path.write_bytes(content := damaged(seed.encode(), rng))
    text = content.decode(errors="replace")
    readers = {SETTING: lambda: read_fields([text]), TOML: lambda: as_scenario(path)}
    return (
        "typed",
        content,
        {},
        readers.get(seed, lambda: Population.of(text, registered_only=True)),
    )


def main(seconds: float, seed: int) -> int:
    """Fuzz, and return the number of different faults."""
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", UserWarning)
    rng, outcomes, faults, slowest = random.Random(seed), Counter[str](), set[str](), 0.0
    with tempfile.TemporaryDirectory() as scratch:
        sound, end = samples(Path(scratch)), time.monotonic() + seconds
        while (start := time.monotonic()) < end:
            kind, content, options, run = attempt(Path(scratch), sound, rng)
            try:
                run()
                outcomes[f"{kind} read"] += 1
            except Exception as error:
                frame = traceback.extract_tb(error.__traceback__)[-1]
                is_ours = "crn_bandit" in frame.filename and (frame.line or "").startswith("raise")
                outcomes[f"{kind} refused"] += 1
                place = f"{frame.filename}:{frame.lineno}"
                if not (isinstance(error, ValueError) and is_ours) and place not in faults:
                    faults.add(place)
                    print(f"{place}: {error!r:.200}\n  {options} {content!r:.400}")
            slowest = max(slowest, time.monotonic() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
    print(f"{dict(outcomes)}; slowest {slowest:.2f} s; peak {peak:.0f} MB; {len(faults)} faults")
    return len(faults)


if __name__ == "__main__":
    given = [*sys.argv[1:], *["180", "0"][len(sys.argv) - 1 :]]
    sys.exit(bool(main(float(given[0]), int(given[1]))))
