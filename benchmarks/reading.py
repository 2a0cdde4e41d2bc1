"""Measure the readers of recordings: how often the default threshold is right, time and memory.

Usage: python benchmarks/reading.py [accuracy] [speed] [memory]
"""

import itertools
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import recordings
from against_release import checked_out_release
from measuring import cost, in_turns, line

# Slots, rows of a sweep, bins of a row, and bins of a channel.
SIZES = {
    "100 sweeps of 256 bins": (100, 8, 32, 1),
    "the same, four bins to a channel": (100, 8, 32, 4),
    "10 sweeps of 100 bins": (10, 4, 25, 1),
    "1 sweep of 1,024 bins": (1, 16, 64, 1),
}
SEED = 2026  # The rule's constants were chosen on other seeds.
CHANNELS = 64
OPTIONS = {
    "sweeps": "",
    "sweeps, with a threshold": "threshold_db=-70",
    "0/1 table": "ones='idle'",
    "matrix of levels": "",
    "long form": "ones='idle'",
    "a channel to a row": "ones='idle'",
}


def accuracy(folder: Path) -> None:
    """The share of cells that the default gets right, over every kind of recording."""
    from crn_bandit_env import read_trace

    for size, (name, (slots, rows, per_row, grain)) in enumerate(SIZES.items()):
        right, warned = [], []
        for i, kind in enumerate(list(recordings.kinds()) * 2):
            rng = np.random.default_rng([SEED, size, i])
            levels, idle = recordings.make(kind, rng, slots, rows, per_row, grain)
            path = recordings.write(folder / "air.csv", levels, per_row)
            with warnings.catch_warnings(record=True, action="always") as caught:
                trace = read_trace(
                    path, channel_width=grain * recordings.BIN_HZ if grain > 1 else None
                )
            right.append((trace.idle == idle[:, ::grain]).mean())
            warned.append(bool(caught))
        short = np.array(right) < 0.97
        silent = np.array(right)[short & ~np.array(warned)]
        detail = (
            f"(of {len(right)} files, {short.sum()} under 97, {len(silent)} of them unwarned, "
            f"the worst of those {100 * silent.min(initial=1):.1f}; {sum(warned)} warned)"
        )
        line(f"% right: {name}", 100 * float(np.mean(right)), ">= 97", detail)


def lines_of(layout: str, megabytes: int) -> tuple[Iterator[str], int]:
    """Return a file's lines, and about how many cells they hold."""
    rng = np.random.default_rng(0)
    busy = rng.random((500, CHANNELS)) < 0.3
    levels = [
        ",".join(f"{x:.2f}" for x in row) for row in rng.normal(-90, 1, busy.shape) + 30 * busy
    ]
    states = [",".join(map(str, row)) for row in 1 * busy]
    n_rows = megabytes * 10**6 // len((levels if "0/1" not in layout else states)[0])
    if layout.startswith("sweeps"):
        rows = zip(range(n_rows), itertools.cycle(levels), itertools.cycle(range(100, 108)))
        text = (f"2026-01-01, 12:00:00, {f}e6, {f + 1}e6, 15625.00, 64, {r}\n" for _, r, f in rows)
        return text, n_rows * CHANNELS
    if layout == "long form":
        n_cells = megabytes * 10**6 // 12 // CHANNELS * CHANNELS
        return (f"{i // CHANNELS},ch{i % CHANNELS},{i % 3 % 2}\n" for i in range(n_cells)), n_cells
    if layout == "a channel to a row":
        repeats = megabytes * 10**6 // (2 * CHANNELS**2)
        text = (f"ch{k}" + f",{states[k]}" * repeats + "\n" for k in range(CHANNELS))
        return text, repeats * CHANNELS**2
    cells = zip(range(n_rows), itertools.cycle(states if "0/1" in layout else levels))
    return (f"{t},{row}\n" for t, row in cells), n_rows * CHANNELS


def write(folder: Path, layout: str, megabytes: int) -> tuple[str, int]:
    """Write a file. Return the code that reads it, and its cells."""
    lines, n_cells = lines_of(layout, megabytes)
    with (folder / "air.csv").open("w") as file:
        file.writelines(lines)
    return f"e.read_trace({file.name!r}, {OPTIONS[layout]})", n_cells


def python(code: str, checkout: Path | None = None) -> tuple[float, float]:
    """Return the seconds and peak MB of some code, in a process of its own."""
    before = f"import sys; sys.path.insert(0, {str(checkout)!r}); " if checkout else ""
    return cost(sys.executable, "-c", f"{before}import crn_bandit_env as e; {code}")


def speed(folder: Path) -> None:
    """Time against release 0.1.0, for the layouts that it reads."""
    with checked_out_release() as release:
        for layout in list(OPTIONS)[:3]:
            code, _ = write(folder, layout, 30)
            tasks = [(code, None), ("", None), (code, release), ("", release)]
            timers = (lambda task=task: python(*task)[0] for task in tasks)
            now, start, then, old_start = in_turns(*timers, rounds=3, summary=min)
            ratio = (now - start) / (then - old_start)
            line(f"{layout}: time against 0.1.0", ratio, "<= 1.2", f"({now - start:.1f} s)")


def memory(folder: Path) -> None:
    """Time and memory for 200 MB against 20 MB."""
    start, idle = min(python("") for _ in range(5))
    for layout in OPTIONS:
        code, _ = write(folder, layout, 20)
        short, _ = min(python(code) for _ in range(3))  # Starting Python takes most of this.
        code, n_cells = write(folder, layout, 200)
        long, peak = python(code)
        ratio, result = (long - start) / (short - start), n_cells / 1e6
        line(f"{layout}: time for 200 MB against 20", ratio, "near 10", f"({long - start:.1f} s)")
        line(
            f"{layout}: memory against the result",
            (peak - idle) / result,
            "<= 1.5",
            f"({result:.0f} MB)",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (memory, speed, accuracy):  # A child's peak memory starts at its parent's.
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(Path(scratch))
