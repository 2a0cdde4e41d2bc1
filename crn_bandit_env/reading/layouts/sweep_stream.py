"""Gathers the rows of a sweep file into whole sweeps, around any damage."""

import re
from array import array
from collections.abc import Container, Iterator, Sequence
from itertools import pairwise

from crn_bandit_env.reading.delimited.damage import Damage, decimals_of, is_cut
from crn_bandit_env.reading.delimited.rows import RowSource, TextRow
from crn_bandit_env.reading.delimited.text import number, number_or_nan
from crn_bandit_env.reading.layouts.sweep_rows import Slice, dialect_of, is_time, slice_at

# Each slice's levels, once for each of its rows in a sweep. A short row has fewer levels.
Readings = dict[Slice, list[Sequence[float]]]

_NOT_A_SWEEP_ROW = "expected date, time, hz_low below hz_high, hz_step, samples and levels"
_GLUED = "two lines are glued together"
_MOST_SPARE = 3  # With cropping, rtl_power writes this many levels beyond a row's range.
_ends_in_a_date = re.compile(r"[\d-]{1,10}\d{4}-\d\d-\d\d").fullmatch
_begins_a_row = re.compile(r"[\s\"]*\d[^a-z]*").fullmatch


class SweepStream:
    """Streams a file's sweeps. After a pass, ``warnings`` says what it lost."""

    def __init__(self, file: RowSource, first_line: int, at: int) -> None:
        self.file = file
        self.first_line = first_line
        self.at = at  # The column of hz_low.
        self.dialect = dialect_of(file, at)
        self.warnings: list[str] = []
        self.complete: set[Slice] = set()  # The slices that have had a row with all its levels.
        self._by_low: dict[float, Slice] = {}
        self._known: dict[tuple[str, ...], Slice] = {}

    def sweeps(self, wanted: Container[int] | None) -> Iterator[Readings]:
        """Yield every whole sweep, but parse the levels of only those wanted. None wants all."""
        damage = Damage(self.file)
        repeats = self.dialect.repeats
        start = self.at + 4
        # The first slice starts a new sweep, except while the first pair of rows is repeated.
        opening_slices = 2 if repeats > 1 else 0
        opener = None
        sweep: Readings = {}
        last = TextRow(0, [], True)  # The last row that was read,
        fault = ""  # and what is wrong with it.
        n_lines = n_sweeps = previous_rows = 0
        for row in self.file:
            if row.line < self.first_line:
                continue
            if fault:  # It is noted only now, since a fault in the file's last line may be a cut.
                damage.note(last.line, fault)
            parts, fault = self._parts(row)
            last = row
            n_lines += 1
            for piece, cells in parts:
                is_full = len(sweep.get(piece, ())) >= repeats
                if is_full or (piece == opener and len(sweep) > opening_slices):
                    yield sweep
                    n_sweeps += 1
                    previous_rows = len(sweep)
                    sweep = {}
                opener = opener or piece
                levels = array("d")
                if wanted is None or n_sweeps in wanted:
                    levels, bad_cell = _levels(cells[start : start + piece.n_bins])
                    fault = fault or bad_cell
                sweep.setdefault(piece, []).append(levels)

        ends_inside, ends_before = self._how_it_ends(last, fault)
        if fault and not (ends_inside or ends_before):
            damage.note(last.line, fault)
        self.warnings = damage.warnings(n_lines)
        # If the first sweep is followed by a cut row, nothing shows that it was complete.
        is_unproved = ends_before and not previous_rows and len(sweep) > 1
        is_dropped = ends_inside or is_unproved or len(sweep) < previous_rows
        cut_rows = len(sweep) if is_dropped else 0
        if ends_before:
            cut_rows += 1
        if cut_rows:
            self.warnings.append(f"1 cut last sweep was dropped, with its {cut_rows:,} row(s).")
        if sweep and not is_dropped:
            yield sweep

    def _parts(self, row: TextRow) -> tuple[list[tuple[Slice, list[str]]], str]:
        """Return the sweep rows in a line, and its fault. An undamaged line has one, and ""."""
        cells, start = row.cells, self.at + 4
        piece = self._slice(row.line, cells)
        if piece and not any(map(str.strip, cells[start + piece.n_bins + _MOST_SPARE :])):
            found = len(cells) - start
            if found > piece.n_bins or (
                found == piece.n_bins and not is_cut(cells[-1], self.dialect.decimals)
            ):
                self.complete.add(piece)
                is_glued = len(cells[0]) > 10 and self.at == 2 and _ends_in_a_date(cells[0])
                return [(piece, cells)], _GLUED if is_glued else ""
            if not any(map(is_time, cells[self.at :])):
                return [(piece, cells[:-1])], f"it stops before its {piece.n_bins} levels end"

        # Where a recorder was killed and started again, a whole row is glued to a cut one.
        starts = [i + 1 - self.at for i in range(self.at, len(cells)) if is_time(cells[i])]
        if not starts and piece:
            return [(piece, [])], (
                f"the range and step give {piece.n_bins} levels, but there are "
                f"{len(cells) - start}; are commas both delimiters and decimal marks?"
            )
        glued = [cells[a:b] for a, b in pairwise([0, *starts, len(cells)])] if starts else []
        parts = [(own, part) for part in glued if (own := self._slice(row.line, part))]
        self.complete.update(own for own, part in parts if len(part) >= start + own.n_bins)
        return parts, _GLUED if parts else _NOT_A_SWEEP_ROW

    def _slice(self, line: int, cells: list[str]) -> Slice | None:
        if len(cells) < self.at + 4:
            return None
        key = tuple(cells[self.at : self.at + 3])
        if known := self._known.get(key):
            return known
        if not (piece := slice_at(cells, self.at)):
            return None
        if self.dialect.is_inclusive:
            half = (piece.high - piece.low) / piece.n_bins / 2
            piece = Slice(piece.low - half, piece.high + half, piece.n_bins + 1)
        if len(cells) < self.at + 4 + piece.n_bins:
            # A short row's range may be damaged too, so it must not contradict an earlier row's.
            return piece if self._by_low.get(piece.low, piece) == piece else None
        if (earlier := self._by_low.setdefault(piece.low, piece)) != piece:
            raise self.file.error(
                line,
                f"the row at {piece.low:,.0f} Hz has {piece.n_bins} bins up to "
                f"{piece.high:,.0f} Hz, but had {earlier.n_bins} up to {earlier.high:,.0f} Hz "
                "before; split the file where the recorder's settings change",
            )
        self._known[key] = piece
        return piece

    def _how_it_ends(self, last: TextRow, fault: str) -> tuple[bool, bool]:
        """Say whether the last line is cut among its levels, and whether it is cut before them."""
        piece = self._slice(last.line, last.cells)
        if piece is None:
            return False, fault == _NOT_A_SWEEP_ROW and bool(_begins_a_row(" ".join(last.cells)))
        levels = last.cells[self.at + 4 :]
        if len(levels) != piece.n_bins:
            return len(levels) < piece.n_bins, False
        if last.ended:
            return False, False
        if (decimals := decimals_of(levels[-1])) is None:
            text = levels[-1].strip()
            return text in ("", "-") or number_or_nan(text) is None, False
        others = [
            n for cell in levels[:-1] if number(cell) and (n := decimals_of(cell)) is not None
        ]
        return decimals < min(others, default=self.dialect.decimals), False


def _levels(cells: list[str]) -> tuple["array[float]", str]:
    """Return the levels up to the first cell that is not one, and what is wrong with that cell."""
    try:
        return array("d", list(map(float, cells))), ""
    except ValueError:
        levels = array("d")
    for cell in cells:
        level = number_or_nan(cell)
        if level is None:
            return levels, f"{cell.strip()[:40]!r} is not a level in dB"
        levels.append(level)
    return levels, ""
