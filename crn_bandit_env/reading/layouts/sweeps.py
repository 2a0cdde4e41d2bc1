"""The sweep files of rtl_power, hackrf_sweep and soapy_power.

A row is ``date, time, hz_low, hz_high, hz_step, samples, dB, dB, ...``: one slice of a sweep.
The file is streamed for its layout, for a sample of its noise and for its cells, so only a few
sweeps' levels are ever held.
"""

import math
from array import array
from collections.abc import Iterator, Sequence

import numpy as np

from crn_bandit_env.reading.delimited.rows import RowSource
from crn_bandit_env.reading.delimited.text import MOST_BYTES
from crn_bandit_env.reading.layouts.found import Found
from crn_bandit_env.reading.layouts.sweep_rows import Slice
from crn_bandit_env.reading.layouts.sweep_stream import SweepStream
from crn_bandit_env.reading.occupancy.bins import BLOCK_CELLS, Floats, Indices, Spectrum, merger

_MOST_BINS = 2**24
_MOST_MISSING = 0.9


def open_sweeps(file: RowSource, start: tuple[int, int]) -> Found:
    """Survey a sweep file, whose rows start where `find_start` says."""
    stream = SweepStream(file, *start)
    found: set[Slice] = set()
    n_sweeps = n_read = 0
    for sweep in stream.sweeps(wanted=()):
        found.update(sweep)
        n_sweeps += 1
        n_read += len(sweep)
    found &= stream.complete
    if not found:
        raise ValueError(f"{file.path} has no whole sweep: its only one is cut")
    slices = sorted(found)
    repeats = stream.dialect.repeats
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
    centres, merge = merger(np.concatenate([np.tile(row, repeats) for row in each]))

    def blocks(slots: Indices | None) -> Iterator[Floats]:
        wanted = None if slots is None else set(slots.tolist())
        levels = array("d")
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
    notes, warnings = [], []
    if len(centres) < n_bins:
        notes.append("A frequency that a sweep holds more than once has its mean power.")
    if stream.dialect.is_inclusive:
        notes.append("hz_low and hz_high are the centres of the outer bins.")
    if stream.dialect.has_spare:
        warnings.append(
            "Each row has one level more than its range and step give; the last was left out."
        )
    return Found(spectrum, stream.dialect.tool, notes, lambda: stream.warnings + warnings)


def _centres(slices: list[Slice]) -> tuple[list[Floats], list[float]]:
    """Return each slice's frequencies, and where each begins to add new ones.

    Where slices overlap, a bin takes the frequency of the nearest in the earlier slice.
    """
    each, starts = list[Floats](), list[float]()
    # The slice that reaches highest so far: its upper edge, its centres, and its bins' borders.
    top, of_top, borders = -math.inf, np.zeros(1), np.zeros(0)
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
