"""One row of a sweep file, ``date, time, hz_low, hz_high, hz_step, samples, dB, dB, ...``."""

import functools
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

from crn_bandit_env.reading.delimited.damage import fixed_decimals
from crn_bandit_env.reading.delimited.rows import RowSource
from crn_bandit_env.reading.delimited.text import number

_STATES = {"", "0", "1", "true", "false"}
_MOST_REPEATS = 64
is_time = re.compile(r"\d:\d\d").search


class Slice(NamedTuple):
    """The frequencies that a row covers."""

    low: float
    high: float
    n_bins: int


def slice_at(cells: list[str], at: int) -> Slice | None:
    """Read ``hz_low, hz_high, hz_step``, the first of which is in column ``at``."""
    if len(cells) < at + 4:
        return None
    low, high, step = map(number, cells[at : at + 3])
    if low is None or high is None or step is None or not (0 <= low < high < 1e15 and step > 1e-9):
        return None
    n_bins = round((high - low) / step)
    # Steps are written to 0.01 Hz. With fine bins, that rounding makes their number uncertain.
    error = n_bins * 0.005 / step
    if error >= 0.5:
        count = len(_levels(cells, at))
        count -= count % 2  # Transforms have even sizes; an odd level is rtl_power's repeat.
        if abs(count - n_bins) <= error + 1:
            n_bins = count
    return Slice(low, high, n_bins) if 1 <= n_bins <= 2**22 and high >= 1000 else None


def find_start(file: RowSource) -> tuple[int, int] | None:
    """Return the first sweep row's line and the column of its ``hz_low``, if there is one."""
    keeps_count = functools.cache(functools.partial(_keeps_count, file))
    for i, row in enumerate(file.head):
        for at in (2, 3, 1):  # Usually 2. An added index makes it 3, a merged date and time 1.
            if not slice_at(row.cells, at) or _rises_throughout(row.cells[at:]):
                continue
            if not is_time(row.cells[at - 1]) and not keeps_count(at):
                continue
            if {cell.strip().lower() for cell in row.cells[at + 4 :]} <= _STATES:
                continue
            for earlier in file.head[:i]:  # Damaged sweep rows may come before this one.
                if len(earlier.cells) > at + 4 and is_time(earlier.cells[at - 1]):
                    return earlier.line, at
            return row.line, at
    return None


def _keeps_count(file: RowSource, at: int) -> bool:
    """Whether most rows have as many levels as their range and step give."""
    rows = [file.whole(file.head[-1])] if file.hidden else file.head
    n_fitting = 0
    for row in rows:
        piece = slice_at(row.cells, at)
        if piece and 0 <= len(_levels(row.cells, at)) - piece.n_bins <= 3:
            n_fitting += 1
    return 2 * n_fitting >= len(rows)


def _rises_throughout(cells: list[str]) -> bool:
    """Whether cells are in order, as a matrix's frequencies are and a sweep row's cells are not."""
    values = [number(cell) or 0 for cell in cells[:5]]
    return len(values) == 5 and values in (sorted(values), sorted(values, reverse=True))


def _levels(cells: list[str], at: int) -> list[str]:
    return [cell for cell in cells[at + 4 :] if cell.strip()]


class Dialect(NamedTuple):
    """How a recorder writes, as its first rows show.

    Attributes:
        tool: Its name. Only the description depends on this.
        is_inclusive: Whether ``hz_low`` and ``hz_high`` are the centres of the outer bins.
        has_spare: Whether rows end in a level that is neither in their range nor a repeat.
        repeats: How many times each row comes in one sweep.
        decimals: The number of decimals of every level, or 0 if they vary.
    """

    tool: str
    is_inclusive: bool
    has_spare: bool
    repeats: int
    decimals: int


def dialect_of(file: RowSource, at: int) -> Dialect:
    """Find how the recorder writes, from the first few hundred rows."""
    first: list[str] = []  # The first row, up to its hz_low.
    pieces = []
    surplus = []  # Each row's levels beyond those that its range and step give.
    seen: list[str] = []  # Some levels of each row.
    # For each row with one level too many: whether `samples` counts it, and whether it differs
    # from the level before it.
    counted, unlike = [], []
    for row in islice(file, len(file.head) if file.hidden else 400):
        if (piece := slice_at(row.cells, at)) and (levels := _levels(row.cells, at)):
            first = first or row.cells[: at + 1]
            pieces.append(piece)
            surplus.append(len(levels) - piece.n_bins)
            seen += levels[:-1][:8]
            if surplus[-1] == 1:
                counted.append(number(row.cells[at + 3]) == len(levels))
                unlike.append(abs((number(levels[-1]) or 0) - (number(levels[-2]) or 0)) > 0.02)
    has_one_more = 2 * len(counted) > len(pieces)
    shared_edges = {piece.low for piece in pieces} & {piece.high for piece in pieces}
    is_inclusive = has_one_more and all(counted) and any(unlike) and not shared_edges
    if is_inclusive or not pieces:
        tool = "sweep"
    elif surplus[0] > 0:
        tool = "rtl_power"
    elif re.search(r":\d\d[.,]\d", first[at - 1]) or pieces[0].high - pieces[0].low == 5e6:
        tool = "hackrf_sweep"
    else:
        tool = "soapy_power" if re.search(r"[.,]\d$", first[at].strip()) else "sweep"
    has_spare = has_one_more and not is_inclusive and 2 * sum(unlike) > len(unlike)
    return Dialect(tool, is_inclusive, has_spare, _repeats(pieces), fixed_decimals(seen))


def _repeats(pieces: list[Slice]) -> int:
    """Count how often each row comes in one sweep.

    hackrf_sweep with many samples writes each pair of rows several times before it retunes.
    """
    is_doubled = len(pieces) > 1 and pieces[0] == pieces[1]
    enough = 2 if is_doubled else 3  # After so many slices, the first one starts the next sweep.
    counts = Counter[Slice]()
    ended = False
    for piece in pieces:
        ended = piece == pieces[0] and len(counts) >= enough
        if ended:
            break
        counts[piece] += 1
    each = list(counts.values())
    if not ended and len(each) >= 5:
        each = each[:-2]  # The last pair may have more repeats below the rows that were read.
    is_regular = len(counts) >= enough and len(set(each)) == 1
    return each[0] if is_regular and each[0] <= _MOST_REPEATS else 1
