"""Matrices of levels, with a row for each slot or for each channel."""

import math
from array import array
from collections.abc import Callable

import numpy as np

from crn_bandit_env.reading.delimited.damage import fixed_decimals
from crn_bandit_env.reading.delimited.rows import RowSource
from crn_bandit_env.reading.delimited.text import number
from crn_bandit_env.reading.layouts import names
from crn_bandit_env.reading.layouts.found import Found
from crn_bandit_env.reading.layouts.level_columns import find_matrix
from crn_bandit_env.reading.layouts.options import Options
from crn_bandit_env.reading.layouts.shape import Shape, doubts, is_by_channel
from crn_bandit_env.reading.layouts.spool import Spool, spectrum_of
from crn_bandit_env.reading.layouts.value_rows import ValueRows
from crn_bandit_env.reading.occupancy.bins import BLOCK_CELLS, Floats

_SUSPECT_RATIO = 4  # Of columns to rows. It is high, since few sweeps of many bins are common.


def open_matrix(file: RowSource, options: Options) -> Found:
    """Read a matrix of levels."""
    shape, warnings = find_matrix(file, options)
    by_channel, is_sure = is_by_channel(file, shape, options, of_levels=True)
    shape = shape._replace(by_channel=by_channel)
    leading = [column for column in shape.labels if column < shape.values[0]]
    read = _parse if file.array is None else _slice
    n_rows, slots, indices, faults = read(file, shape, leading if by_channel else [])
    columns = file.widen(shape.values)
    n_columns = len(columns)
    if not n_rows:
        raise ValueError(f"{file.path} has no whole row")
    if not is_sure:
        warnings += doubts(n_rows, n_columns, by_channel, _SUSPECT_RATIO)

    title = " ".join(shape.corner_names(leading))
    # The rows or columns that may give the channels' frequencies.
    if by_channel:
        labels = indices
    else:
        width = len(shape.first.cells) + file.hidden
        labels = [shape.names(file.whole(row), columns, width) for row in shape.headers]
    size = (n_columns, n_rows) if by_channel else (n_rows, n_columns)
    if file.frequencies and len(file.frequencies) - 1 == size[1]:
        title, labels = file.frequencies[0], [file.frequencies[1:]]
    readings = (names.frequencies_of(cells, title) for cells in labels)
    hz, notes = next((reading for reading in readings if reading), (None, []))
    if hz is None:
        for cells in labels:
            warnings += names.lost_frequencies(cells, title)
    spectrum = spectrum_of(file.path, size, slots, hz)

    what = "channel" if by_channel else "slot"
    notes += [f"Levels start in line {shape.first.line}, and each row is a {what}."]
    notes += shape.label_notes(file)
    if spectrum.shape[1] < size[1]:
        notes.append("A frequency that comes twice has its mean power.")
    return Found(spectrum, "matrix of levels", notes, lambda: faults + warnings)


Read = tuple[int, Callable[[int, int], Floats], list[list[str]], list[str]]


def _parse(file: RowSource, shape: Shape, indices: list[int]) -> Read:
    """Return the number of rows, a reader of slots, the cells of some columns, and warnings."""
    last_values = []
    for row in file.usual_rows():
        if row.line >= shape.first.line:
            # The very last value is left out, since it may be cut.
            last_values += [row.cells[column] for column in shape.values[:-1][-8:]]
    decimals = fixed_decimals(last_values)
    lines = ValueRows(file, shape, lambda cell: number(cell) is not None, "a level in dB", decimals)
    spool = Spool()
    levels = array("d")
    n_rows = 0
    labels = [list[str]() for _ in indices]
    for row, values in lines:
        before = len(levels)
        try:
            levels.extend(map(float, values))
        except ValueError:
            del levels[before:]
            if (mended := lines.mend(row, values)) is None:
                continue
            levels.extend(math.nan if (level := number(c)) is None else level for c in mended)
        n_rows += 1
        for cells, column in zip(labels, indices, strict=True):
            cells.append(row.cells[column] if column < len(row.cells) else "")
        if len(levels) >= BLOCK_CELLS:
            spool.append(np.frombuffer(levels))
            levels = array("d")
    spool.append(np.array(levels))
    size = (len(lines.columns), n_rows) if shape.by_channel else (n_rows, len(lines.columns))
    return n_rows, spool.matrix(size, shape.by_channel), labels, lines.warnings


def _slice(file: RowSource, shape: Shape, indices: list[int]) -> Read:
    """Return the same as `_parse`, for a file that holds numbers."""
    assert file.array is not None
    body = file.array[shape.first.line - 1 :]
    columns = file.widen(shape.values)
    matrix = body[:, columns[0] : columns[-1] + 1]
    if shape.by_channel:
        matrix = matrix.T
    labels = [list(map(str, body[:, column].tolist())) for column in indices]
    return len(body), lambda start, stop: matrix[start:stop].astype(np.float64), labels, []
