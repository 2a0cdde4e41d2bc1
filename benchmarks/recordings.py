"""Made-up recordings whose truth is known, on which the default threshold is judged."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

AVERAGED = (1, 8, 256)  # Samples in each level.
FLOORS = ("flat", "slope", "ripple", "one step", "step in each row")
WIDTHS = ("narrow", "wide")
TIMINGS = ("always on", "bursty")
SIGNALS = ("carrier", "noise-like")
BUSY_SHARES = (0.1, 0.5)  # Of the band that emitters cover.
EMITTER_DB, BIN_HZ, LOW_HZ = 15, 10_000, 400_000_000


class Kind(NamedTuple):
    """What a recording is like."""

    averaged: int
    floor: str
    width: str
    timing: str
    signal: str
    share: float


def kinds() -> Iterator[Kind]:
    """Yield every combination."""
    choices = AVERAGED, FLOORS, WIDTHS, TIMINGS, SIGNALS, BUSY_SHARES
    return itertools.starmap(Kind, itertools.product(*choices))


def make(
    kind: Kind, rng: np.random.Generator, slots: int, rows: int, per_row: int, grain: int = 1
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return the levels in dB and where they are idle. Emitters cover whole ``grain``s of bins."""
    bins = rows * per_row
    across, sign = np.linspace(0, 1, bins), rng.choice([-1, 1])
    floor = {
        "flat": 0 * across,
        "slope": sign * rng.uniform(8, 20) * across,
        "ripple": 3 * np.sin(2 * np.pi * (rng.uniform(1, 4) * across + rng.random())),
        "one step": sign
        * rng.uniform(5, 15)
        * (np.arange(bins) >= rng.integers(1, rows) * per_row),
        "step in each row": np.repeat(rng.uniform(0, 12, rows), per_row),
    }[kind.floor]

    places = bins // grain
    covered, widths = round(kind.share * places), list[int]()
    while sum(widths) < covered:
        wide = int(rng.integers(max(2, places // 16), max(3, places // 2)))
        widths.append(
            min(covered - sum(widths), wide if kind.width == "wide" else int(rng.integers(1, 4)))
        )
    gaps = rng.multinomial(places - covered, rng.dirichlet(np.ones(len(widths) + 1)))
    busy, start = np.zeros((slots, places), np.bool_), 0
    for width, gap in zip(widths, gaps, strict=False):
        duty = 1 if kind.timing == "always on" else rng.uniform(0.1, 0.8)
        busy[:, start + gap : start + gap + width] = rng.random((slots, 1)) < duty
        start += gap + width
    busy = np.repeat(busy, grain, axis=1)

    n, signal = kind.averaged, busy * 10 ** (EMITTER_DB / 10)
    if kind.signal == "carrier":
        power = rng.noncentral_chisquare(2 * n, 2 * n * signal) / (2 * n)
    else:
        power = (1 + signal) * rng.gamma(n, 1 / n, busy.shape)
    return rng.uniform(-110, -30) + floor + 10 * np.log10(power), ~busy


def write(path: Path, levels: NDArray[np.float64], per_row: int) -> Path:
    """Write levels as a sweep file."""
    with path.open("w") as file:
        for sweep in levels:
            for first in range(0, len(sweep), per_row):
                low, high = (LOW_HZ + BIN_HZ * k for k in (first, first + per_row))
                cells = ", ".join(f"{level:.2f}" for level in sweep[first : first + per_row])
                file.write(f"2026-01-01, 12:00:00, {low}, {high}, {BIN_HZ}.00, 64, {cells}\n")
    return path
