"""Where a table's values are, and whether its rows are slots or channels."""

from collections.abc import Callable, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from crn_bandit_env.reading.delimited.rows import RowSource, TextRow
from crn_bandit_env.reading.delimited.text import MISSING, has_digit, has_letter, number
from crn_bandit_env.reading.layouts import names
from crn_bandit_env.reading.layouts.options import Options

_SUSPECT_COLUMNS = 16  # With so many columns, a table far wider than long may be transposed.


class Shape(NamedTuple):
    """The parts of a table. Columns are counted as in the file's head, without any hidden ones.

    Attributes:
        first: The first undamaged row of values.
        values: The columns of values.
        labels: The columns of indices, times and notes.
        headers: The rows above that name the columns.
        start: The line at which the values begin. It is before ``first`` if that line is damaged.
        by_channel: Whether each row is a channel, and not a slot.
    """

    first: TextRow
    values: list[int]
    labels: list[int]
    headers: list[TextRow]
    start: int
    by_channel: bool = False

    def label_notes(self, file: RowSource) -> list[str]:
        """Name the columns that are not read as values, by their place in the file."""
        return [
            f"Column {file.widen([c])[0] + 1} is an index, a time or a label." for c in self.labels
        ]

    @classmethod
    def of(
        cls,
        file: RowSource,
        first: TextRow,
        values: list[int],
        labels: list[int],
        options: Options,
        is_value: Callable[[str], bool],
    ) -> "Shape":
        """Complete what was found, and correct it by the options."""
        if options.index_columns is not None:
            if options.index_columns > values[-1]:
                raise ValueError(f"index_columns leaves {file.path} no column of values")
            labels = [*range(options.index_columns), *(c for c in labels if c > values[-1])]
            values = [*range(options.index_columns, values[0]), *values]
            values = [column for column in values if column >= options.index_columns]
        # R leaves out the cell above the index.
        fitting = [row for row in file.head if 0 <= len(first.cells) - len(row.cells) <= 1]
        fitting = [row for row in fitting if len(row.cells) > 1 or len(first.cells) == 1]
        upwards = reversed([row for row in file.head if row.line < first.line])
        damaged = list(takewhile(lambda row: _is_damaged(row, first, values[0], is_value), upwards))
        start = damaged[-1].line if damaged and file.array is None else first.line
        headers = [row for row in fitting if row.line < start]
        if options.header is False and headers:
            first = next(row for row in fitting if len(row.cells) == len(first.cells))
            headers = []
        elif options.header and not headers:
            if not (below := [row for row in fitting if row.line > first.line]):
                raise ValueError(f"{file.path} has nothing below its header")
            headers = [first]
            first = below[0]
        if options.header is not None:
            start = first.line
        return cls(first, values, labels, headers[-3:], start)

    def names(self, header: TextRow, columns: Sequence[int], width: int) -> list[str]:
        """Return a header's cells above some columns of a table of that width."""
        lacking = width - len(header.cells)
        cells = [""] * lacking + header.cells if self.labels[:1] == [0] else header.cells
        return [cells[column].strip() if column < len(cells) else "" for column in columns]

    def corner_names(self, leading: list[int]) -> list[str]:
        """Return the cells of all the headers above the leading columns of labels."""
        corner = []
        for header in self.headers:
            corner += self.names(header, leading, len(self.first.cells))
        return corner


def _is_damaged(
    row: TextRow, first: TextRow, n_labels: int, is_value: Callable[[str], bool]
) -> bool:
    """Whether a row above the first undamaged one is data too, but cut, glued or all missing."""
    cells = [cell.strip() for cell in row.cells[n_labels:]]
    if n_labels and number(row.cells[0]) is None and not names.is_moment(row.cells[0]):
        return False
    if len(row.cells) == len(first.cells):
        return any(cells) and all(map(MISSING.fullmatch, cells))
    return 2 * sum(map(is_value, cells)) > len(cells) - 1 and any(map(is_value, cells[:1]))


def is_by_channel(
    file: RowSource, shape: Shape, options: Options, of_levels: bool
) -> tuple[bool, bool]:
    """Return whether each row is a channel, and whether that is sure rather than a guess."""
    if layout := options.layout or file.layout:
        return layout == "channel-per-row", True
    width = len(shape.first.cells)
    rows = [row for row in file.usual_rows() if row.line >= shape.first.line] or [shape.first]
    leading = [column for column in shape.labels if column < shape.values[0]]
    columns = [[row.cells[c].strip() for row in rows if c < len(row.cells)] for c in leading]
    above = [shape.names(header, shape.values[:50], width) for header in shape.headers]
    corner = shape.corner_names(leading)

    has_times = any(_most(names.is_moment, cells) for cells in columns)
    if has_times or any(map(names.names_time, corner)):
        return False, True
    if any(map(_are_channels, above)):
        return False, True
    if any(map(_are_channels, columns)) or any(map(_are_times, above)):
        return True, True
    if any(names.titles_channels(name[:60]) for name in corner[:1]):
        return True, True
    if any(map(_may_be_frequencies, above)):
        return False, True
    if any(_most(has_letter, cells) for cells in above):
        return False, True
    return of_levels and any(map(_may_be_frequencies, columns)), False


def doubts(n_rows: int, n_columns: int, by_channel: bool, ratio: int) -> list[str]:
    """Return a warning for a table whose orientation was guessed, if the guess may be wrong."""
    if by_channel:
        return [
            "The first column was taken for frequencies, and each row for a channel. Give "
            "layout='channel-per-row' if so, or layout='slot-per-row' if it holds times."
        ]
    if n_columns < _SUSPECT_COLUMNS or n_columns <= ratio * n_rows:
        return []
    return [
        f"It was read as {n_rows:,} slots x {n_columns:,} channels, but nothing says which way it "
        "lies. Give layout='slot-per-row' if so, or layout='channel-per-row'."
    ]


def _most(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Whether most cells pass a test."""
    return bool(cells) and sum(bool(test(cell)) for cell in cells) > 0.6 * len(cells)


def _are_channels(cells: Sequence[str]) -> bool:
    """Whether these are distinct labels such as ``ch1`` or ``433 MHz``."""
    are_named = _most(names.names_channel, cells) or _most(names.names_frequency, cells)
    return are_named and len(set(cells)) == len(cells) and _most(has_digit, cells)


def _are_times(cells: Sequence[str]) -> bool:
    is_numbered = _most(names.names_time, cells) and _most(has_digit, cells)
    return len(cells) > 1 and (is_numbered or _most(names.is_moment, cells))


def _may_be_frequencies(cells: Sequence[str]) -> bool:
    """Whether numbers start far from 0, unlike a count, and are not seconds since 1970."""
    values = [value for value in map(number, cells) if value is not None]
    if len(values) < max(2, len(cells)):
        return False
    step = sorted(abs(b - a) for a, b in pairwise(values))[(len(values) - 1) // 2]
    is_clock = values[0] > 1e11 or (values[0] > 1e9 and step < 100)
    is_count = step == 1 and values[0] < 20
    return min(values) > 10 * step > 0 and not is_clock and not is_count
