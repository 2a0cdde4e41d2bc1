"""Excel's .xlsx files. A formula gives its stored value, and is never run."""

import csv
import io
import tempfile
import warnings
import weakref
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any

from crn_bandit_env.parsing.spelling import one_of
from crn_bandit_env.reading.delimited.rows import HEAD_ROWS, RowSource, TextRow
from crn_bandit_env.reading.delimited.text import MOST_BYTES, number
from crn_bandit_env.reading.layouts.states import WORDS

_MOST_ROWS = 2**20  # As in Excel.
_CHECKED_CELLS = 2**15  # For formulas that have no stored value.
_MOST_PADDING = 2**27  # Empty cells, which take no room in the file.


class SheetSource(RowSource):
    """A sheet's rows. Parsing them is slow, so they are copied once to a temporary file."""

    def __init__(self, path: Path, sheet: str | None) -> None:
        import openpyxl

        super().__init__(path)
        self._folder = tempfile.TemporaryDirectory()
        weakref.finalize(self, self._folder.cleanup)
        self._copy = Path(self._folder.name, "sheet.csv")
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = {each.title: each for each in book.worksheets}
            chosen = self._choose(sheets) if sheet is None else one_of("sheet", sheet, sheets)
            with self._copy.open("w", encoding="utf-8", errors="replace", newline="") as copy:
                self._width, blanks = self._write(sheets[chosen], copy)
            if cells := _formulas_among(blanks, file, chosen):
                fault = (
                    f"The formulas in {', '.join(cells)} have no stored value, so they count as "
                    "empty. Open the file in a spreadsheet program, and save it again"
                )
                if not _has_values(sheets[chosen]):
                    raise ValueError(f"{path}: {fault}")
                self.warnings.append(f"{fault}.")
        if len(sheets) > 1:
            self.notes.append(f"The table is the sheet {chosen!r}.")
        self._read_head(self)

    def __iter__(self) -> Iterator[TextRow]:
        with self._copy.open(encoding="utf-8", newline="") as copy:
            for line, *cells in csv.reader(copy):
                yield TextRow(int(line), cells + [""] * (self._width - len(cells)), True)

    def _choose(self, sheets: dict[str, Any]) -> str:
        """Name the only sheet with values. The others may hold notes."""
        filled = [name for name, each in sheets.items() if _has_values(each)] or list(sheets)[:1]
        if not filled:
            raise ValueError(f"{self.path} is empty")
        if len(filled) > 1:
            raise ValueError(
                f"{self.path} holds several sheets: {', '.join(filled[:12])}. "
                f"Give sheet={filled[0]!r}, or another"
            )
        return filled[0]

    def _write(self, sheet: Any, copy: io.TextIOBase) -> tuple[int, dict[int, tuple[Any, ...]]]:
        """Copy the rows, each after its number.

        Returns:
            The width of the widest row, and the top rows that have an empty cell, by row number.
        """
        writer = csv.writer(copy)
        blanks = {}
        room = _CHECKED_CELLS
        width = n_rows = n_cells = size = 0
        for line, values in enumerate(_rows(sheet), 1):
            if line <= HEAD_ROWS and room > 0 and None in values:
                blanks[line] = values
                room -= len(values)
            cells = ["" if value is None else str(value)[:256] for value in values]
            n_filled = len(cells) - cells.count("")
            if n_filled:
                while not cells[-1]:
                    cells.pop()
                size += writer.writerow([line, *cells])
            width = max(width, len(cells))
            n_cells += n_filled
            if values:
                n_rows += 1
            if size > MOST_BYTES or width * n_rows > n_cells + _MOST_PADDING:
                raise ValueError(
                    f"{self.path} holds more than 2 GiB once unpacked, or 2^27 empty cells, "
                    "which are the limits"
                )
        return width, blanks


def _formulas_among(blanks: dict[int, tuple[Any, ...]], file: IO[bytes], sheet: str) -> list[str]:
    """Name the first few empty cells that hold a formula. Libraries store no value with one."""
    import openpyxl
    from openpyxl.utils import get_column_letter

    if not blanks:
        return []
    formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)[sheet]
    found = []
    for line, written in enumerate(islice(_rows(formulas), max(blanks)), 1):
        for column, value in enumerate(blanks.get(line, ())):
            if value is None and written[column] is not None:
                found.append(f"{get_column_letter(column + 1)}{line}")
    return [*found[:3], "..."] if len(found) > 3 else found


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    return islice(sheet.iter_rows(values_only=True), _MOST_ROWS)


def _has_values(sheet: Any) -> bool:
    """Whether two rows near the top are mostly numbers or states."""
    full_rows = 0
    for values in islice(_rows(sheet), 300):
        cells = [str(value).strip().lower() for value in values[:50] if value is not None]
        known = sum(c in WORDS or c in ("true", "false") or number(c) is not None for c in cells)
        if 2 * known > len(cells) or (len(cells) > 2 and known > 0):
            full_rows += 1
    return full_rows > 1
