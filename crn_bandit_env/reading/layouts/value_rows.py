"""Takes the values from each line of a table, around any damage."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter

from crn_bandit_env.reading.delimited.damage import Damage, cut_row_warning, is_cut, wrong_cell
from crn_bandit_env.reading.delimited.rows import RowSource, TextRow
from crn_bandit_env.reading.delimited.text import MISSING, has_digit
from crn_bandit_env.reading.layouts.shape import Shape

_MOST_LOST = 2**24  # Cells. This bounds memory, since a short line is padded to the full width.


class ValueRows:
    """One pass over a table. Afterwards ``warnings`` says what it lost.

    Args:
        file: The table.
        shape: Where its values are.
        is_value: Tells a value from anything else.
        expected: What a value is, for a message.
        decimals: The number of decimals of every value, or 0 if they vary.
    """

    def __init__(
        self,
        file: RowSource,
        shape: Shape,
        is_value: Callable[[str], bool],
        expected: str,
        decimals: int = 0,
    ) -> None:
        self.file = file
        self.shape = shape
        self.columns = file.widen(shape.values)
        self.warnings: list[str] = []
        self._is_value = is_value
        self._expected = expected
        self._decimals = decimals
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

    def __iter__(self) -> Iterator[tuple[TextRow, Sequence[str]]]:
        """Yield each row with its values. A value that is lost is empty."""
        first, pick, width, blank = self.shape.first, self._pick, self._width, self._blank
        has_index = self.shape.labels[:1] == [0] and not self.shape.by_channel
        is_counted = has_index and has_digit(first.cells[0])
        headers = [self.file.whole(row).cells for row in self.shape.headers]
        # Too few decimals show a cut line only if the last column holds values.
        decimals = self._decimals if self._needed == width else 0
        n_lines = 0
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
                values = pick(cells)
                yield row, values
                if is_wide and isinstance(values, list):  # Else two rows would be held at once.
                    values.clear()
                    cells.clear()
            elif not ended and (len(cells) < self._needed or is_cut(cells[-1], decimals)):
                self.warnings.append(cut_row_warning(line))
            else:
                yield from ((row, values) for values in self._salvage(row))
                if self._damage.count * len(self.columns) > _MOST_LOST:
                    self._damage.warnings(n_lines)  # Raises if most lines so far are damaged.
        self.warnings += self._damage.warnings(n_lines)
        if n_lines and not self.shape.labels and first.line < self.file.padding < row.line:
            self.warnings.append(
                f"Rows of only empty cells, such as line {self.file.padding}, were left out. If "
                "they are slots, save the table with an index."
            )

    def mend(self, row: TextRow, values: Sequence[str]) -> list[str] | None:
        """Empty the cells that are not values. Return None if the line has only other text."""
        kept = [cell if self._is_value(cell) else "" for cell in values]
        for column, cell, value in zip(self.columns, values, kept, strict=True):
            if not value and not MISSING.fullmatch(cell.strip()):
                self._damage.note(row.line, wrong_cell(column, cell, self._expected))
                return kept if any(kept) else None
        return kept

    def _is_state(self, cell: str) -> bool:
        """A header of just ``0,1`` is also a row that any 0/1 table may hold."""
        return cell.strip() in ("0", "1")

    def _salvage(self, row: TextRow) -> Sequence[Sequence[str]]:
        """Return the values of each row that a damaged line stands for: none, one or several."""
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
        cause = count if len(cells) > self._width else "an empty column has a value"
        self._damage.note(line, cause)
        if not any(map(self._is_value, strays)):  # A remark has been added.
            return [self._pick(cells)]
        if not any(map(self._is_value, cells)):
            return []
        # Several rows are glued together. Where two meet, they share a cell.
        n_rows = math.ceil((len(cells) - 1) / max(self._width - 1, 1))
        return [[""] * len(self.columns)] * max(n_rows, 1)
