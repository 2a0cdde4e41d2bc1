"""The noise floor across the band, from a sample of slots."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from crn_bandit_env.reading.occupancy import noise, plateaus
from crn_bandit_env.reading.occupancy.noise import Levels

MOST_TILES = 1024
UNAVERAGED_CELLS = 40  # So many cells of unaveraged noise give its median to about 1 dB.
NARROWEST_ROW = 4  # In fewer bins, a row of a sweep shows no floor of its own.
CARRIER_DB = 6.0  # A narrow, steady rise of this much is a carrier and not a ripple.
NOTCHES = 0.05  # Of the tiles around, so few may lie far below the floor.
MOST_EMITTING = 0.7  # Of the band, the most that is believed to be always busy.
RAISED_DB = 9.0  # A rise that is well clear of ripples.


class Floor(NamedTuple):
    """The noise of each bin.

    Attributes:
        level: Its median, in dB.
        is_seen: Whether the noise shows there at times, unlike under a steady emitter.
        in_doubt: Whether a step in the floor and an emitter would look alike there.
        spread: A first estimate, for all bins.
    """

    level: Levels
    is_seen: NDArray[np.bool_]
    in_doubt: NDArray[np.bool_]
    spread: float


def find_floor(sample: Levels, row_starts: NDArray[np.intp]) -> Floor:
    """Find the floor of slots x bins. ``row_starts`` are the bins at which the receiver retuned."""
    spread = noise.rough_spread(sample)
    wanted = UNAVERAGED_CELLS * (spread / noise.UNAVERAGED) ** 2
    starts, starts_row, cells = _tiles(sample, row_starts, wanted)
    measured = noise.quiet_level(cells, noise.reach_of(spread))
    tiles, known = np.arange(len(starts)), np.isfinite(measured)
    quiet = _filled(np.interp(tiles, tiles[known], measured[known]), NOTCHES)

    pieces, level, bursts, lean = _weigh(quiet, measured, cells, starts_row, spread)
    emitting = sum(piece.stop - piece.start for piece in itertools.compress(pieces, lean > 0))
    has_notches = emitting > MOST_EMITTING * len(tiles)
    if has_notches:  # The lowest tiles are more likely a filter's edges than the only floor.
        quiet = _filled(quiet, 1 - MOST_EMITTING)
        pieces, level, bursts, lean = _weigh(quiet, measured, cells, starts_row, spread)
    sizes = [piece.stop - piece.start for piece in pieces]
    is_floor = np.repeat(lean <= 0, sizes)

    is_floor &= ~_carriers(level, is_floor, pieces, starts_row, bursts)
    beneath = np.interp(tiles, tiles[is_floor], level[is_floor])
    clear = level - noise.margin_of(spread) - CARRIER_DB  # For an emitter that hides a step.
    level = np.where(is_floor, level, np.minimum(beneath, clear))

    widths = np.diff(starts, append=sample.shape[1])
    bins = np.add.reduceat(widths, [piece.start for piece in pieces])
    heights = np.cumsum([piece.jump for piece in pieces])
    in_doubt = (
        (np.abs(lean) < 1)
        & (heights - heights.min() >= RAISED_DB)
        & (bins >= min(NARROWEST_ROW, max(2, sample.shape[1] / 4)))
    )
    in_doubt &= ~(_gaps(pieces) & (lean <= 0))
    above_notches = np.repeat(has_notches & (quiet < measured + 1) & is_floor, widths)
    in_doubt = np.repeat(in_doubt, bins) | above_notches
    return Floor(np.repeat(level, widths), np.repeat(is_floor, widths), in_doubt, spread)


def centre_spikes(excess: Levels, row_starts: NDArray[np.intp]) -> Levels:
    """Return what a receiver's own DC offset adds to each bin: a spike amid each row of a sweep."""
    spikes, lengths = np.zeros(excess.shape[1]), np.diff(row_starts, append=excess.shape[1])
    length = int(np.median(lengths))
    firsts = row_starts[lengths == length]
    if len(firsts) >= 4 and length >= 16:
        rows = np.nan_to_num(excess[:, firsts[:, np.newaxis] + np.arange(length)])
        usual = np.quantile(np.median(rows, axis=0), 0.25, axis=0)  # In three rows of four.
        raised = np.flatnonzero(usual >= CARRIER_DB)
        if raised.size and np.abs(raised - length // 2).max() <= 1:
            spikes[firsts[:, np.newaxis] + raised] = np.median(rows[:, :, raised], axis=(0, 1))
    return spikes


def _carriers(
    level: Levels,
    is_floor: NDArray[np.bool_],
    pieces: list[plateaus.Piece],
    starts_row: NDArray[np.bool_],
    bursts: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """Mark the tiles that passed for floor, but rise above it too narrowly to be any."""
    sizes, tiles = [piece.stop - piece.start for piece in pieces], np.flatnonzero(is_floor)
    near, far = level.copy(), level.copy()
    near[tiles] = _running(level[tiles], max(3, len(level) // 32), 0.5)
    for row in np.split(tiles, np.searchsorted(tiles, np.flatnonzero(starts_row))):
        far[row] = _running(level[row], len(row) // 12, 0.5)
    is_row = [starts_row[piece.start] & starts_row[piece.stop % len(level)] for piece in pieces]
    is_wide = np.array(sizes) >= max(2, len(level) / 4)
    is_vouched = np.repeat(_gaps(pieces) | bursts | is_row | is_wide, sizes)
    return np.asarray(
        np.where(is_vouched, level - far >= RAISED_DB, level - np.minimum(near, far) >= CARRIER_DB)
    )


def _weigh(
    quiet: Levels, measured: Levels, cells: Levels, starts_row: NDArray[np.bool_], spread: float
) -> tuple[list[plateaus.Piece], Levels, NDArray[np.bool_], NDArray[np.float64]]:
    """Return the pieces, the tiles' smoothed levels, and each piece's bursts and lean."""
    error_db = spread / noise.UNAVERAGED  # At most; the tiles were made wide enough for that.
    pieces = plateaus.cut(quiet, starts_row, error_db)
    smoothing = round(4 * error_db)
    level = np.concatenate([_running(quiet[p.start : p.stop], smoothing, 0.5) for p in pieces])
    bursts = _has_bursts(cells - np.fmax(level, measured), pieces, spread)
    unlike = _is_unlike_noise(cells - measured, quiet, pieces, spread)
    lean = plateaus.lean_to_emitter(pieces, starts_row, bursts, unlike)
    lean[lean.argmin()] = min(lean.min(), 0)  # Some piece must be the floor.
    return pieces, level, bursts, lean


def _tiles(
    sample: Levels, row_starts: NDArray[np.intp], wanted: float
) -> tuple[NDArray[np.intp], NDArray[np.bool_], Levels]:
    """Pool neighbouring bins until each tile has the cells wanted.

    Returns:
        Each tile's first bin, whether it starts a row of the sweep, and cells x tiles.
    """
    n_slots, n_bins = sample.shape
    width = max(math.ceil(n_bins / MOST_TILES), math.ceil(wanted / n_slots), 1)
    if n_bins / len(row_starts) < max(NARROWEST_ROW, width / 2):
        row_starts = row_starts[:1]
    starts = np.concatenate(
        [
            np.linspace(first, end, max(1, round((end - first) / width)), endpoint=False, dtype=int)
            for first, end in zip(row_starts, [*row_starts[1:], n_bins], strict=True)
        ]
    )
    widths = np.diff(starts, append=n_bins)
    offsets = np.arange(widths.max())[:, np.newaxis]
    cells = sample[:, np.minimum(starts + offsets, n_bins - 1)]
    cells[:, offsets >= widths] = np.nan
    return starts, np.isin(starts, row_starts), cells.reshape(-1, len(starts))


def _filled(quiet: Levels, share: float) -> Levels:
    """Raise each tile that is well below all but this share of those around it."""
    low = _running(quiet, max(8, len(quiet) // 8), share)
    return np.where(quiet < low - CARRIER_DB / 2, low, quiet)


def _has_bursts(excess: Levels, pieces: list[plateaus.Piece], spread: float) -> NDArray[np.bool_]:
    """Mark the pieces above whose quiet level something comes and goes."""
    starts = [piece.start for piece in pieces]
    high = (excess > max(noise.margin_of(spread) + 2, RAISED_DB)).sum(axis=0)
    cells = np.add.reduceat(np.isfinite(excess).sum(axis=0), starts)
    return np.asarray(np.add.reduceat(high, starts) >= np.maximum(2, cells / 500))


def _is_unlike_noise(
    excess: Levels, quiet: Levels, pieces: list[plateaus.Piece], spread: float
) -> NDArray[np.bool_]:
    """Mark the pieces that are much calmer than the lowest tiles, as a carrier is."""
    starts, near = [piece.start for piece in pieces], np.abs(excess) <= noise.reach_of(spread)
    strays = np.where(near, np.abs(excess), 0).sum(axis=0)
    freedom = (near.sum(axis=0) - 1).clip(min=0)  # One cell went into the median.
    lowest = quiet <= np.quantile(quiet, 0.25)
    usual = strays[lowest].sum() / max(freedom[lowest].sum(), 1)
    own, seen = np.add.reduceat(strays, starts), np.add.reduceat(freedom, starts)
    return np.asarray((seen >= 16) & (own < seen * usual / 2) & (usual > 0.02))


def _gaps(pieces: list[plateaus.Piece]) -> NDArray[np.bool_]:
    """Mark the pieces that lie well below a neighbour."""
    jumps = np.array([*(piece.jump for piece in pieces), 0])
    return np.asarray((jumps[:-1] <= -RAISED_DB) | (jumps[1:] >= RAISED_DB))


def _running(values: Levels, half: int, quantile: float) -> Levels:
    """Return a quantile of each value with up to ``half`` neighbours on either side."""
    if not half or len(values) < 3:
        return values
    padded = np.pad(values, half, constant_values=np.nan)
    windows = np.sort(sliding_window_view(padded, 2 * half + 1), axis=1)
    places = (np.isfinite(windows).sum(axis=1) - 1) * quantile
    return np.asarray(windows[np.arange(len(values)), places.astype(int)])
