"""Gathers the rows of a sweep file into whole sweeps, around any damage."""

import math
import re
from array import array
from collections.abc import Container, Iterator, Sequence
from itertools import pairwise

from crn_bandit_env.reading.delimited.damage import Damage, decimals_of, is_cut
from crn_bandit_env.reading.delimited.rows import Row, Rows
from crn_bandit_env.reading.delimited.text import MISSING, number
from crn_bandit_env.reading.layouts.sweep_rows import Slice, habits_of, is_time, slice_at

# For each slice, its levels, once for each time that it came. Those of a short row stop early.
Readings = dict[Slice, list[Sequence[float]]]

_NOT_A_SWEEP_ROW = "expected date, time, hz_low below hz_high, hz_step, samples and levels"
_GLUED = "two lines are glued together"
_MOST_SPARE = 3  # With cropping, rtl_power writes this many levels beyond a row's range.
_ends_in_a_date = re.compile(r"[\d-]{1,10}\d{4}-\d\d-\d\d").fullmatch
_begins_a_row = re.compile(r"[\s\"]*\d[^a-z]*").fullmatch


class SweepStream:
    """Streams a file's sweeps. After a pass, ``warnings`` says what it lost."""

    def __init__(self, file: Rows, first_line: int, at: int) -> None:
        self.file, self.first_line, self.at = file, first_line, at
        self.habits = habits_of(file, at)
        self.warnings: list[str] = []
        self.sound: set[Slice] = set()  # Those that a whole row has had.
        self._by_low: dict[float, Slice] = {}
        self._known: dict[tuple[str, ...], Slice] = {}

    def sweeps(self, wanted: Container[int] | None) -> Iterator[Readings]:
        """Yield every whole sweep, but parse the levels of only those wanted. None wants all."""
        damage, repeats, start = Damage(self.file), self.habits.repeats, self.at + 4
        sweep: Readings = {}
        opener, last, fault = None, Row(0, [], True), ""
        n_lines = n_sweeps = previous_rows = 0
        for row in self.file:
            if row.line < self.first_line:
                continue
            if fault:  # It was not the last line, which would count as cut.
                damage.note(last.line, fault)
            parts, fault = self._parts(row)
            last, n_lines = row, n_lines + 1
            for piece, cells in parts:
                is_full = len(sweep.get(piece, ())) >= repeats
                if is_full or (piece == opener and len(sweep) > 2 * (repeats > 1)):
                    yield sweep
                    sweep, previous_rows, n_sweeps = {}, len(sweep), n_sweeps + 1
                opener, levels = opener or piece, array("d")
                if wanted is None or n_sweeps in wanted:
                    levels, bad_cell = _levels(cells[start : start + piece.n_bins])
                    fault = fault or bad_cell
                sweep.setdefault(piece, []).append(levels)

        ends_inside, ends_before = self._how_it_ends(last, fault)
        if fault and not (ends_inside or ends_before):
            damage.note(last.line, fault)
        self.warnings = damage.warnings(n_lines)
        is_unproved = ends_before and not previous_rows and len(sweep) > 1
        is_dropped = ends_inside or is_unproved or len(sweep) < previous_rows
        if cut_rows := len(sweep) * is_dropped + ends_before:
            self.warnings.append(f"1 cut last sweep was dropped, with its {cut_rows:,} row(s).")
        if sweep and not is_dropped:
            yield sweep

    def _parts(self, row: Row) -> tuple[list[tuple[Slice, list[str]]], str]:
        """Return the sweep rows in a line, which is one if it is sound, and else its fault."""
        cells, start = row.cells, self.at + 4
        piece = self._slice(row.line, cells)
        if piece and not any(map(str.strip, cells[start + piece.n_bins + _MOST_SPARE :])):
            found = len(cells) - start
            if found > piece.n_bins or (
                found == piece.n_bins and not is_cut(cells[-1], self.habits.decimals)
            ):
                self.sound.add(piece)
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
        self.sound.update(own for own, part in parts if len(part) >= start + own.n_bins)
        return parts, _GLUED if parts else _NOT_A_SWEEP_ROW

    def _slice(self, line: int, cells: list[str]) -> Slice | None:
        if len(cells) < self.at + 4:
            return None
        key = tuple(cells[self.at : self.at + 3])
        if (piece := self._known.get(key)) or not (piece := slice_at(cells, self.at)):
            return piece
        if self.habits.is_inclusive:
            half = (piece.high - piece.low) / piece.n_bins / 2
            piece = Slice(piece.low - half, piece.high + half, piece.n_bins + 1)
        if len(cells) < self.at + 4 + piece.n_bins:  # A short row is not believed of its range.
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

    def _how_it_ends(self, last: Row, fault: str) -> tuple[bool, bool]:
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
            return text in ("", "-") or (
                number(text) is None and not MISSING.fullmatch(text)
            ), False
        others = [
            n for cell in levels[:-1] if number(cell) and (n := decimals_of(cell)) is not None
        ]
        return decimals < min(others, default=self.habits.decimals), False


def _levels(cells: list[str]) -> tuple["array[float]", str]:
    """Return the levels before the first cell that is none, and what is wrong with that cell."""
    try:
        return array("d", list(map(float, cells))), ""
    except ValueError:
        levels = array("d")
    for cell in cells:
        level = number(cell)
        if level is None and not MISSING.fullmatch(cell.strip()):
            return levels, f"{cell.strip()[:40]!r} is not a level in dB"
        levels.append(math.nan if level is None else level)
    return levels, ""
