"""Takes the values from each line of a table, around any damage."""

import re
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter

from crn_bandit_env.reading.delimited.damage import Damage, is_cut
from crn_bandit_env.reading.delimited.rows import Row, Rows
from crn_bandit_env.reading.delimited.text import MISSING, has_digit
from crn_bandit_env.reading.layouts.shape import Shape

_MOST_LOST = 2**24  # Cells. A short line takes as much memory as a whole one.


class Lines:
    """One pass over a table. Afterwards ``warnings`` says what it lost.

    Args:
        file: The table.
        shape: Where its values are.
        is_value: Tells a value from anything else.
        expected: What a value is, for a message.
        decimals: Those of every value, or 0 if they vary.
    """

    def __init__(
        self,
        file: Rows,
        shape: Shape,
        is_value: Callable[[str], bool],
        expected: str,
        decimals: int = 0,
    ) -> None:
        self.file, self.shape, self.columns = file, shape, file.widen(shape.values)
        self.warnings: list[str] = []
        self._is_value, self._expected, self._decimals = is_value, expected, decimals
        self._damage = Damage(file)
        self._needed = self.columns[-1] + 1
        self._width = max(self._needed, len(shape.first.cells) + file.hidden)
        known = {*shape.values, *shape.labels}
        blank = [column for column in range(len(shape.first.cells)) if column not in known]
        self._blank = [file.widen([column])[0] for column in blank]
        self._pick: Callable[[list[str]], Sequence[str]] = (
            itemgetter(slice(self.columns[0], self._needed))
            if isinstance(self.columns, range)
            else itemgetter(*self.columns)
        )

    def __iter__(self) -> Iterator[tuple[Row, Sequence[str]]]:
        """Yield each row with its values. A value that is lost is empty."""
        first, pick, width, blank = self.shape.first, self._pick, self._width, self._blank
        is_counted = (
            self.shape.labels[:1] == [0] and has_digit(first.cells[0]) and not self.shape.by_channel
        )
        headers = [self.file.whole(row).cells for row in self.shape.headers]
        decimals, n_lines = self._decimals * (self._needed == width), 0
        is_wide = self.file.hidden > 0
        for row in self.file:
            line, cells, ended = row
            if line < self.shape.start:
                continue
            n_lines += 1
            if cells in headers and not all(map(self._is_state, cells)):
                self._damage.note(line, "the header comes again")
            elif is_counted and not has_digit(cells[0]) and cells[0].strip():
                self._damage.note(line, f"{cells[0][:40]!r} is no index or time, as above it")
            elif (
                len(cells) == width
                and not (blank and any(cells[column].strip() for column in blank))
                and not (decimals and is_cut(cells[-1], decimals))
            ):
                yield row, (values := pick(cells))
                if is_wide and isinstance(values, list):  # Else two rows would be held at once.
                    values.clear()
                    cells.clear()
            elif not ended and (len(cells) < self._needed or is_cut(cells[-1], decimals)):
                self.warnings.append(f"1 cut last row was dropped (line {line}).")
            else:
                yield from ((row, values) for values in self._salvage(row))
                if self._damage.count * len(self.columns) > _MOST_LOST:
                    self._damage.warnings(n_lines)  # Refuses now what is mostly damage so far.
        self.warnings += self._damage.warnings(n_lines)
        if n_lines and not self.shape.labels and first.line < self.file.padding < row.line:
            self.warnings.append(
                f"Rows of only empty cells, such as line {self.file.padding}, were left out. If "
                "they are slots, save the table with an index."
            )

    def mend(self, row: Row, values: Sequence[str]) -> list[str] | None:
        """Empty the cells that are no values. None if that leaves nothing: the line is foreign."""
        kept = [cell if self._is_value(cell) else "" for cell in values]
        for column, cell, value in zip(self.columns, values, kept, strict=True):
            if not value and not MISSING.fullmatch(cell.strip()):
                found = f"column {column + 1} holds {cell.strip()[:40]!r}, not {self._expected}"
                self._damage.note(row.line, found)
                return kept if any(kept) else None
        return kept

    def _is_state(self, cell: str) -> bool:
        """A header of just ``0,1`` is also a row that any 0/1 table may hold."""
        return cell.strip() in ("0", "1")

    def _salvage(self, row: Row) -> Sequence[Sequence[str]]:
        """Return the values of a line of another width: of no slot, of one, or of several."""
        line, cells, _ = row
        count = f"expected {self._width} cells, found {len(cells)}"
        is_last_cut = len(cells) == self._needed and is_cut(cells[-1], self._decimals)
        if len(cells) < self._needed or is_last_cut:
            self._damage.note(line, count if len(cells) < self._needed else "its last value is cut")
            begun = cells[: self._needed]
            # A slot's line may have lost its start instead, so that no cell is in its place.
            sure = begun[:-1] if self.shape.by_channel else []
            values = self._pick(sure + [""] * (self._needed - len(sure)))
            is_row = any(map(self._is_value, self._pick(begun + [""] * self._needed)))
            is_row |= self.columns[0] > 0 and not re.search(r"[^\W\d_]{3}", begun[0])
            return [values] if is_row else []
        strays = [*(cells[c] for c in self._blank if c < len(cells)), *cells[self._width :]]
        if not any(map(str.strip, strays)):
            return [self._pick(cells)]
        self._damage.note(
            line, count if len(cells) > self._width else "an empty column has a value"
        )
        if not any(map(self._is_value, strays)):  # A remark has been added.
            return [self._pick(cells)]
        n_rows = -(-(len(cells) - 1) // max(self._width - 1, 1))  # Glued rows share a cell.
        return [[""] * len(self.columns)] * max(n_rows, 1) * any(map(self._is_value, cells))
