"""Lays a table out as plain text of a given width. It never cuts a name or a number."""

import itertools
import re
from dataclasses import dataclass
from functools import cached_property

from rich.cells import cell_len

from crn_bandit_agents.report.tables import TextTable

# If a table is too wide, these columns are left out first, in this order; then those on the right.
_LESSER = ("fairness", "exponent", "median", "collisions", "95th pct", "reward", "parameters")
_NAME_WIDTH = 24  # A longer name may get a line to itself, so that no column is left out for it.
_PROSE_WIDTH = 12
_MOST_LINES = 42  # Of all the blocks of a table that is continued below itself.


def printable(text: str) -> str:
    """Replace the characters that would move a terminal's cursor or change its colours."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def paragraph(text: str, width: int) -> str:
    """Break a text between words."""
    lines = [""]
    for word in printable(text).split():  # Unlike textwrap, this knows that some letters are wide.
        if lines[-1] and cell_len(f"{lines[-1]} {word}") > width:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".lstrip()
    return "\n".join(lines)


def as_text(table: TextTable, width: int) -> str:
    """Return a table's title, rows and notes. A last note names the columns that did not fit.

    If the table is short, the columns that do not fit follow in further blocks below it. Those in
    `_LESSER` are just left out.
    """
    table = table.narrowed()
    header = [printable(name) for name in table.header]
    rows = [[printable(cell) for cell in row] for row in table.rows]
    columns = [
        _Column([title, *(row[i] for row in rows)], table.header[i] in table.text)
        for i, title in enumerate(header)
    ]
    name = next((column for column in columns if column.is_text), None)
    lines, dropped = _block(columns, name, width)
    for _ in range(_MOST_LINES // (len(rows) + 3) - 1):
        if more := [column for column in dropped if column.title not in _LESSER]:
            block, rest = _block([*filter(None, [name]), *more], name, width)
            lines += ["", *block]
            dropped = [column for column in dropped if column in rest or column not in more]
    notes = table.all_notes
    if dropped:
        titles = ", ".join(column.title for column in dropped)
        notes.append(f"Left out, for lack of width: {titles}.")
    return "\n".join([paragraph(table.title, width), *lines, *(paragraph(n, width) for n in notes)])


@dataclass(eq=False)
class _Column:
    cells: list[str]  # The first is its title.
    is_text: bool
    width: int = 0

    @property
    def title(self) -> str:
        return self.cells[0]

    @cached_property
    def full_width(self) -> int:
        return max(map(cell_len, self.cells))

    @cached_property
    def weight(self) -> float:
        """A column with more text gets more of the spare room."""
        return sum(map(len, self.cells)) + 1

    def least_width(self, is_name: bool) -> int:
        """Numbers need all their width, prose its longest word, and a title may be broken."""
        if is_name:
            return min(self.full_width, _NAME_WIDTH)
        if self.is_text:
            words = " ".join(self.cells).split()
            body = _PROSE_WIDTH
        else:
            words = self.title.split()
            body = max(map(cell_len, self.cells[1:]), default=0)
        return min(self.full_width, max(body, *map(cell_len, words), 1))

    def padded(self, text: str) -> str:
        space = " " * (self.width - cell_len(text))
        return text + space if self.is_text else space + text


def _block(
    columns: list[_Column], name: _Column | None, width: int
) -> tuple[list[str], list[_Column]]:
    """Lay out the columns that fit. Return their lines, and the other columns."""
    for column in columns:
        column.width = column.least_width(column is name)
    numeric = [column for column in columns if not column.is_text and column.title != "#"]
    kept = [name, *numeric[:1], *(column for column in columns if column.title == "#")]
    lesser = [column for column in columns if column.title in _LESSER]
    lesser.sort(key=lambda column: _LESSER.index(column.title))
    shown = list(columns)
    for column in dict.fromkeys(lesser + columns[::-1]):
        is_too_wide = sum(other.width + 1 for other in shown) - 1 > width
        if is_too_wide and column not in kept and len(shown) > 2:
            shown.remove(column)

    gap = "  " if sum(column.full_width + 2 for column in shown) - 2 <= width else " "
    spare = width - sum(column.width + len(gap) for column in shown) + len(gap)
    for _ in range(spare):  # Hand it out a letter at a time, to the names first.
        if tight := [column for column in shown if column.width < column.full_width]:
            neediest = min(tight, key=lambda c: (c is not name, c.width / c.weight))
            neediest.width += 1
    lines = [_lines(shown, row, name, gap) for row in range(len(columns[0].cells))]
    rule = "─" * min(width, sum(column.width + len(gap) for column in shown) - len(gap))
    body = [*lines[0], rule, *itertools.chain(*lines[1:])]
    return body, [column for column in columns if column not in shown]


def _lines(columns: list[_Column], row: int, name: _Column | None, gap: str) -> list[str]:
    """Write one row. Prose is broken between words, and a long name stands above its numbers."""
    cells = [column.cells[row] for column in columns]
    above = []
    if name in columns and cell_len(name.cells[row]) > name.width:
        end = columns.index(name) + 1
        above = [gap.join(map(_Column.padded, columns[:end], cells))]
        cells[:end] = [""] * end
    broken = (paragraph(cell, c.width).split("\n") for c, cell in zip(columns, cells, strict=True))
    parts = itertools.zip_longest(*broken, fillvalue="")
    return above + [gap.join(map(_Column.padded, columns, line)).rstrip() for line in parts]
