"""Tables of states, with a row for each slot or for each channel."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.reading.delimited.damage import wrong_cell
from crn_bandit_env.reading.delimited.rows import RowSource, TextRow
from crn_bandit_env.reading.delimited.text import has_digit, number
from crn_bandit_env.reading.layouts.found import Found
from crn_bandit_env.reading.layouts.options import Options
from crn_bandit_env.reading.layouts.shape import Shape, doubts, is_by_channel
from crn_bandit_env.reading.layouts.state_columns import find_state_columns
from crn_bandit_env.reading.layouts.states import ABSENT, OTHER, Codes, WordCodes, as_idle
from crn_bandit_env.reading.layouts.value_rows import ValueRows

_SUSPECT_RATIO = 2  # Of columns to rows.


class _LateChannelError(Exception):
    """A column that was empty in the head holds states further down."""


def open_table(file: RowSource, codes: Codes, options: Options) -> Found:
    """Read a table of states."""
    first, channels, labels = find_state_columns(file, codes, bool(options.header))
    shape = Shape.of(file, first, channels, labels, options, codes.is_state)
    idle_code = codes.idle_code(file, options)
    by_channel, is_sure = is_by_channel(file, shape, options, of_levels=False)
    shape = shape._replace(by_channel=by_channel)
    if file.array is not None:
        matrix, warnings = _convert(file, shape), list[str]()
    else:
        empty = _empty_ends(file, shape)
        values = [column for column in shape.values if column not in empty]
        narrower = shape._replace(values=values, labels=sorted(shape.labels + empty))
        try:
            matrix, warnings = _parse(file, narrower, codes, empty)
            shape = narrower
        except _LateChannelError:
            matrix, warnings = _parse(file, shape, codes, [])
    if not matrix.size:
        raise ValueError(f"{file.path} has no whole row")
    if not is_sure:
        warnings += doubts(len(matrix), matrix.shape[1], by_channel, _SUSPECT_RATIO)
    idle, missing = as_idle(matrix, idle_code)

    if isinstance(codes, WordCodes):
        kind = "table of words"
        notes = [f"Data starts in line {shape.first.line}."]
    else:
        kind = "0/1 table"
        notes = [f"Data starts in line {shape.first.line}, and 1 means {options.ones}."]
    if by_channel:
        notes.append("Each row is a channel.")
    notes += shape.label_notes(file)
    return Found(idle.T if by_channel else idle, kind, notes, lambda: warnings + missing)


def _empty_ends(file: RowSource, shape: Shape) -> list[int]:
    """Return the outer columns that are empty and are not numbered as channels are."""
    rows = [row for row in file.usual_rows() if row.line >= shape.first.line]
    names = [shape.names(row, shape.values, len(shape.first.cells)) for row in shape.headers]
    kept = [
        column
        for i, column in enumerate(shape.values)
        if any(has_digit(header[i]) for header in names)
        or any(row.cells[column].strip() for row in rows if column < len(row.cells))
    ]
    return [column for column in shape.values if kept and not kept[0] <= column <= kept[-1]]


def _parse(
    file: RowSource, shape: Shape, codes: Codes, empty: list[int]
) -> tuple[NDArray[np.uint8], list[str]]:
    """Return the codes of the cells, and what to warn of."""
    lines = ValueRows(file, shape, codes.is_state, codes.expected)
    watched = [file.widen([column])[0] for column in empty]
    code_of = codes.__getitem__
    read = bytearray()
    for row, values in lines:
        coded = bytes(map(code_of, values))
        if OTHER in coded:
            _refuse_numbers(lines, row, values, codes)
            coded = bytes(map(code_of, lines.mend(row, values) or ()))
        for column in watched:
            has_cell = column < len(row.cells) <= len(shape.first.cells)
            if has_cell and codes.is_state(row.cells[column]):
                raise _LateChannelError
        read += coded
    return np.frombuffer(read, np.uint8).reshape(-1, len(lines.columns)), lines.warnings


def _refuse_numbers(lines: ValueRows, row: TextRow, values: Sequence[str], codes: Codes) -> None:
    """Raise if a whole row holds a number other than 0 and 1: this is then no table of states."""
    if len(row.cells) != len(lines.shape.first.cells) + lines.file.hidden:
        return
    strays = [(c, v) for c, v in zip(lines.columns, values, strict=True) if codes[v] == OTHER]
    if any(number(cell) is None for _, cell in strays):
        return
    column, cell = strays[0]
    if column > 0 or not re.fullmatch("[01]{2}", cell.strip()):  # Else two lines are glued.
        found = wrong_cell(column, cell, codes.expected)
        raise lines.file.error(row.line, found + _advice(column, lines.columns))


def _advice(column: int, columns: Sequence[int]) -> str:
    if column == columns[0] and len(columns) > 1:
        return f". If it is no channel, give index_columns={column + 1}"
    return ""


def _convert(file: RowSource, shape: Shape) -> NDArray[np.uint8]:
    """Return the codes of a file that holds numbers."""
    assert file.array is not None
    columns = file.widen(shape.values)
    start = shape.first.line
    body = file.array[start - 1 :, columns[0] : columns[-1] + 1]
    matrix = np.empty(body.shape, np.uint8)
    block_rows = max(1, 2**18 // body.shape[1])
    for top in range(0, len(body), block_rows):
        part = body[top : top + block_rows]
        is_lost = ~np.isfinite(part)
        if (strays := np.argwhere((part != 0) & (part != 1) & ~is_lost)).size:
            row, column = strays[0].tolist()
            found = f"column {columns[0] + column + 1} holds {part[row, column]}, not 0 or 1"
            raise file.error(start + top + row, found + _advice(columns[0] + column, columns))
        matrix[top : top + block_rows] = np.where(is_lost, ABSENT, part != 0)
    return matrix
