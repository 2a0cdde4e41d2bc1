"""The sweep files of rtl_power, hackrf_sweep and soapy_power.

A row is ``date, time, hz_low, hz_high, hz_step, samples, dB, dB, ...``: one slice of a sweep.
The file is streamed twice, first for its layout and noise floor and then for its cells, so only
one sweep's levels are ever held.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.network.trace import Trace
from crn_bandit_env.reading.text import MISSING, MOST_BYTES, DelimitedFile, Row, number

Floats = NDArray[np.float64]

FLOOR_PERCENTILE, MARGIN_DB = 10, 6.0
_LEVELS = (
    np.arange(-40_000, 40_001) / 100
)  # The levels, in dB, that the noise floor is found among.
_STATES = {"", "0", "1", "true", "false"}


class Slice(NamedTuple):
    """The frequencies that a row covers."""

    low: float
    high: float
    n_bins: int


Sweep = dict[Slice, list[float]]


def _slice_at(cells: list[str], at: int) -> Slice | None:
    """Read ``hz_low, hz_high, hz_step`` from the given cell on."""
    if len(cells) < at + 4:
        return None
    low, high, step = map(number, cells[at : at + 3])
    if low is None or high is None or step is None or not (0 <= low < high < 1e15 and step > 1e-9):
        return None
    n_bins = round((high - low) / step)
    doubt = n_bins * 0.005 / step  # Steps are written to 0.01 Hz, too coarse to count fine bins.
    if doubt >= 0.5:
        count = sum(bool(cell.strip()) for cell in cells[at + 4 :])
        count -= count % 2  # Transforms have even sizes; an odd level is rtl_power's repeat.
        n_bins = count if abs(count - n_bins) <= doubt + 1 else n_bins
    return Slice(low, high, n_bins) if 1 <= n_bins <= 2**22 and high >= 1000 else None


def find_start(file: DelimitedFile) -> tuple[int, int] | None:
    """Return the first sweep row's line and the column of its ``hz_low``, if there is one."""
    for row in file.head:
        for at in (2, 3, 1):  # After an added index, or a merged date and time, it has moved.
            levels = {cell.strip().lower() for cell in row.cells[at + 3 :]}
            if _slice_at(row.cells, at) and len(row.cells) > at + 4 and levels - _STATES:
                for earlier in file.head[: file.head.index(row)]:
                    if len(earlier.cells) > at + 4 and re.match(
                        r"\s*\d+:\d", earlier.cells[at - 1]
                    ):
                        raise file.error(earlier.line, _NOT_A_SWEEP_ROW)
                return row.line, at
    return None


_NOT_A_SWEEP_ROW = (
    "expected date, time, hz_low, hz_high, hz_step, samples and levels, "
    "with hz_low below hz_high and hz_step no wider than their range"
)


class _Reader:
    """Streams whole sweeps. After a pass, ``cut_rows`` counts those of a dropped last sweep."""

    def __init__(self, file: DelimitedFile, first_line: int, at: int) -> None:
        self.file, self.first_line, self.at = file, first_line, at
        self.slices: dict[float, Slice] = {}
        self.cut_rows = 0
        self._known: dict[tuple[str, ...], Slice | None] = {}

    def sweeps(self, with_levels: bool) -> Iterator[Sweep]:
        sweep: Sweep = {}
        opener, previous_rows, cut = None, 0, 0
        for row in self.file:
            if row.line < self.first_line:
                continue
            if cut:
                raise self.file.error(cut, _NOT_A_SWEEP_ROW)
            piece = self._slice(row)
            if piece is None:  # Forgiven if it is the last line.
                cut = row.line
                continue
            if piece in sweep or piece == opener:
                yield sweep
                sweep, previous_rows = {}, len(sweep)
            opener = opener or piece
            last, ends_early = row, not row.ended and self._ends_early(row, piece)
            sweep[piece] = self._levels(row, piece) if with_levels and not ends_early else []
        if ends_early or self._is_short(last, sweep) or len(sweep) < previous_rows:
            self.cut_rows = len(sweep) + bool(cut)
        elif cut and not previous_rows and len(sweep) > 1:  # No other sweep shows it to be whole.
            self.cut_rows = len(sweep) + 1
        else:
            self.cut_rows = int(bool(cut))
            yield sweep

    def _slice(self, row: Row) -> Slice | None:
        key = tuple(row.cells[self.at : self.at + 3])
        if len(row.cells) < self.at + 4:
            return None
        if key not in self._known:
            piece = self._known[key] = _slice_at(row.cells, self.at)
            if piece and (earlier := self.slices.setdefault(piece.low, piece)) != piece:
                raise self.file.error(
                    row.line,
                    f"the row at {piece.low:,.0f} Hz has {piece.n_bins} bins up to "
                    f"{piece.high:,.0f} Hz, but had {earlier.n_bins} up to {earlier.high:,.0f} Hz "
                    "before; split the file where the recorder's settings change",
                )
        return self._known[key]

    def _is_short(self, row: Row, sweep: Sweep) -> bool:
        return len(row.cells) < self.at + 4 + next(reversed(sweep)).n_bins

    def _ends_early(self, row: Row, piece: Slice) -> bool:
        """Whether a last line without a line ending stops before its last level is whole."""
        levels = row.cells[self.at + 4 :]
        if len(levels) != piece.n_bins:
            return len(levels) < piece.n_bins
        decimals = [len(re.split("[.,]", cell.strip() + ".")[1]) for cell in levels if number(cell)]
        if number(levels[-1]) is None:
            return levels[-1].strip() in ("", "-") or not MISSING.fullmatch(levels[-1].strip())
        return len(decimals) > 1 and decimals[-1] < min(decimals[:-1])

    def _levels(self, row: Row, piece: Slice) -> list[float]:
        start = self.at + 4
        cells = row.cells[start : start + piece.n_bins]
        if any(cell.strip() for cell in row.cells[start + piece.n_bins + 3 :]):
            raise self.file.error(
                row.line,
                f"the range and step give {piece.n_bins} levels, but there are "
                f"{len(row.cells) - start}; are commas both delimiters and decimal marks?",
            )
        try:
            levels = list(map(float, cells))
        except ValueError:
            levels = [self._level(row.line, cell) for cell in cells]
        return levels + [math.nan] * (piece.n_bins - len(levels))

    def _level(self, line: int, cell: str) -> float:
        level = number(cell)
        if level is None and not MISSING.fullmatch(cell.strip()):
            raise self.file.error(line, f"{cell.strip()[:40]!r} is not a level in dB")
        return math.nan if level is None else level


def read_sweeps(
    file: DelimitedFile,
    start: tuple[int, int],
    threshold_db: float | None,
    band: tuple[float, float] | None,
    channel_width: float | None,
) -> tuple[Trace, list[str]]:
    """Return a sweep file's trace, and what to warn of."""
    reader, notes = _Reader(file, *start), []
    n_sweeps, slices, floor = _survey(reader, find_floor=threshold_db is None)
    if threshold_db is None:
        threshold_db = round(floor + MARGIN_DB, 2)
        notes.append(
            f"The threshold, {threshold_db:g} dB, is {MARGIN_DB:g} dB above the file's noise floor "
            f"(the {FLOOR_PERCENTILE}th percentile of its levels)."
        )
    if n_sweeps * sum(piece.n_bins for piece in slices) > MOST_BYTES:
        raise ValueError(f"{file.path} implies more than 2^31 cells, which is the limit")
    bins, firsts, frequencies = _channels(file, slices, band, channel_width)
    sizes = np.diff(firsts, append=len(bins))

    idle, missing = np.zeros((n_sweeps, len(firsts)), np.bool_), 0
    for slot, sweep in zip(range(n_sweeps), reader.sweeps(with_levels=True), strict=False):
        flat: list[float] = []
        for piece in slices:
            flat += sweep.get(piece) or [math.nan] * piece.n_bins
        levels = np.array(flat)[bins]
        lost = ~np.isfinite(levels)
        missing += int(lost.sum())
        levels[lost] = np.inf
        if channel_width is None:
            idle[slot] = levels <= threshold_db
        else:  # A channel's level is the mean power of its bins.
            power = 10 ** ((levels - threshold_db).clip(max=1000) / 10)
            idle[slot] = np.add.reduceat(power, firsts) <= sizes
    idle.flags.writeable = False

    warnings = [f"{missing:,} missing cell(s) count as not idle."] if missing else []
    if reader.cut_rows:
        warnings.append(f"1 cut last sweep was dropped, with its {reader.cut_rows:,} row(s).")
    return Trace(idle, frequencies, threshold_db, _tool(file, start), tuple(notes)), warnings


def _survey(reader: _Reader, find_floor: bool) -> tuple[int, list[Slice], float]:
    """Return the number of whole sweeps, their slices in order, and the noise floor."""
    n_sweeps, slices, counts = 0, set[Slice](), np.zeros(len(_LEVELS), np.int64)
    waiting: list[float] = []

    def count_waiting() -> None:
        levels = np.array(waiting)
        places = np.rint((levels[np.isfinite(levels)].clip(-400, 400) + 400) * 100)
        np.add.at(counts, places.astype(np.int64), 1)
        waiting.clear()

    for sweep in reader.sweeps(with_levels=find_floor):
        n_sweeps += 1
        slices.update(sweep)
        for levels in sweep.values():
            waiting += levels
        if len(waiting) > 2**14:
            count_waiting()
    count_waiting()
    if not n_sweeps:
        raise ValueError(f"{reader.file.path} has no whole sweep: its only one is cut")
    if find_floor and not counts.any():
        raise ValueError(f"{reader.file.path} has no levels: all its cells are missing")
    floor = _LEVELS[np.searchsorted(counts.cumsum(), counts.sum() * FLOOR_PERCENTILE / 100)]
    return n_sweeps, sorted(slices), float(floor)


def _channels(
    file: DelimitedFile, slices: list[Slice], band: tuple[float, float] | None, width: float | None
) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Return the bins to keep, in order; where each channel's begin; and its centre."""
    centres = np.concatenate(
        [low + (np.arange(n) + 0.5) * (high - low) / n for low, high, n in slices]
    )
    bins = np.argsort(centres, kind="stable")
    low, high = band or (slices[0].low, math.inf)
    bins = bins[(low <= centres[bins]) & (centres[bins] < high)]
    if not len(bins):
        raise ValueError(
            f"band must overlap {file.path}, which covers {slices[0].low:,.0f} to "
            f"{slices[-1].high:,.0f} Hz, but it is {low:,.0f} to {high:,.0f} Hz"
        )
    if width is None:
        return bins, np.arange(len(bins)), centres[bins]
    step = max((piece.high - piece.low) / piece.n_bins for piece in slices)
    if width < step * 0.999:
        raise ValueError(f"channel_width must be at least a bin of {file.path}, {step:,.0f} Hz")
    channels, firsts = np.unique((centres[bins] - low) // width, return_index=True)
    return bins, firsts, low + (channels + 0.5) * width


def _tool(file: DelimitedFile, start: tuple[int, int]) -> str:
    """Name the recorder by its habits. Only the description depends on this."""
    line, at = start
    cells = next(row.cells for row in file.head if row.line == line)
    piece = _slice_at(cells, at)
    if piece and sum(bool(cell.strip()) for cell in cells[at + 4 :]) > piece.n_bins:
        return "rtl_power"
    if re.search(r":\d\d[.,]\d", cells[at - 1]) or (piece and piece.high - piece.low == 5e6):
        return "hackrf_sweep"
    return "soapy_power" if re.search(r"[.,]\d$", cells[at].strip()) else "sweep"
