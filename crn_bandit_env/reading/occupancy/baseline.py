"""A coarse line along the noise, which passes beneath the emitters that never pause.

The band is cut into sections, and the baseline has one level in each. A line pays for every tile
that lies above or below it, and for every change of its level. The cheapest line is found by
dynamic programming, as in Viterbi's algorithm.

A cost of 1 is that of an emitter that is 15 dB above the line and covers the whole band. Each pair
of lists below gives some distances in dB and their costs. Costs in between are interpolated.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from crn_bandit_env.reading.occupancy.bins import Indices
from crn_bandit_env.reading.occupancy.noise import Levels
from crn_bandit_env.reading.occupancy.tiles import Tiles, split_rows

SECTIONS = 48  # Roughly so many. Each row of a sweep has at least one.
DOUBT = 0.15  # A line that costs at most so much more than the cheapest is also plausible.

# A tile above the line is an emitter. One that is only a few dB up is more likely raised noise.
_ABOVE = [0, 4, 9, 14, 18, 26], [0, 2, 2, 1, 1, 1.6]
_BENEATH_OTHERS = 2.3  # Multiplies that cost if nearby levels are far higher, which suggests noise.
_NEARBY_SHARE = 1 / 16  # Of the band, on either side.
FAR_ABOVE_DB = 12.0
# A tile below the line is a notch. That is rare, except where the receiver's filter rolls off.
_BELOW = [0, 2, 10], [0, 1.5, 12]
_ROLL_OFF_SHARE = 0.12  # Of a row, at each end.
_ROLL_OFF = 0.3  # Multiplies the cost of a notch there.
# A tile that varies less than noise is a carrier. A line pays this cost for coming within these dB.
_CALM, _CALM_DB = 4.0, 6.0

_SLOPE = 0.00045  # For a slope of 1 dB across the whole band. It grows with the square.
# A receiver's gain may step where it is retuned, but the levels must then step by as much.
_STEP = [0, 9, 12, 15, 24], [0.005, 0.02, 0.04, 0.4, 0.9]
_MISMATCH = 0.06  # For each dB by which the two steps differ.
_MOST_MISMATCH = 0.25


class Baseline(NamedTuple):
    """At each tile, the level of the cheapest line, and the range of all plausible lines."""

    level: Levels
    lowest: Levels
    highest: Levels


def find_baseline(tiles: Tiles) -> Baseline:
    """Find the baseline, to the nearest dB."""
    n_tiles = len(tiles.quiet)
    middle = np.median(tiles.quiet)
    low, high = np.clip([tiles.quiet.min(), tiles.quiet.max()], middle - 60, middle + 40)
    levels = low + np.arange(round(high - low) + 1)
    row_starts = np.flatnonzero(np.diff(tiles.row, prepend=-1))
    starts = split_rows(row_starts, n_tiles, max(1, n_tiles / SECTIONS))
    own = _level_costs(tiles, starts, levels)
    changes = _change_costs(tiles, starts, len(levels))

    # The column of `changes` for going from level j to level i is column[i, j].
    column = np.subtract.outer(np.arange(len(levels)), np.arange(len(levels))) + len(levels) - 1
    left, right = np.zeros_like(own), np.zeros_like(own)  # The least cost of all on that side.
    for k in range(1, len(starts)):
        left[k] = (changes[k - 1][column] + (left[k - 1] + own[k - 1])).min(axis=1)
        right[-k - 1] = (changes[-k][column.T] + (right[-k] + own[-k])).min(axis=1)
    total = left + own + right  # Of the cheapest line through each section at each level.

    is_likely = total <= total.min() + DOUBT
    section = np.searchsorted(starts, np.arange(n_tiles), side="right") - 1
    return Baseline(
        level=levels[total.argmin(axis=1)][section],
        lowest=np.where(is_likely, levels, np.inf).min(axis=1)[section],
        highest=np.where(is_likely, levels, -np.inf).max(axis=1)[section],
    )


def _level_costs(tiles: Tiles, starts: Indices, levels: Levels) -> Levels:
    """Return the cost of each section's tiles, for each level of the line."""
    height = tiles.quiet[:, np.newaxis] - levels
    above, below = np.interp(height, *_ABOVE), np.interp(-height, *_BELOW)

    reach = round(len(height) * _NEARBY_SHARE)
    nearby = sliding_window_view(np.pad(tiles.top, reach, mode="edge"), 2 * reach + 1)
    above[np.fmax.reduce(nearby, axis=1) - tiles.quiet > FAR_ABOVE_DB] *= _BENEATH_OTHERS

    first = np.searchsorted(tiles.row, tiles.row)
    place_in_row = (np.arange(len(height)) - first + 0.5) / np.bincount(tiles.row)[tiles.row]
    below[np.minimum(place_in_row, 1 - place_in_row) < _ROLL_OFF_SHARE] *= _ROLL_OFF

    costs = above + below
    costs[tiles.is_calm[:, np.newaxis] & (height < _CALM_DB)] += _CALM
    share = tiles.bins / tiles.bins.sum()
    return np.add.reduceat(costs * share[:, np.newaxis], starts)


def _change_costs(tiles: Tiles, starts: Indices, n_levels: int) -> Levels:
    """Return the cost of each change of level (largest fall first) at each border of sections."""
    change = np.arange(1 - n_levels, n_levels)
    borders = starts[1:]
    slope = _SLOPE * len(starts) * change**2

    # An emitter at the border hides a step, but the lowest tiles on either side may still show it.
    at_border = tiles.quiet[borders] - tiles.quiet[borders - 1]
    of_lowest = np.diff(np.minimum.reduceat(tiles.quiet, starts))
    mismatch = np.minimum(
        np.abs(change - at_border[:, np.newaxis]), np.abs(change - of_lowest[:, np.newaxis]) + 0.5
    )
    step = np.interp(np.abs(change), *_STEP) + np.minimum(_MISMATCH * mismatch, _MOST_MISMATCH)
    step[tiles.row[borders] == tiles.row[borders - 1]] = np.inf
    return np.asarray(np.minimum(slope, step))
