"""Pools neighbouring bins into tiles that have enough cells to show a steady level."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.reading.occupancy import noise
from crn_bandit_env.reading.occupancy.bins import Indices
from crn_bandit_env.reading.occupancy.noise import Levels

MOST_TILES, MOST_ROWS = 1024, 256
UNAVERAGED_CELLS = 40  # So many cells of unaveraged noise give its median to about 1 dB.
NARROWEST_ROW = 4  # In fewer bins, a row of a sweep shows no floor of its own.
_CALM_CELLS = 16  # Fewer cannot show that a level is calmer than noise.


class Tiles(NamedTuple):
    """What each tile is like, in order of frequency.

    Attributes:
        bins: Its number of bins.
        row: The number of its row in a sweep.
        quiet: The median of its lowest cluster of levels, in dB.
        lowest: Its lowest level, or NaN if all are missing.
        top: Its 98th percentile, or NaN if all levels are missing.
        is_calm: Whether it varies much less than the noise, as a carrier does.
    """

    bins: Indices
    row: Indices
    quiet: Levels
    lowest: Levels
    top: Levels
    is_calm: NDArray[np.bool_]


def make_tiles(sample: Levels, row_starts: Indices, spread: float) -> Tiles:
    """Pool the bins of slots x bins. No tile spans two rows, unless the rows are very narrow."""
    n_slots, n_bins = sample.shape
    wanted = UNAVERAGED_CELLS * (spread / noise.UNAVERAGED) ** 2
    width = max(math.ceil(n_bins / MOST_TILES), math.ceil(wanted / n_slots), 1)
    if len(row_starts) > min(MOST_ROWS, n_bins / max(NARROWEST_ROW, width / 2)):
        row_starts = row_starts[:1]
    starts = split_rows(row_starts, n_bins, width)
    bins = np.diff(starts, append=n_bins)
    offsets = np.arange(bins.max())[:, np.newaxis]
    cells = sample[:, np.minimum(starts + offsets, n_bins - 1)]
    cells[:, offsets >= bins] = np.nan
    cells = cells.reshape(-1, len(starts))
    cells.sort(axis=0)

    measured = noise.quiet_level(cells, noise.reach_of(spread))
    known = np.flatnonzero(np.isfinite(measured))
    quiet = np.interp(np.arange(len(starts)), known, measured[known])
    counts = np.isfinite(cells).sum(axis=0)
    return Tiles(
        bins=bins,
        row=np.searchsorted(row_starts, starts, side="right") - 1,
        quiet=quiet,
        lowest=cells[0].copy(),
        top=cells[counts - 1 - counts // 50, np.arange(len(starts))],
        is_calm=_is_calm(cells - measured, quiet, spread),
    )


def split_rows(row_starts: Indices, end: int, width: float) -> Indices:
    """Cut each row into equal parts of about some width, and return where the parts start.

    >>> split_rows(np.array([0, 4]), 10, 2).tolist()
    [0, 2, 4, 6, 8]
    """
    starts = []
    for first, stop in zip(row_starts.tolist(), [*row_starts[1:].tolist(), end], strict=True):
        count = max(1, round((stop - first) / width))
        starts.append(first + np.arange(count) * (stop - first) // count)
    return np.concatenate(starts)


def runs(marked: NDArray[np.bool_]) -> Indices:
    """Return the start and the end of each run of true values, a row for each."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def running_sum(values: NDArray[np.number | np.bool_], reach: int) -> NDArray[np.float64]:
    """Add up each value with as many as ``reach`` neighbours on either side."""
    padded = np.cumsum(np.pad(values, (reach + 1, reach)), dtype=np.float64)
    return padded[2 * reach + 1 :] - padded[: len(values)]


def _is_calm(excess: Levels, quiet: Levels, spread: float) -> NDArray[np.bool_]:
    """Mark the tiles whose levels vary less than half as much as those of the lowest tiles."""
    near = np.abs(excess) <= noise.reach_of(spread)
    distance = np.where(near, np.abs(excess), 0).sum(axis=0)
    counts = (near.sum(axis=0) - 1).clip(min=0)  # One cell went into the median.
    is_low = quiet <= np.quantile(quiet, 0.25)
    usual = distance[is_low].sum() / max(counts[is_low].sum(), 1)
    if usual <= 0.02:  # Then it is only the rounding of the levels.
        return np.zeros(len(quiet), np.bool_)
    reach = int(_CALM_CELLS / max(counts.mean(), 1) + 1) // 2
    distance, counts = running_sum(distance, reach), running_sum(counts, reach)
    return np.asarray((counts >= _CALM_CELLS) & (distance < counts * usual / 2))
