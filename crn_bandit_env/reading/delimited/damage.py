"""Damaged lines: cut short, glued to another, or no part of the table. A few are tolerated."""

import re
from collections.abc import Iterable

from crn_bandit_env.reading.delimited.rows import RowSource

_LISTED = 5
_DECIMALS = re.compile(r"\s*[+-]?\d+(?:[.,](\d*))?\s*")


class Damage:
    """The damaged lines that one pass over a file has met."""

    def __init__(self, file: RowSource) -> None:
        self.count = 0
        self._file = file
        self._first_cause = ""
        self._last_line = 0
        self._lines: list[int] = []  # The first few.

    def note(self, line: int, cause: str) -> None:
        """Count a line as damaged, once however many faults it has."""
        if line == self._last_line:
            return
        self.count += 1
        self._last_line = line
        self._first_cause = self._first_cause or cause
        if len(self._lines) < _LISTED:
            self._lines.append(line)

    def warnings(self, n_lines: int) -> list[str]:
        """Return what to warn of. Raise a ValueError if most of the lines were damaged."""
        if not self.count:
            return []
        cause = self._first_cause
        if 2 * self.count > n_lines:
            if n_lines > 1:
                cause += f" ({self.count:,} of {n_lines:,} lines are damaged)"
            raise self._file.error(self._lines[0], cause)
        others = "".join(f", line {line}" for line in self._lines[1:])
        if self.count > _LISTED:
            others += " and others"
        return [
            f"{self.count:,} damaged or foreign line(s) cost only their own cells: "
            f"line {self._lines[0]} ({cause}){others}."
        ]


def wrong_cell(column: int, cell: str, expected: str) -> str:
    """Describe a cell that holds something else than it should."""
    return f"column {column + 1} holds {cell.strip()[:40]!r}, not {expected}"


def cut_row_warning(line: int) -> str:
    """Return the warning for a file that ends in the middle of a row."""
    return f"1 cut last row was dropped (line {line})."


def decimals_of(cell: str) -> int | None:
    """Count a plain number's decimals. None if it is no such number."""
    match = _DECIMALS.fullmatch(cell)
    return match and len(match[1] or "")


def fixed_decimals(cells: Iterable[str]) -> int:
    """Return the number of decimals that all these numbers share, or 0 if they differ."""
    numbers = {cell.strip(): n for cell in cells if (n := decimals_of(cell)) is not None}
    is_padded = any(cell.endswith("0") for cell in numbers)  # Else they may agree by chance.
    return max(numbers.values()) if is_padded and len(set(numbers.values())) == 1 else 0


def is_cut(cell: str, decimals: int) -> bool:
    """Whether a line's last number stops before the decimals that all others have."""
    if not decimals or cell[-decimals - 1 : -decimals] == ".":
        return False
    count = decimals_of(cell)
    return cell.strip() == "-" if count is None else count < decimals
