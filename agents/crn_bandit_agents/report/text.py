"""Lays a table out as plain text of a given width. It never cuts a name or a figure."""

import itertools
import re
from dataclasses import dataclass
from functools import cached_property

from rich.cells import cell_len

from crn_bandit_agents.report.tables import TextTable

# Left out first, in this order. After them go the columns on the right.
_LESSER = ("fairness", "exponent", "median", "collisions", "95th pct", "reward", "parameters")
_NAME_WIDTH = 24  # A longer name may get a line to itself, in place of a column being left out.
_PROSE_WIDTH = 12
_MOST_LINES = 42  # For the blocks of a table that is continued.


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

    A short table is continued below itself before any but its lesser columns are left out.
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
    notes = [*table.all_notes, *_left_out([column.title for column in dropped])]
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
    def full(self) -> int:
        return max(map(cell_len, self.cells))

    @cached_property
    def need(self) -> float:
        """A column with more text gets more of the spare room."""
        return sum(map(len, self.cells)) + 1

    def least(self, is_name: bool) -> int:
        """Figures need all their width, prose its longest word, and a title may be broken."""
        if is_name:
            return min(self.full, _NAME_WIDTH)
        words = (
            word for cell in self.cells[: None if self.is_text else 1] for word in cell.split()
        )
        figures = _PROSE_WIDTH if self.is_text else max(map(cell_len, self.cells[1:]), default=0)
        return min(self.full, max(figures, *map(cell_len, words), 1))

    def padded(self, text: str) -> str:
        space = " " * (self.width - cell_len(text))
        return text + space if self.is_text else space + text


def _block(
    columns: list[_Column], name: _Column | None, width: int
) -> tuple[list[str], list[_Column]]:
    """Lay out the columns that fit. Return their lines, and the other columns."""
    shown, figures = list(columns), [c for c in columns if not c.is_text and c.title != "#"]
    for column in columns:
        column.width = column.least(column is name)
    kept = [name, *figures[:1], *(column for column in columns if column.title == "#")]
    lesser = [column for title in _LESSER for column in columns if column.title == title]
    for column in (
        column for column in dict.fromkeys(lesser + columns[::-1]) if column not in kept
    ):
        if sum(other.width + 1 for other in shown) - 1 > width and len(shown) > 2:
            shown.remove(column)

    gap = " " * (2 if sum(column.full + 2 for column in shown) - 2 <= width else 1)
    for _ in range(width - sum(column.width + len(gap) for column in shown) + len(gap)):
        if tight := [column for column in shown if column.width < column.full]:  # Names go first.
            min(
                tight, key=lambda column: (column is not name, column.width / column.need)
            ).width += 1
    lines = [_lines(shown, row, name, gap) for row in range(len(columns[0].cells))]
    rule = "─" * min(width, sum(column.width + len(gap) for column in shown) - len(gap))
    body = [*lines[0], rule, *itertools.chain(*lines[1:])]
    return body, [column for column in columns if column not in shown]


def _lines(columns: list[_Column], row: int, name: _Column | None, gap: str) -> list[str]:
    """Write one row. Prose is broken between words, and a long name stands above its figures."""
    cells, above = [column.cells[row] for column in columns], []
    if name in columns and cell_len(name.cells[row]) > name.width:
        end = columns.index(name) + 1
        above = [gap.join(map(_Column.padded, columns[:end], cells))]
        cells[:end] = [""] * end
    broken = (paragraph(cell, c.width).split("\n") for c, cell in zip(columns, cells, strict=True))
    parts = itertools.zip_longest(*broken, fillvalue="")
    return above + [gap.join(map(_Column.padded, columns, line)).rstrip() for line in parts]


def _left_out(titles: list[str]) -> list[str]:
    return [f"Left out, for lack of width: {', '.join(titles)}."] if titles else []
