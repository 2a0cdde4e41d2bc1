"""Finds, from the first rows of a table of states, its first row of data and its channels.

Whatever may be data counts as data, so that a fault in it is reported and not skipped.
"""

import re
from itertools import pairwise
from statistics import median_high
from typing import NamedTuple

from crn_bandit_env.reading.delimited.rows import RowSource, TextRow
from crn_bandit_env.reading.delimited.text import has_digit, has_letter, number
from crn_bandit_env.reading.layouts.names import titles_channels
from crn_bandit_env.reading.layouts.states import FLAGS, ONE, OTHER, WORDS, ZERO, Codes

_LABEL = re.compile(
    r"#|t|n|no\.?|id|i(n?de?x)?|row|step|sweep|date|(date.?)?time.?(stamp|slot)?|slot|unnamed: 0",
    re.IGNORECASE,
)


class StateColumns(NamedTuple):
    """The first row of data, the channels' columns, and those of indices, times and notes."""

    first: TextRow
    channels: list[int]
    labels: list[int]


def find_state_columns(file: RowSource, codes: Codes, has_header: bool = False) -> StateColumns:
    """Return the columns of a table of states, or raise a ValueError if the file is none."""
    valued = [row for row in file.head if any(map(codes.is_state, row.cells))]
    if not valued:
        raise file.error(
            file.head[:5][-1].line,
            "found neither a sweep row (date, time, hz_low, hz_high, hz_step, samples, levels) "
            "nor a row of levels or of states",
        )
    valued = _of_usual_width(file, valued)
    # Titles are few and come first, so the later rows show the columns.
    later = valued[len(valued) // 3 :] if len(valued) > 3 else valued
    channels, labels = _sort_columns(later, None, codes, lenient=True)
    header, start = _find_header(file, codes, channels, labels, valued[-1], has_header)
    rows = file.head[start:]
    if header and not all(map(codes.is_state, header.cells)):  # Joined files repeat their header.
        rows = [row for row in rows if row.cells != header.cells]
    rows = _of_usual_width(file, rows)
    channels, labels = _sort_columns(rows, header, codes) if rows else ([], [])
    if not channels:
        raise file.error(file.head[-1].line, "found no column that holds only 0s and 1s")
    return StateColumns(rows[0], channels, labels)


def _find_header(
    file: RowSource,
    codes: Codes,
    channels: list[int],
    labels: list[int],
    example: TextRow,
    has_header: bool,
) -> tuple[TextRow | None, int]:
    """Return the header, if any, and the place in the file's head at which the data starts.

    ``example`` is a row that is surely data.
    """
    header, start = None, 0
    numbered_labels = [column for column in labels if has_digit(_cell(example, column))]
    for i, row in enumerate(file.head):
        kinds = [codes[_cell(row, column)] for column in channels]
        n_states = sum(kind <= ONE for kind in kinds)
        fits = len(row.cells) > max(channels, default=0)
        # Data has digits where the example has them, or more states than any title holds.
        like_data = n_states >= 8 or all(has_digit(_cell(row, c)) for c in numbered_labels)
        is_header = _numbers_the_columns(row, file.head[i + 1 :], codes) or (
            fits and _names_the_columns(row, channels, codes)
        )
        if is_header or (fits and header is None and (has_header or _lists_channels(row, codes))):
            header, start = row, i + 1
        elif fits and like_data and n_states and OTHER not in kinds:
            break
        elif start == i:
            is_title = header is None and (not like_data or _is_title(row, fits, codes))
            is_units = not like_data and not n_states
            if is_title or is_units:
                start += 1
    return header, start


def _of_usual_width(file: RowSource, rows: list[TextRow]) -> list[TextRow]:
    """Leave out the rows that are narrower than most, or wider by more than empty cells."""
    width = len(file.usual_rows()[0].cells)
    kept = [r for r in rows if len(r.cells) >= width and not any(map(str.strip, r.cells[width:]))]
    return kept if 2 * len(kept) > len(rows) else rows


def _cell(row: TextRow, column: int) -> str:
    return row.cells[column].strip() if column < len(row.cells) else ""


def _is_title(row: TextRow, fits: bool, codes: Codes) -> bool:
    """Whether a row is a title or a ``key, value`` line, which a spreadsheet may have padded."""
    filled = [cell for cell in row.cells if cell.strip()]
    worded = codes[filled[0]] == OTHER and has_letter(filled[0])
    return bool(worded and (not fits or len(filled) < len(row.cells)))


def _names_the_columns(row: TextRow, channels: list[int], codes: Codes) -> bool:
    """Whether a row has words, or rising numbers such as frequencies, above the channels."""
    cells = [_cell(row, column) for column in channels]
    names = [cell for cell in cells if codes[cell] == OTHER]
    if not names or any(map(codes.is_state, cells)):
        return False
    return any(map(has_letter, names)) or _rises(cells, strictly=True) or number(names[0]) is None


def _lists_channels(row: TextRow, codes: Codes) -> bool:
    """Whether a row holds different numbers that are mostly no states, such as ``1,6,11``."""
    values = [number(cell) for cell in row.cells]
    n_others = sum(codes[cell] == OTHER for cell in row.cells[1:])
    is_numeric = all(value is not None and value >= 0 for value in values)
    return is_numeric and len(set(values)) == len(values) and n_others >= max(2, len(values) / 2)


def _numbers_the_columns(row: TextRow, below: list[TextRow], codes: Codes) -> bool:
    """Whether a row is a header such as ``0,1,2`` or ``time,0,1``."""
    cells = [cell.strip() for cell in row.cells]
    while cells and not cells[-1]:
        cells.pop()
    if not below:
        return False
    if len(cells) > 4 and _rises(cells[1:], strictly=True):  # As times and frequencies do.
        return True
    names = [cell for cell in cells if cell.isdigit()]
    lead = cells[: len(cells) - len(names)]
    counts = [str(i) for i in range(len(names) + 1)]
    if not names or cells[len(lead) :] not in (counts[:-1], counts[1:]):  # From 0, or from 1.
        return False
    if not all(cell == "" or _LABEL.fullmatch(cell) for cell in lead):
        return False
    # 0,1 may also be data. It is a header only above words or an index.
    first = [_cell(other, 0) for other in below]
    in_words = _cell(below[0], len(cells) - 1).lower() in FLAGS | WORDS
    over_index = lead and (any(lead) or _rises(first, strictly=True) or codes[first[0]] == OTHER)
    return bool(names[-1] not in "01" or in_words or over_index)


def _sort_columns(
    rows: list[TextRow], header: TextRow | None, codes: Codes, lenient: bool = False
) -> tuple[list[int], list[int]]:
    """Tell channels from labels. A column that is unnamed and empty is neither.

    With ``lenient``, some rows may still be titles, and the majority decides.
    """
    channels, labels = list[int](), list[int]()
    whole = [row for row in rows if row.ended] or rows
    width = median_high(len(row.cells) for row in rows)
    for column in range(width):
        cells = [_cell(row, column) for row in whole]
        name = header and _cell(header, column)
        if not any(cells) and not name:
            continue
        kinds = [codes[cell] for cell in cells]
        n_values = kinds.count(ZERO) + kinds.count(ONE)
        n_others = kinds.count(OTHER)
        is_text = n_others and not n_values and all(number(cell) is None for cell in cells)
        numbers = [cell for cell in cells if has_digit(cell)]
        # One stray 2 in a long column of 0s and 1s is a fault, not an index.
        tolerated = 1 if len(cells) > 3 else 0
        beyond_one = sum(codes[cell] == OTHER for cell in numbers) > tolerated
        varies = len(set(numbers)) > 1 or len(cells) == 1
        counts_up = beyond_one and varies and _rises(numbers, strictly=False)
        named = not channels and (_LABEL.fullmatch(name or "?") or (name == "" and any(cells)))
        named = named or (column == 0 and _names_channels(name or "", cells, rows[0]))
        mostly_other = lenient and not channels and n_others > n_values
        if is_text or counts_up or named or mostly_other:
            labels.append(column)
        else:
            channels.append(column)
    # A column between two channels is a channel too, so that what it holds is reported as a fault.
    between = [c for c in labels if channels and channels[0] < c < channels[-1]]
    return sorted(channels + between), [column for column in labels if column not in between]


def _names_channels(name: str, cells: list[str], row: TextRow) -> bool:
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
