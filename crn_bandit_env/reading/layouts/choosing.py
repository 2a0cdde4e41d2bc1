"""Chooses the reader for a file's rows."""

from itertools import pairwise

from crn_bandit_env.reading.delimited.rows import RowSource, later_rows
from crn_bandit_env.reading.delimited.text import MISSING
from crn_bandit_env.reading.layouts.found import Found
from crn_bandit_env.reading.layouts.level_columns import level_of
from crn_bandit_env.reading.layouts.long_columns import find_long
from crn_bandit_env.reading.layouts.long_form import open_long
from crn_bandit_env.reading.layouts.matrices import open_matrix
from crn_bandit_env.reading.layouts.options import Options
from crn_bandit_env.reading.layouts.state_tables import open_table
from crn_bandit_env.reading.layouts.states import Codes, WordCodes
from crn_bandit_env.reading.layouts.sweep_rows import find_start
from crn_bandit_env.reading.layouts.sweeps import open_sweeps


def find_cells(file: RowSource, options: Options) -> Found:
    """Read a file in whichever layout it has."""
    if file.array is None and (start := find_start(file)):
        _refuse_ones(file, options)
        if (options.layout, options.index_columns) != (None, None):
            raise ValueError(f"{file.path} is a sweep file: it takes no layout or index_columns")
        return open_sweeps(file, start)
    if long := find_long(file, options):
        if long.codes is None:
            _refuse_ones(file, options)
        return open_long(file, long, options)
    if (codes := _codes_of(file, options)) is not None:
        return open_table(file, codes, options)
    _refuse_ones(file, options)
    return open_matrix(file, options)


def _refuse_ones(file: RowSource, options: Options) -> None:
    if options.ones is not None:
        raise ValueError(
            f"{file.path} holds levels in dB, not 0s and 1s: give threshold_db, not ones"
        )


def _codes_of(file: RowSource, options: Options) -> Codes | None:
    """Return the codes of a table of states, or None for a matrix of levels."""
    rows = later_rows(file.usual_rows())
    flags, words = Codes(), WordCodes()
    # The columns, sorted by what they mostly hold.
    of_flags, of_words, of_levels, of_counts = (list[int]() for _ in range(4))
    for column in range(options.index_columns or 0, len(rows[0].cells)):
        cells = [row.cells[column].strip() for row in rows]
        cells = [cell for cell in cells if not MISSING.fullmatch(cell)]
        values = [value for value in map(level_of, cells) if value is not None]
        if 2 * sum(map(words.is_state, cells)) > len(cells):
            of_words.append(column)
        elif cells and 2 * sum(map(flags.is_state, cells)) >= len(cells):
            of_flags.append(column)
        elif values:
            is_count = min(values) >= 0 and all(a <= b for a, b in pairwise(values))
            (of_counts if is_count else of_levels).append(column)

    has_flags = any(column > 0 for column in of_flags)  # Column 0 may be a short index.
    if of_words and not (options.ones and has_flags):
        return words if len(of_words) >= len(of_levels) else None
    if of_flags and options.ones and (has_flags or len(of_levels) < 2):
        return flags
    if of_levels and (options.are_for_levels or len(of_levels) >= len(of_flags)):
        return None
    return None if len(of_counts) > 2 * len(of_flags) + 1 else flags
