"""The noise floor across the band, from a sample of slots.

Where the noise shows, the floor lies within the levels measured there. Elsewhere it lies between
the floors on either side. So it is never below all that was measured.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.reading.occupancy import noise
from crn_bandit_env.reading.occupancy.baseline import FAR_ABOVE_DB, Baseline, find_baseline
from crn_bandit_env.reading.occupancy.bins import Indices
from crn_bandit_env.reading.occupancy.noise import Levels
from crn_bandit_env.reading.occupancy.tiles import NARROWEST_ROW, Tiles, make_tiles, runs

NOTCH_DB, RIPPLE_DB = 6.0, 3.0  # A tile within so far below or above the baseline shows the noise.
STEP_DB = 6.0  # A floor that steps up and down again by so much may be an emitter.
EMITTER_DB = 9.0  # A rise that is well clear of ripples.
# Chance seldom moves the median of n unaveraged cells by more than this / sqrt(n).
_ERROR_DB = 10.0


class Floor(NamedTuple):
    """The noise of each bin.

    Attributes:
        level: Its median, in dB.
        is_seen: Whether the noise shows there at times, unlike under a steady emitter.
        in_doubt: Whether a step in the floor and an emitter would look alike there.
        is_spike: Whether the floor there is the receiver's own spike.
        spread: A first estimate of the spread that `noise` defines, one for all bins.
    """

    level: Levels
    is_seen: NDArray[np.bool_]
    in_doubt: NDArray[np.bool_]
    is_spike: NDArray[np.bool_]
    spread: float


def find_floor(sample: Levels, row_starts: Indices) -> Floor:
    """Find the floor of slots x bins. ``row_starts`` are the bins at which the receiver retuned."""
    spread = noise.rough_spread(sample)
    tiles = make_tiles(sample, row_starts, spread)
    baseline = find_baseline(tiles)

    height = np.where(np.isnan(tiles.lowest), np.inf, tiles.quiet - baseline.level)
    is_seen = (height > -NOTCH_DB) & (height < RIPPLE_DB)
    is_seen[np.abs(height).argmin()] = True  # The noise must show somewhere.
    # The baseline is smoother than the quiet levels, so it is used where it is within their error.
    error = _ERROR_DB * spread / noise.UNAVERAGED / np.sqrt(tiles.bins * len(sample))
    level = baseline.level.clip(tiles.quiet - error, tiles.quiet + error)
    level = _bridged(level.clip(tiles.lowest, tiles.top), is_seen, baseline.level)

    in_doubt = np.repeat(_in_doubt(tiles, baseline, is_seen), tiles.bins)
    for start, stop in runs(in_doubt):
        in_doubt[start:stop] = stop - start >= NARROWEST_ROW
    level, is_seen = np.repeat(level, tiles.bins), np.repeat(is_seen, tiles.bins)

    is_spike = _centre_spikes(sample, level, row_starts, spread)
    if is_spike.any():
        spikes = noise.quiet_level(sample[:, is_spike], noise.reach_of(spread))
        level[is_spike] = np.fmax(level[is_spike], spikes)
    return Floor(level, is_seen, in_doubt, is_spike, spread)


def _bridged(level: Levels, is_seen: NDArray[np.bool_], baseline: Levels) -> Levels:
    """Fill each stretch where no noise shows with its lowest baseline.

    That level is clipped to lie between the floors on either side of the stretch.
    """
    level = level.copy()
    for start, stop in runs(~is_seen).tolist():
        beside = [level[k] for k in (start - 1, stop) if 0 <= k < len(level)]
        level[start:stop] = min(max(baseline[start:stop].min(), min(beside)), max(beside))
    return level


def _in_doubt(tiles: Tiles, baseline: Baseline, is_seen: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the tiles that may be either raised noise or an emitter."""
    may_be_emitter = tiles.quiet - baseline.lowest >= EMITTER_DB
    may_be_floor = tiles.quiet - baseline.highest < RIPPLE_DB
    in_doubt = may_be_emitter & may_be_floor

    steps = np.diff(baseline.level, prepend=-np.inf, append=-np.inf)  # The band's ends are steps.
    for start, stop in pairwise(np.flatnonzero(np.abs(steps).round() >= STEP_DB)):
        part = slice(start, stop)
        if (tiles.top[part] - baseline.level[part] > FAR_ABOVE_DB).any():
            in_doubt[part] &= ~is_seen[part]  # Emitters stand on it, so it is a floor.
        elif steps[start] > 0 > steps[stop] and stop - start < len(is_seen):
            in_doubt[part] = True  # It steps up and down again, as an emitter does.
    return np.asarray(in_doubt)


def _centre_spikes(
    sample: Levels, floor: Levels, row_starts: Indices, spread: float
) -> NDArray[np.bool_]:
    """Mark what a receiver's own DC offset raises: the bins at the centre of each row."""
    is_spike, lengths = np.zeros(len(floor), np.bool_), np.diff(row_starts, append=len(floor))
    length = int(np.median(lengths))
    firsts = row_starts[lengths == length]
    if len(firsts) < 4 or length < 16:
        return is_spike
    bins = firsts[:, np.newaxis] + np.arange(length)
    excess = np.median(np.nan_to_num(sample[:, bins] - floor[bins]), axis=0)  # Rows x bins.
    least = max(RIPPLE_DB, noise.reach_of(spread) * 2 / 3)
    raised = np.flatnonzero(np.quantile(excess, 0.25, axis=0) >= least)  # In three rows of four.
    if raised.size and np.abs(raised - length // 2).max() <= 1:
        beside = excess[:, [raised[0] - 2, raised[-1] + 2]]
        is_clear = beside.min(axis=1) < least  # Else an emitter covers that row's spike.
        is_spike[bins[is_clear][:, raised]] = True
    return is_spike
