"""Lines that are short, glued to another or foreign. A few are forgiven."""

import re
from collections.abc import Iterable

from crn_bandit_env.reading.delimited.rows import Rows

_LISTED = 5
_DECIMALS = re.compile(r"\s*[+-]?\d+(?:[.,](\d*))?\s*")


class Damage:
    """The damaged lines that one pass over a file has met."""

    def __init__(self, file: Rows) -> None:
        self._file, self._cause, self.count, self._last = file, "", 0, 0
        self._lines: list[int] = []

    def note(self, line: int, cause: str) -> None:
        """Count a line as damaged."""
        if line != self._last:
            self.count, self._last, self._cause = self.count + 1, line, self._cause or cause
            self._lines += [line] * (len(self._lines) < _LISTED)

    def warnings(self, n_lines: int) -> list[str]:
        """Return what to warn of. Raise a ValueError if most of the lines were damaged."""
        if not self.count:
            return []
        if 2 * self.count > n_lines:
            most = f" ({self.count:,} of {n_lines:,} lines are damaged)" * (n_lines > 1)
            raise self._file.error(self._lines[0], self._cause + most)
        others = "".join(f", line {line}" for line in self._lines[1:])
        others += " and others" * (self.count > _LISTED)
        return [
            f"{self.count:,} damaged or foreign line(s) cost only their own cells: "
            f"line {self._lines[0]} ({self._cause}){others}."
        ]


def decimals_of(cell: str) -> int | None:
    """Count a plain number's decimals. None if it is no such number."""
    match = _DECIMALS.fullmatch(cell)
    return match and len(match[1] or "")


def fixed_decimals(cells: Iterable[str]) -> int:
    """Return the decimals that all these numbers have, or 0. A number with fewer was cut."""
    numbers = {cell.strip(): n for cell in cells if (n := decimals_of(cell)) is not None}
    is_padded = any(cell.endswith("0") for cell in numbers)  # Else they may agree by chance.
    return max(numbers.values()) if is_padded and len(set(numbers.values())) == 1 else 0


def is_cut(cell: str, decimals: int) -> bool:
    """Whether a line's last number stops before the decimals that all others have."""
    if not decimals or cell[-decimals - 1 : -decimals] == ".":
        return False
    count = decimals_of(cell)
    return cell.strip() == "-" if count is None else count < decimals
