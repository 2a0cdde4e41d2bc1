"""Tables with a row for each slot and a 0/1 column for each channel."""

import re
from itertools import pairwise
from operator import itemgetter

import numpy as np

from crn_bandit_env.network.trace import Trace
from crn_bandit_env.reading.text import MISSING, DelimitedFile, Row, number

_ZERO, _ONE, _MISSING, _OTHER = range(4)
_WORDS = {"false": _ZERO, "true": _ONE}
_LABEL = re.compile(
    r"|#|t|n|no\.?|id|i(n?de?x)?|row|step|sweep|date|(date.?)?time.?(stamp|slot)?|slot|unnamed: 0",
    re.IGNORECASE,
)


class _Codes(dict[str, int]):
    """What each spelling of a cell means, worked out once."""

    def __missing__(self, cell: str) -> int:
        text, value = cell.strip().lower(), number(cell)
        other = _MISSING if MISSING.fullmatch(text) else _WORDS.get(text, _OTHER)
        code = int(value) if value is not None and value in (0, 1) else other
        if len(self) < 1000:
            self[cell] = code
        return code


def read_table(file: DelimitedFile, ones: str | None) -> tuple[Trace, list[str]]:
    """Return a table's trace, and what to warn of."""
    codes = _Codes()
    first_line, channels, labels = _layout(file, codes)
    if ones is None:
        raise ValueError(
            f"{file.path} is a 0/1 table, and nothing in it says whether 1 means idle or busy. "
            "Which is it? Give ones='idle' or ones='busy'"
        )
    width, known = channels[-1] + 1, {*channels, *labels}
    pick = itemgetter(*channels) if len(channels) > 1 else lambda cells: (cells[channels[0]],)
    unnamed = [column for column in range(width) if column not in known]
    as_idle = bytes([ones == "busy", ones == "idle", 0]).ljust(256)
    cells_read, missing, warnings = bytearray(), 0, []
    for line, cells, ended in file:
        if line < first_line:
            continue
        if len(cells) < width and not ended:
            warnings.append(f"1 cut last row was dropped (line {line}).")
            break
        if len(cells) < width:
            raise file.error(line, f"expected {width} cells, found {len(cells)}")
        if unnamed or len(cells) > width:
            for column in (*unnamed, *range(width, len(cells))):
                if column not in known and cells[column].strip():
                    raise file.error(line, f"column {column + 1} has a value, unlike earlier rows")
        row = bytes(map(codes.__getitem__, pick(cells)))
        if _OTHER in row:
            column = channels[row.index(_OTHER)]
            found = cells[column].strip()[:40]
            raise file.error(line, f"column {column + 1} holds {found!r}, not 0, 1, TRUE or FALSE")
        missing += row.count(_MISSING)
        cells_read += row.translate(as_idle)

    idle = np.frombuffer(cells_read, np.bool_).reshape(-1, len(channels))
    idle.flags.writeable = False
    if missing:
        warnings.append(f"{missing:,} missing cell(s) count as not idle.")
    notes = [f"Data starts in line {first_line}, and 1 means {ones}."]
    notes += [f"Column {column + 1} is an index, a time or a label." for column in labels]
    return Trace(idle, format="0/1 table", notes=tuple(notes)), warnings


def _layout(file: DelimitedFile, codes: _Codes) -> tuple[int, list[int], list[int]]:
    """Return the first line of data, the channels' columns, and the columns that are ignored."""
    rows = [row for row in file.head if any(codes[cell] <= _ONE for cell in row.cells)]
    if rows and _numbers_the_columns(rows[0], rows[1:], codes):
        rows = rows[1:]
    if not rows:
        raise file.error(
            file.head[-1].line if len(file.head) < 5 else file.head[4].line,
            "found neither a sweep row (date, time, hz_low, hz_high, hz_step, samples, levels) "
            "nor a row of 0s and 1s",
        )
    channels, labels = _sort_columns(rows, codes)
    while rows and not _is_data(rows[0], channels, labels, rows[-1], codes):  # Titles, metadata.
        rows = rows[1:]
    if not rows or not channels:
        raise file.error(file.head[-1].line, "found no column that holds only 0s and 1s")

    above = [row for row in file.head if row.line < rows[0].line]
    while above and all(codes[_cell(above[-1], c)] == _MISSING for c in channels):
        if not _is_like(above[-1], rows[0], labels) or len(above[-1].cells) <= channels[-1]:
            break
        rows.insert(0, above.pop())  # A first slot whose cells are all missing.
    header = above[-1] if above and len(above[-1].cells) >= len(rows[0].cells) else None
    channels, labels = _sort_columns(rows, codes, header)
    for column in labels:
        values = [number(_cell(row, column)) for row in rows if row.ended or row is rows[0]]
        named = header is not None and _LABEL.fullmatch(_cell(header, column))
        for row, (a, b) in zip(rows[1:], pairwise(values), strict=False):
            if not named and a is not None and b is not None and b < a:
                raise file.error(
                    row.line, f"column {column + 1} is neither 0s and 1s nor a rising index or time"
                )
    if not channels:
        raise file.error(rows[0].line, "found no column that holds only 0s and 1s")
    return rows[0].line, channels, labels


def _cell(row: Row, column: int) -> str:
    return row.cells[column].strip() if column < len(row.cells) else ""


def _sort_columns(
    rows: list[Row], codes: _Codes, header: Row | None = None
) -> tuple[list[int], list[int]]:
    """Tell channels from labels. A column that is unnamed and empty is neither."""
    channels, labels = list[int](), list[int]()
    widths = sorted(len(row.cells) for row in rows)
    for column in range(widths[len(widths) // 2]):
        cells = [_cell(row, column) for row in rows]
        name = _cell(header, column) if header else None
        if not any(cells) and not name:
            continue
        kinds = [codes[cell] for cell in cells]
        mostly_other = kinds.count(_OTHER) > kinds.count(_ZERO) + kinds.count(_ONE)
        rises = not channels and _rises(cells)
        is_label = mostly_other or (
            rises and (len(cells) > 2 or _LABEL.fullmatch(name or "?") or name == "")
        )
        (labels if is_label else channels).append(column)
    return channels, labels


def _rises(cells: list[str]) -> bool:
    values = [number(cell) for cell in cells]
    return all(a is not None and b is not None and a < b for a, b in pairwise([-1e300, *values]))


def _numbers_the_columns(row: Row, below: list[Row], codes: _Codes) -> bool:
    """Whether a row is a header such as ``0,1,2`` or ``time,0,1``."""
    cells = [cell.strip() for cell in row.cells]
    while not cells[-1]:
        cells.pop()
    names = [cell for cell in cells if cell.isdigit()]
    lead = cells[: len(cells) - len(names)]
    counts = [str(i) for i in range(len(names) + 1)]
    if not below or cells[len(lead) :] not in (counts[:-1], counts[1:]) or not names:
        return False
    if not all(_LABEL.fullmatch(cell) for cell in lead):
        return False
    first = [_cell(other, 0) for other in below]
    in_words = _cell(below[0], len(cells) - 1).lower() in _WORDS
    over_index = bool(lead) and (any(lead) or _rises(first) or codes[first[0]] == _OTHER)
    return names[-1] not in "01" or in_words or over_index


def _is_like(row: Row, model: Row, labels: list[int]) -> bool:
    """Whether a row's labels have digits where those of a row of data have them."""
    has_digit = re.compile(r"\d").search
    return all(has_digit(_cell(row, c)) or not has_digit(_cell(model, c)) for c in labels)


def _is_data(row: Row, channels: list[int], labels: list[int], model: Row, codes: _Codes) -> bool:
    """Whether a row is data, sound or broken, and not a title."""
    kinds = [codes[_cell(row, column)] for column in channels]
    is_title = codes[_cell(row, 0)] == _OTHER and 0 in channels and len(row.cells) < len(kinds)
    values = kinds.count(_ZERO) + kinds.count(_ONE)
    return not is_title and values >= max(1, kinds.count(_OTHER)) and _is_like(row, model, labels)
