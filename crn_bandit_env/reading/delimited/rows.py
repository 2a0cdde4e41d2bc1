"""A table's rows of text, whatever kind of file they come from."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

HEAD_ROWS, _FEWEST_HEAD_ROWS, _HEAD_CELLS = 300, 12, 2**15
LEFT_COLUMNS, RIGHT_COLUMNS = 1000, 24  # Of a wider table, the head holds only these.


class Row(NamedTuple):
    """A line's number, its cells, and whether it had a line ending."""

    line: int
    cells: list[str]
    ended: bool


class Rows(ABC):
    """Rows that can be streamed any number of times.

    Attributes:
        head: The first few hundred rows, from which the layout is found.
        hidden: The number of middle columns that the head leaves out.
        padding: The first line below a row that has delimiters and no values, or 0.
        cut: Whether the file was found to end early.
        array: The same cells as numbers, if the file stores them so. Line 1 is row 0.
        frequencies: The channels' frequencies, if the file stores them beside the table.
        layout: The layout that such a file implies.
        notes: What was decided in opening it.
        warnings: What to warn of.
        doubts: What to warn of, unless a layout is given.
    """

    def __init__(self, path: Path) -> None:
        self.path, self.cut, self.hidden, self.padding = path, False, 0, 0
        self.head: list[Row] = []
        self.array: NDArray[Any] | None = None
        self.frequencies: list[str] | None = None
        self.layout: str | None = None
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.doubts: list[str] = []

    @abstractmethod
    def __iter__(self) -> Iterator[Row]:
        """Yield the rows, except empty ones and comments."""

    def error(self, line: int, cause: str) -> ValueError:
        """Return the error for a fault in a line."""
        return ValueError(f"{self.path}, line {line}: {cause}")

    def whole(self, row: Row) -> Row:
        """Return a row of the head with all its cells."""
        return next((r for r in self if r.line == row.line), row) if self.hidden else row

    def widen(self, columns: list[int]) -> Sequence[int]:
        """Turn rising columns of the head into those of the file, with the hidden ones between."""
        wide = [column + self.hidden * (column >= LEFT_COLUMNS) for column in columns]
        spans_hidden = bool(wide) and wide[0] < LEFT_COLUMNS <= columns[-1]
        if wide and columns[-1] - columns[0] == len(columns) - 1:
            return range(wide[0], wide[-1] + 1)
        return sorted([*wide, *range(LEFT_COLUMNS, LEFT_COLUMNS + self.hidden * spans_hidden)])

    def usual_rows(self) -> list[Row]:
        """Return the rows of the head that are as wide as most of its later ones."""
        widths = Counter[int]()
        for row in self.head[len(self.head) // 3 :]:  # Titles are few and come first.
            widths[len(row.cells)] += (2 if len(row.cells) > 1 else 1) * (3 if row.ended else 2)
        usual = widths.most_common(1)[0][0]
        return [row for row in self.head if len(row.cells) == usual]

    def _read_head(self, rows: Iterable[Row]) -> None:
        budget = _HEAD_CELLS
        for row in islice(rows, HEAD_ROWS):
            self.hidden = self.hidden or max(0, len(row.cells) - LEFT_COLUMNS - RIGHT_COLUMNS)
            del row.cells[LEFT_COLUMNS : LEFT_COLUMNS + self.hidden]
            self.head.append(row)
            if (budget := budget - len(row.cells)) < 0 and len(self.head) >= _FEWEST_HEAD_ROWS:
                break
        if not self.head:
            raise ValueError(f"{self.path} is empty")
