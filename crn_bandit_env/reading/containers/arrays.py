"""NumPy's .npy and .npz files. Nothing is unpickled."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.parsing.spelling import one_of
from crn_bandit_env.reading.delimited.rows import (
    HEAD_ROWS,
    LEFT_COLUMNS,
    RIGHT_COLUMNS,
    RowSource,
    TextRow,
)
from crn_bandit_env.reading.delimited.text import MOST_BYTES, TOO_LARGE
from crn_bandit_env.reading.layouts import names

_MOST_VECTORS = 2048
# The kinds of variable that cannot hold a recording.
_LABELS = "char", "string", "datetime", "duration", "calendarDuration"
_PICKLED = "pickled object"
_SQUARE = "The matrix is square. If each row is a channel, give layout='channel-per-row'."


class ArraySource(RowSource):
    """The rows of an array. Its fields' names, if it has any, are a header."""

    def __init__(self, path: Path, array: NDArray[Any]) -> None:
        super().__init__(path)
        shape, fields = array.shape, array.dtype.names
        if array.ndim > 2 or fields:
            array = array.squeeze()
        kinds = {array.dtype[name].kind for name in fields} if fields else {array.dtype.kind}
        if not kinds <= set("biufUSM"):
            raise ValueError(f"{path} holds {array.dtype}, and not levels in dB or states")
        dimensions = (1,) if fields else (1, 2)
        if array.ndim not in dimensions or not array.size:
            raise ValueError(f"{path} must hold a table, not an array of shape {shape}")
        self._table = table = array if fields or array.ndim == 2 else array[:, np.newaxis]
        if fields or not kinds <= set("biuf"):
            self._read_head(self)
            return
        self.array = table
        hidden = max(0, table.shape[1] - LEFT_COLUMNS - RIGHT_COLUMNS)
        edges = table[:HEAD_ROWS, :LEFT_COLUMNS], table[:HEAD_ROWS, LEFT_COLUMNS + hidden :]
        self._read_head(_rows(np.hstack(edges), 1))
        self.hidden = hidden

    def __iter__(self) -> Iterator[TextRow]:
        if fields := self._table.dtype.names:
            yield TextRow(1, list(fields), True)
        yield from _rows(self._table, first_line=2 if fields else 1)


def _rows(table: NDArray[Any], first_line: int) -> Iterator[TextRow]:
    for line, row in enumerate(table, first_line):
        cells = [c.decode("latin-1") if isinstance(c, bytes) else str(c) for c in row.tolist()]
        yield TextRow(line, cells, True)


def open_npy(path: Path) -> RowSource:
    """Open a .npy file without loading it."""
    with path.open("rb") as file:
        _, is_pickled = _check_header(path, file, path.stat().st_size)
    if is_pickled:
        raise ValueError(
            f"{path} holds pickled objects, which could run code. Save an array of numbers"
        )
    return ArraySource(path, np.load(path, mmap_mode="r", allow_pickle=False))


def open_npz(
    path: Path,
    variable: str | None,
    source: Path | None = None,
    skipped: Mapping[str, str] | None = None,
    is_mat: bool = False,
) -> RowSource:
    """Open the table in a .npz file.

    Args:
        path: The user's file.
        variable: The array to read, if the user named one.
        source: The file to read, if ``path`` was converted.
        skipped: The kind of each variable that the conversion left out.
        is_mat: Whether it came from MATLAB, where a vector is a matrix of one row.
    """
    with zipfile.ZipFile(source or path) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        skipped = dict(skipped or {})
        sides = {}  # Each array's shape, without its dimensions of length 1.
        for name, member in members.items():
            with archive.open(member) as file:
                shape, is_pickled = _check_header(path, file, member.file_size)
            if is_pickled:
                skipped[name] = _PICKLED if math.prod(shape) == 1 else "pickled array"
            else:
                sides[name] = [n for n in shape if n != 1]

        def load(name: str) -> NDArray[Any]:
            with archive.open(members[name]) as file:
                return np.lib.format.read_array(file, allow_pickle=False)

        chosen = _choose(path, sides, skipped, variable)
        if len(chosen) > 1:
            columns = [load(name).ravel() for name in chosen]
            fields = [(name, column.dtype) for name, column in zip(chosen, columns, strict=True)]
            rows = ArraySource(path, np.rec.fromarrays(columns, fields))
        else:
            array = load(chosen[0])
            is_row = array.ndim == 2 and len(array) == 1
            if is_row and _axis_name(sides, array.size, names.names_frequency):
                is_row = False  # It is one slot, with a frequency for each cell.
            rows = ArraySource(path, array.T if is_row and is_mat else array)
            if len(sides) + len(skipped) > 1:
                rows.notes.append(f"The table is the variable {chosen[0]!r}.")
            _find_axes(rows, sides, load)
    if variable is None and set(skipped.values()) - {*_LABELS, _PICKLED}:
        rows.warnings.append(f"{_name_skipped(skipped)} If the right one was read, give variable.")
    elif skipped:
        rows.notes.append(_name_skipped(skipped))
    return rows


def _find_axes(
    rows: RowSource, sides: Mapping[str, list[int]], load: Callable[[str], NDArray[Any]]
) -> None:
    """Set a matrix's frequencies and layout from the vectors beside it."""
    if rows.array is None:
        return
    # The names of the vectors that give the channels, if they run down or across the matrix.
    down, across = (_axis_name(sides, n, names.names_frequency) for n in rows.array.shape)
    if hz := across or down:
        rows.frequencies = [hz, *map(str, load(hz).ravel().tolist())]
    else:  # Where times run down, the channels run across.
        across, down = (_axis_name(sides, n, names.names_time) for n in rows.array.shape)
    if down and across:
        rows.doubts.append(_SQUARE)
    elif down or across:
        rows.layout = "channel-per-row" if down else "slot-per-row"


def _name_skipped(skipped: Mapping[str, str]) -> str:
    listed = [f"{name} ({kind})" for name, kind in skipped.items()]
    if len(listed) > 12:
        listed[12:] = [f"and {len(listed) - 12:,} more"]
    return f"These variables cannot be read, and were skipped: {', '.join(listed)}."


def _axis_name(
    sides: Mapping[str, list[int]], length: int, is_named: Callable[[str], object]
) -> str | None:
    """Return the name of the first vector that has this length and a name that passes a test."""
    fitting = (name for name, side in sides.items() if side == [length])
    return next((name for name in fitting if is_named(re.split("[./]", name)[-1])), None)


def _choose(
    path: Path, sides: Mapping[str, list[int]], skipped: Mapping[str, str], variable: str | None
) -> list[str]:
    """Name the array that is the table, or the vectors that are its columns."""
    advice = "Save the recording as a plain matrix of numbers"
    if variable is not None:
        name = one_of(f"variable of {path}", variable, [*sides, *skipped])
        if name in skipped:
            raise ValueError(f"{path}: {name} ({skipped[name]}) cannot be read. {advice}")
        return [name]
    tables = [name for name, side in sides.items() if len(side) > 1]
    vectors = [name for name, side in sides.items() if len(side) == 1]
    if not tables and len(vectors) <= 1 and set(skipped.values()) - set(_LABELS):
        if "table" in skipped.values():
            advice += ", as table2array gives"
        if vectors:  # A lone vector is more likely an axis of a skipped recording than a recording.
            advice += f", or give variable={vectors[0]!r} to read that vector"
        raise ValueError(f"{path} holds no matrix. {_name_skipped(skipped)} {advice}")
    candidates = tables or vectors
    if len(candidates) == 1:
        return candidates
    if not candidates:
        raise ValueError(f"{path} holds no array of levels or states")
    lengths = {sides[name][0] for name in vectors}
    if not tables and len(vectors) <= _MOST_VECTORS and len(lengths) == 1:
        return vectors
    listed = ", ".join(f"{name} ({' x '.join(map(str, sides[name]))})" for name in candidates[:12])
    raise ValueError(
        f"{path} holds several arrays: {listed}. Give variable={candidates[0]!r}, or another"
    )


def _check_header(path: Path, file: IO[bytes], size: int) -> tuple[tuple[int, ...], bool]:
    """Return an array's shape, and whether it is pickled. Raise if it is too large, or cut."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        return tuple(shape), True
    n_bytes = math.prod(shape) * max(dtype.itemsize, 1)
    if n_bytes > MOST_BYTES:
        raise ValueError(f"{path} {TOO_LARGE}")
    if n_bytes > size:
        raise ValueError(f"{path} is cut: it lacks part of its array of shape {shape}")
    return tuple(shape), False
