"""The sweep files of rtl_power, hackrf_sweep and soapy_power.

A row is ``date, time, hz_low, hz_high, hz_step, samples, dB, dB, ...``: one slice of a sweep.
The file is streamed for its layout, for a sample of its noise and for its cells, so only a few
sweeps' levels are ever held.
"""

import math
from array import array
from collections.abc import Iterator, Sequence

import numpy as np

from crn_bandit_env.network.trace import Trace
from crn_bandit_env.reading.delimited.rows import Rows
from crn_bandit_env.reading.delimited.text import MOST_BYTES
from crn_bandit_env.reading.layouts.found import Found
from crn_bandit_env.reading.layouts.sweep_rows import Slice, find_start
from crn_bandit_env.reading.layouts.sweep_stream import SweepStream
from crn_bandit_env.reading.occupancy.bins import (
    BLOCK_CELLS,
    Channels,
    Floats,
    Indices,
    Spectrum,
    merger,
)
from crn_bandit_env.reading.occupancy.judging import judge
from crn_bandit_env.reading.occupancy.threshold import MARGIN_DB

__all__ = ["MARGIN_DB", "Floats", "Slice", "find_start", "open_sweeps", "read_sweeps"]

# Release 0.1.0 had these two. Nothing here uses them.
FLOOR_PERCENTILE = 10
Sweep = dict[Slice, list[float]]

_MOST_BINS = 2**24
_MOST_MISSING = 0.9


def open_sweeps(file: Rows, start: tuple[int, int]) -> Found:
    """Survey a sweep file, whose rows start where `find_start` says."""
    stream, found, n_sweeps, n_read = SweepStream(file, *start), set[Slice](), 0, 0
    for sweep in stream.sweeps(wanted=()):
        found.update(sweep)
        n_sweeps, n_read = n_sweeps + 1, n_read + len(sweep)
    found &= stream.sound
    if not found:
        raise ValueError(f"{file.path} has no whole sweep: its only one is cut")
    slices, repeats = sorted(found), stream.habits.repeats
    n_bins = sum(piece.n_bins for piece in slices) * repeats
    if n_sweeps * n_bins > MOST_BYTES or n_bins > _MOST_BINS:
        raise ValueError(
            f"{file.path} implies more than 2^31 cells, or 2^24 in one sweep, which are the limits"
        )
    if n_read < (1 - _MOST_MISSING) * n_sweeps * len(slices):
        raise ValueError(
            f"{file.path} lacks most rows of most sweeps; split it where the range changes"
        )
    each, row_starts = _centres(slices)
    centres, merge = merger(np.concatenate([row for row in each for _ in range(repeats)]))

    def blocks(slots: Indices | None) -> Iterator[Floats]:
        wanted, levels = None if slots is None else set(slots.tolist()), array("d")
        for slot, sweep in enumerate(stream.sweeps(wanted)):
            if slot < n_sweeps and (wanted is None or slot in wanted):  # The file may grow.
                for piece in slices:
                    _extend(levels, sweep.get(piece, []), piece.n_bins, repeats)
            if levels and (len(levels) >= BLOCK_CELLS or slot == n_sweeps - 1):
                yield merge(np.frombuffer(levels).reshape(-1, n_bins))
                levels = array("d")

    step = max((piece.high - piece.low) / piece.n_bins for piece in slices)
    starts = np.unique(np.searchsorted(centres, row_starts).clip(max=len(centres) - 1))
    shape = n_sweeps, len(centres)
    spectrum = Spectrum(file.path, shape, blocks, centres, step, slices[0].low, starts)
    notes = ["A frequency that a sweep holds more than once has its mean power."]
    notes *= len(centres) < n_bins
    notes += ["hz_low and hz_high are the centres of the outer bins."] * stream.habits.is_inclusive
    spare = ["Each row has one level more than its range and step give; the last was left out."]
    spare *= stream.habits.has_spare
    return Found(spectrum, stream.habits.tool, notes, lambda: stream.warnings + spare)


def _centres(slices: list[Slice]) -> tuple[list[Floats], list[float]]:
    """Return each slice's frequencies, and where each begins to add new ones.

    Where slices overlap, a bin takes the frequency of the nearest in the earlier slice.
    """
    each, starts = list[Floats](), list[float]()
    top, of_top, borders = -math.inf, np.zeros(1), np.zeros(0)  # Of the slice that reaches highest.
    for low, high, n_bins in slices:
        centres = low + (np.arange(n_bins) + 0.5) * (high - low) / n_bins
        again = centres < top
        centres[again] = of_top[np.searchsorted(borders, centres[again])]
        each.append(centres)
        if not again.all():
            starts.append(centres[~again][0])
            top, of_top, borders = high, centres, (centres[1:] + centres[:-1]) / 2
    return each, starts


def _extend(
    levels: "array[float]", readings: list[Sequence[float]], n_bins: int, repeats: int
) -> None:
    """Add a slice's levels, with NaN for those that are lacking."""
    for i in range(repeats):
        reading = readings[i] if i < len(readings) else ()
        levels.extend(reading)
        if len(reading) < n_bins:
            levels.extend(array("d", [math.nan]) * (n_bins - len(reading)))


def read_sweeps(
    file: Rows,
    start: tuple[int, int],
    threshold_db: float | None,
    band: tuple[float, float] | None,
    channel_width: float | None,
) -> tuple[Trace, list[str]]:
    """Return a sweep file's trace, and what to warn of."""
    spectrum, kind, notes, faults = open_sweeps(file, start)
    assert isinstance(spectrum, Spectrum)
    trace, warnings = judge(Channels(spectrum, band, channel_width), threshold_db, kind, notes)
    return trace, faults() + warnings
