"""Finds, from a table's first rows, where its data starts and which columns are channels.

Whatever may be data counts as data, so that a fault in it is reported and not skipped.
"""

import re
from itertools import pairwise
from typing import NamedTuple

from crn_bandit_env.reading.delimited.rows import Row, Rows
from crn_bandit_env.reading.delimited.text import has_digit, number
from crn_bandit_env.reading.layouts.names import titles_channels
from crn_bandit_env.reading.layouts.states import ABSENT, FLAGS, ONE, OTHER, WORDS, ZERO, Codes

__all__ = ["ABSENT", "ONE", "OTHER", "ZERO", "Codes", "Layout", "find_layout", "has_digit"]

_has_letter = re.compile(r"[^\W\d_]").search
_LABEL = re.compile(
    r"#|t|n|no\.?|id|i(n?de?x)?|row|step|sweep|date|(date.?)?time.?(stamp|slot)?|slot|unnamed: 0",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    """The first row of data, the channels' columns, and those of indices, times and notes."""

    first: Row
    channels: list[int]
    labels: list[int]


def find_layout(file: Rows, codes: Codes, has_header: bool = False) -> Layout:
    """Return a table's layout, or raise if the file is no table."""
    valued = [row for row in file.head if any(codes[cell] <= ONE for cell in row.cells)]
    if not valued:
        raise file.error(
            file.head[:5][-1].line,
            "found neither a sweep row (date, time, hz_low, hz_high, hz_step, samples, levels) "
            "nor a row of levels or of states",
        )
    valued = _sound(file, valued)
    # Titles are few and come first, so the later rows show the columns.
    later = valued[len(valued) // 3 :] if len(valued) > 3 else valued
    channels, labels = _sort_columns(later, None, codes, lenient=True)
    header, start = None, 0
    for i, row in enumerate(file.head):
        kinds = [codes[_cell(row, column)] for column in channels]
        fits = len(row.cells) > max(channels, default=0)
        alike = all(has_digit(_cell(row, c)) or not has_digit(_cell(valued[-1], c)) for c in labels)
        alike = alike or sum(kind <= ONE for kind in kinds) >= 8  # No title holds so many states.
        is_header = _numbers_the_columns(row, file.head[i + 1 :], codes) or (
            fits and _names_the_columns(row, channels, codes)
        )
        if is_header or (fits and header is None and (has_header or _lists_channels(row, codes))):
            header, start = row, i + 1
        elif fits and alike and OTHER not in kinds and min(kinds, default=ABSENT) <= ONE:
            break
        elif start == i:
            is_title = header is None and (not alike or _is_title(row, fits, codes))
            is_units = not alike and min(kinds, default=ABSENT) > ONE
            start += is_title or is_units
    repeat = header.cells if header and not all(map(codes.is_state, header.cells)) else None
    rows = [row for row in file.head[start:] if row.cells != repeat]
    rows = _sound(file, rows) or rows
    channels, labels = _sort_columns(rows, header, codes) if rows else ([], [])
    if not channels:
        raise file.error(file.head[-1].line, "found no column that holds only 0s and 1s")
    return Layout(rows[0], channels, labels)


def _sound(file: Rows, rows: list[Row]) -> list[Row]:
    """Leave out the rows that are narrower than most, or wider by more than empty cells."""
    width = len(file.usual_rows()[0].cells)
    sound = [r for r in rows if len(r.cells) >= width and not any(map(str.strip, r.cells[width:]))]
    return sound if 2 * len(sound) > len(rows) else rows


def _cell(row: Row, column: int) -> str:
    return row.cells[column].strip() if column < len(row.cells) else ""


def _is_title(row: Row, fits: bool, codes: Codes) -> bool:
    """Whether a row is a title or a ``key, value`` line, which a spreadsheet may have padded."""
    filled = [cell for cell in row.cells if cell.strip()]
    worded = codes[filled[0]] == OTHER and _has_letter(filled[0])
    return bool(worded and (not fits or len(filled) < len(row.cells)))


def _names_the_columns(row: Row, channels: list[int], codes: Codes) -> bool:
    """Whether a row has words, or rising numbers such as frequencies, above the channels."""
    cells = [_cell(row, column) for column in channels]
    names = [cell for cell in cells if codes[cell] == OTHER]
    if not names or any(codes[cell] <= ONE for cell in cells):
        return False
    return any(map(_has_letter, names)) or _rises(cells, strictly=True) or number(names[0]) is None


def _lists_channels(row: Row, codes: Codes) -> bool:
    """Whether a row holds different numbers that are mostly no states, such as ``1,6,11``."""
    values = [number(cell) for cell in row.cells]
    n_others = sum(codes[cell] == OTHER for cell in row.cells[1:])
    is_numeric = all(value is not None and value >= 0 for value in values)
    return is_numeric and len(set(values)) == len(values) and n_others >= max(2, len(values) / 2)


def _numbers_the_columns(row: Row, below: list[Row], codes: Codes) -> bool:
    """Whether a row is a header such as ``0,1,2`` or ``time,0,1``."""
    cells = [cell.strip() for cell in row.cells]
    while cells and not cells[-1]:
        cells.pop()
    names = [cell for cell in cells if cell.isdigit()]
    lead, counts = cells[: len(cells) - len(names)], [str(i) for i in range(len(names) + 1)]
    if (
        len(cells) > 4 and _rises(cells[1:], strictly=True) and below
    ):  # As times and frequencies do.
        return True
    if not below or not names or cells[len(lead) :] not in (counts[:-1], counts[1:]):
        return False
    if not all(cell == "" or _LABEL.fullmatch(cell) for cell in lead):
        return False
    first = [_cell(other, 0) for other in below]
    in_words = _cell(below[0], len(cells) - 1).lower() in FLAGS | WORDS
    over_index = lead and (any(lead) or _rises(first, strictly=True) or codes[first[0]] == OTHER)
    return bool(names[-1] not in "01" or in_words or over_index)


def _sort_columns(
    rows: list[Row], header: Row | None, codes: Codes, lenient: bool = False
) -> tuple[list[int], list[int]]:
    """Tell channels from labels. A column that is unnamed and empty is neither.

    With ``lenient``, some rows may still be titles, and the majority decides.
    """
    channels, labels = list[int](), list[int]()
    whole = [row for row in rows if row.ended] or rows
    for column in range(sorted(len(row.cells) for row in rows)[len(rows) // 2]):
        cells, name = [_cell(row, column) for row in whole], header and _cell(header, column)
        if not any(cells) and not name:
            continue
        kinds = [codes[cell] for cell in cells]
        n_values, n_others = kinds.count(ZERO) + kinds.count(ONE), kinds.count(OTHER)
        is_text = n_others and not n_values and all(number(cell) is None for cell in cells)
        numbers = [cell for cell in cells if has_digit(cell)]
        # One stray 2 in a long column of 0s and 1s is a fault, not an index.
        beyond_one = sum(codes[cell] == OTHER for cell in numbers) > (len(cells) > 3)
        varies = len(set(numbers)) > 1 or len(cells) == 1
        counts_up = beyond_one and varies and _rises(numbers, strictly=False)
        named = not channels and (_LABEL.fullmatch(name or "?") or (name == "" and any(cells)))
        named = named or (column == 0 and _names_channels(name or "", cells, rows[0]))
        is_label = (
            is_text or counts_up or named or (lenient and not channels and n_others > n_values)
        )
        (labels if is_label else channels).append(column)
    between = [c for c in labels if channels and channels[0] < c < channels[-1]]
    return sorted(channels + between), [column for column in labels if column not in between]


def _names_channels(name: str, cells: list[str], row: Row) -> bool:
    """Whether a first column numbers the channels, though it may hold only 0 and 1."""
    is_named = titles_channels(name[:60]) and all(map(str.isdecimal, cells))
    return bool(is_named and len(row.cells) > 4 and len(set(cells)) == len(cells))


def _rises(cells: list[str], strictly: bool) -> bool:
    """Whether cells are rising numbers. In a long column a few may be damaged, or start again."""
    faults = sum(
        a is None or b is None or not (a < b or (a == b and not strictly))
        for a, b in pairwise([-1e300, *map(number, cells)])
    )
    return faults <= (0 if strictly or len(set(cells)) < 8 else len(cells) // 8)
