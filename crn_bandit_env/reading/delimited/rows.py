"""A table's rows of text, whatever kind of file they come from."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

HEAD_ROWS = 300
_HEAD_CELLS = 2**15  # A wide table's head ends after so many cells,
_FEWEST_HEAD_ROWS = 12  # but not before it has so many rows.
LEFT_COLUMNS, RIGHT_COLUMNS = 1000, 24  # Of a wider table, the head holds only these.


class TextRow(NamedTuple):
    """A line's number, its cells, and whether it had a line ending."""

    line: int
    cells: list[str]
    ended: bool


class RowSource(ABC):
    """A file whose rows can be streamed any number of times.

    Attributes:
        head: The first few hundred rows, from which the layout is found.
        hidden: The number of middle columns that the head leaves out.
        padding: The first line, below the first row, that has delimiters and no values; or 0.
        cut: Whether the file was found to end early.
        array: The same cells as numbers, if the file stores them so. Line 1 is row 0.
        frequencies: The channels' frequencies, if the file stores them beside the table.
        layout: The layout that the frequencies or times beside the table imply.
        notes: What was decided in opening it.
        warnings: What to warn of.
        doubts: What to warn of, unless a layout is given.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.cut = False
        self.hidden = 0
        self.padding = 0
        self.head: list[TextRow] = []
        self.array: NDArray[Any] | None = None
        self.frequencies: list[str] | None = None
        self.layout: str | None = None
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.doubts: list[str] = []

    @abstractmethod
    def __iter__(self) -> Iterator[TextRow]:
        """Yield the rows, except empty ones and comments."""

    def error(self, line: int, cause: str) -> ValueError:
        """Return the error for a fault in a line."""
        return ValueError(f"{self.path}, line {line}: {cause}")

    def whole(self, row: TextRow) -> TextRow:
        """Return a row of the head with all its cells."""
        return next((r for r in self if r.line == row.line), row) if self.hidden else row

    def widen(self, columns: list[int]) -> Sequence[int]:
        """Turn rising columns of the head into the file's, adding any hidden ones between them."""
        if not columns:
            return []
        wide = [column + self.hidden if column >= LEFT_COLUMNS else column for column in columns]
        if columns[-1] - columns[0] == len(columns) - 1:  # They have no gaps.
            return range(wide[0], wide[-1] + 1)
        if columns[0] < LEFT_COLUMNS <= columns[-1]:
            wide += range(LEFT_COLUMNS, LEFT_COLUMNS + self.hidden)
        return sorted(wide)

    def usual_rows(self) -> list[TextRow]:
        """Return the rows of the head that are as wide as most of its later ones."""
        widths = Counter[int]()
        for row in self.head[len(self.head) // 3 :]:  # Titles are few and come first.
            # A row of one cell may be a title, and one without a line ending may be cut.
            widths[len(row.cells)] += (2 if len(row.cells) > 1 else 1) * (3 if row.ended else 2)
        usual = widths.most_common(1)[0][0]
        return [row for row in self.head if len(row.cells) == usual]

    def _read_head(self, rows: Iterable[TextRow]) -> None:
        budget = _HEAD_CELLS
        for row in islice(rows, HEAD_ROWS):
            self.hidden = self.hidden or max(0, len(row.cells) - LEFT_COLUMNS - RIGHT_COLUMNS)
            del row.cells[LEFT_COLUMNS : LEFT_COLUMNS + self.hidden]
            self.head.append(row)
            budget -= len(row.cells)
            if budget < 0 and len(self.head) >= _FEWEST_HEAD_ROWS:
                break
        if not self.head:
            raise ValueError(f"{self.path} is empty")


def later_rows(rows: list[TextRow]) -> list[TextRow]:
    """Leave out the first third of some rows, where titles and headers may be."""
    return rows[len(rows) // 3 :] if len(rows) > 2 else rows[-1:]
