"""Finds the header and the index of a matrix of levels, where both may be bare numbers.

Labels are told from levels by their size and their order. In a table of states, anything but a
state is a label, so `state_columns` has other rules. With these rules in place of those, ten of the
readers' tests fail: a header such as ``1,6,11`` has the size of a level. `Shape.of` completes what
either finds.
"""

import math
from itertools import pairwise
from statistics import median

from crn_bandit_env.reading.delimited.rows import RowSource, TextRow, later_rows
from crn_bandit_env.reading.delimited.text import MISSING, has_digit, number
from crn_bandit_env.reading.layouts import names
from crn_bandit_env.reading.layouts.options import Options
from crn_bandit_env.reading.layouts.shape import Shape

MOST_DB = 400  # No level in dB lies further from 0, though one in tenths of a dB may.
_APART_DB = 6
_LOUDEST_DB = 30  # On a scale whose usual levels are below 0.


def level_of(cell: str) -> float | None:
    """Read a finite number."""
    value = number(cell)
    return value if value is not None and math.isfinite(value) else None


def find_matrix(file: RowSource, options: Options) -> tuple[Shape, list[str]]:
    """Return a matrix's shape, and a warning for each part that had to be guessed."""
    rows = [row for row in file.usual_rows() if any(level_of(c) is not None for c in row.cells)]
    if not rows:
        raise file.error(file.head[-1].line, "found no row of levels")
    later = later_rows(rows)
    is_text = [_is_text([row.cells[c] for row in later]) for c in range(len(rows[0].cells))]
    labels = [column for column, text in enumerate(is_text) if text]
    not_text = [column for column, text in enumerate(is_text) if not text]
    numeric = _without_empty_ends(not_text, rows)
    empty = sorted(set(not_text) - set(numeric))
    if not numeric:
        raise file.error(rows[-1].line, "found no column of levels")

    doubts = []
    while len(rows) > 1:
        is_header = _is_header(rows[0], rows[1:], numeric, labels)
        if is_header is None and options.header is None:
            doubts.append(
                f"Line {rows[0].line} was read as levels, but may be a header. Give header=False "
                "if it is not, or header=True."
            )
        if not is_header:
            break
        rows = rows[1:]
    above = [row for row in file.usual_rows() if row.line < rows[0].line]
    for end in (0, -1):  # Take off columns of labels from the left, and then from the right.
        while len(numeric) > 1:
            is_label = _is_label(numeric[end], numeric, rows, above, is_leading=end == 0)
            if is_label is None and options.index_columns is None and end == 0:
                doubts.append(
                    f"Column {numeric[0] + 1} was read as levels, but may be an index. Give "
                    f"index_columns={numeric[0]} if it is not, or index_columns={numeric[0] + 1}."
                )
            if not is_label:
                break
            labels.append(numeric.pop(end))
    if above:
        doubts += _check_names(file, above[-1], numeric, empty)
    usual = _usual([rows[0].cells[column] for column in numeric]) or 0

    def is_typical(cell: str) -> bool:
        value = level_of(cell)
        return value is not None and abs(value - usual) < 60 and (value < 0) == (usual < 0)

    return Shape.of(file, rows[0], numeric, sorted(labels), options, is_typical), doubts


def _check_names(
    file: RowSource, header: TextRow, values: list[int], empty: list[int]
) -> list[str]:
    """Refuse a table whose only numbers are frequencies. Warn of channels that have no levels."""
    title = header.cells[values[0]].strip()[:60]
    if len(values) == 1 and names.titles_channels(title) and names.names_frequency(title):
        raise file.error(header.line, f"found no column of levels beside {title!r}")
    lost = [
        header.cells[column].strip()[:40] for column in empty if has_digit(header.cells[column])
    ]
    if not lost:
        return []
    return [f"{len(lost):,} column(s) without levels were left out: {', '.join(lost[:12])}."]


def _is_text(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not MISSING.fullmatch(cell.strip())]
    return 2 * sum(number(cell) is None for cell in filled) > len(filled)


def _without_empty_ends(columns: list[int], rows: list[TextRow]) -> list[int]:
    body = rows[1:] or rows  # The first row may be a header.
    filled = [c for c in columns if any(row.cells[c].strip() for row in body)]
    return [column for column in columns if filled and filled[0] <= column <= filled[-1]]


def _is_header(
    row: TextRow, below: list[TextRow], numeric: list[int], labels: list[int]
) -> bool | None:
    """Whether a row is a header or a title. None if it may be."""
    cells = [row.cells[column].strip() for column in numeric]
    words = sum(number(cell) is None and not MISSING.fullmatch(cell) for cell in cells)
    if (words and number(cells[0]) is None and _is_axis_name(cells[0])) or 2 * words >= len(cells):
        return True
    if labels[:1] == [0]:  # A name without digits, above an index or times with them.
        name, usual = row.cells[0], below[-1].cells[0]
        if not any(map(str.isdigit, name)) and any(map(str.isdigit, usual)):
            return True
    inner = numeric[1:] if len(numeric) > 2 else numeric  # The corner may hold anything.
    values = [level_of(row.cells[column]) for column in inner]
    under = [_usual([other.cells[column] for other in below[:20]]) for column in inner]
    if _is_beyond_levels(_usual([row.cells[column] for column in inner]), below, numeric):
        return True
    is_axis = _is_axis(values, under, repeats=False)
    are_numbered = len(set(cells)) == len(cells) > 2 and all(map(str.isdecimal, cells))
    if are_numbered and all(level <= 0 for level in _levels_in(below[:20], inner)):
        return True  # Channels' numbers, in any order.
    return True if is_axis is None and level_of(cells[0]) is None else is_axis


def _is_axis_name(name: str) -> bool:
    return bool(
        names.names_time(name) or names.titles_channels(name[:60]) or names.names_index(name)
    )


def _is_label(
    column: int, numeric: list[int], rows: list[TextRow], above: list[TextRow], is_leading: bool
) -> bool | None:
    """Whether an outer column is an index, a time or a setting. None if it may be."""
    inner = numeric[1] if is_leading else numeric[-2]
    others = [c for c in numeric[:: max(1, len(numeric) // 8)] if c != column] or [inner]
    levels = _levels_in(rows, others)
    own = _usual([row.cells[column] for row in rows]) or 0
    is_no_level = own >= 0 > max(levels, default=0)
    for header in above[-2:]:
        name, beside = header.cells[column].strip(), header.cells[numeric[len(numeric) // 2]]
        if any(map(str.isdigit, name)) and not names.names_index(name):
            continue
        if (name and _is_axis_name(name)) or (column == 0 and not name and beside.strip()):
            return True
        if name and is_no_level and any(map(str.isdigit, beside)):
            return True  # A setting or a reading, such as the gain, beside numbered channels.
    values = [level_of(row.cells[column]) for row in rows]
    if _is_beyond_levels(own, rows, [other for other in numeric if other != column]):
        return True
    if not is_leading:
        return False
    beside_each = [_usual([row.cells[other] for other in others]) for row in rows]
    return _is_axis(values, beside_each, repeats=True)


def _is_beyond_levels(value: float | None, rows: list[TextRow], columns: list[int]) -> bool:
    """Whether a number is too large for a level in dB, and for one in the table's own unit."""
    if value is None or abs(value) <= MOST_DB:
        return False
    middle = len(columns) // 2  # The outer columns, and the top rows, may be further labels.
    reach = min(len(columns) // 4, 16)
    levels = _levels_in(rows[len(rows) // 3 :], columns[middle - reach : middle + reach + 1])
    return not any(level / value > 1 / 4 for level in levels)


def _levels_in(rows: list[TextRow], columns: list[int]) -> list[float]:
    """Return the finite numbers in some columns of some rows."""
    levels = []
    for row in rows:
        levels += [v for c in columns if (v := level_of(row.cells[c])) is not None]
    return levels


def _usual(cells: list[str]) -> float | None:
    """Return the median of the cells that are finite numbers, if any is."""
    values = [value for value in map(level_of, cells) if value is not None]
    return median(values) if values else None


def _is_axis(cells: list[float | None], beside: list[float | None], repeats: bool) -> bool | None:
    """Whether numbers count or measure something, unlike the levels beside them. None: perhaps.

    With ``repeats``, as times have, neighbours may be equal, and a few may fall back.
    """
    pairs = [(a, b) for a, b in zip(cells, beside, strict=True) if a is not None and b is not None]
    if not pairs:
        return False
    values = [a for a, _ in pairs]
    steps = [b - a for a, b in pairwise(values)]
    rises = sum(step > 0 for step in steps)
    falls = sum(step < 0 for step in steps)
    against = min(rises, falls) + (0 if repeats else steps.count(0))  # Steps against the trend.
    is_constant = bool(steps) and rises + falls == 0
    if is_constant or against > min(len(steps) // 10, max(rises, falls) // 5):
        return False

    is_apart = median(abs(a - b) for a, b in pairs) > _APART_DB
    is_even = bool(steps) and max(steps) - min(steps) < 1e-6
    starts_a_count = values[0] in (0, 1)
    if min(values) < 0:  # The only negative axis is of evenly spaced frequencies around a centre.
        return len(steps) > 2 and is_even and is_apart and max(values) > 0 and not repeats
    if max(rises, falls) >= 7 or (len(steps) > 1 and starts_a_count and set(steps) == {1}):
        return True if is_apart or repeats or starts_a_count else None
    if is_apart and median(b for _, b in pairs) < 0:
        if starts_a_count or (steps and min(values) > _LOUDEST_DB):
            return True
        return True if (is_even and len(steps) > 1) or len(steps) > 2 else None
    return None if is_apart and steps else False
