"""Recognises long form: a row for each cell, with its channel, its value and perhaps its slot."""

import re
from collections import Counter
from itertools import chain, pairwise
from operator import itemgetter
from typing import NamedTuple

from crn_bandit_env.reading.delimited.rows import RowSource, TextRow
from crn_bandit_env.reading.delimited.text import MISSING, number
from crn_bandit_env.reading.layouts import names
from crn_bandit_env.reading.layouts.options import Options
from crn_bandit_env.reading.layouts.states import Codes, WordCodes

_MOST_COLUMNS = 10


class LongColumns(NamedTuple):
    """The columns of a table in long form.

    Attributes:
        first: Its first row of data.
        slot: The columns that together name a slot. There may be none.
        channel: The channel's column.
        value: The value's column.
        codes: How its states are spelt, or None if it holds levels.
        title: The name of the channel's column.
        is_guess: Whether only the order of the columns tells the slot from the channel.
    """

    first: TextRow
    slot: list[int]
    channel: int
    value: int
    codes: Codes | None
    title: str
    is_guess: bool


def find_long(file: RowSource, options: Options) -> LongColumns | None:
    """Return the columns of a table in long form. None if it is in another."""
    layout = options.layout or file.layout
    found = None
    if layout == "long" or (layout is None and options.index_columns is None):
        found = _find(file, options, is_told=layout == "long")
    if found is None and layout == "long":
        raise ValueError(
            f"{file.path} is not in long form, which has the columns slot, channel and value, in "
            "that order or under those names, or just frequency and level"
        )
    return found


def _find(file: RowSource, options: Options, is_told: bool) -> LongColumns | None:
    usual = file.usual_rows()
    rows = [row for row in usual if _is_data(row)]
    if rows and not "".join(rows[0].cells[:2]).strip():  # A header of pandas', such as ",,0".
        rows = rows[1:]
    if not rows or not 2 <= len(rows[0].cells) <= _MOST_COLUMNS:
        return None
    above = [row for row in usual if row.line < rows[0].line]
    header = [cell.strip() for cell in above[-1].cells] if above else [""] * len(rows[0].cells)
    whole = [row for row in rows if row.ended] or rows
    cells = {}
    for c in range(len(header)):
        column = [row.cells[c].strip() for row in whole]
        is_index = c == 0 and above and len(header) > 2 and _counts_rows(header, column)
        if any(column) and not is_index:  # Empty columns and row numbers say nothing.
            cells[c] = column
    plain = [c for c in cells if not any(map(str.isdigit, header[c]))]
    channels: list[int] = []
    if len(plain) == len(cells):  # Names with numbers, such as ch1, would head a matrix.
        channels = [c for c in plain if names.titles_channels(header[c][:60])]
    slot = [
        c
        for c in cells
        if (c in plain and names.names_time(header[c])) or names.is_moment(cells[c][-1])
    ]
    if channels:
        channel = max(channels, key=lambda c: bool(names.names_frequency(header[c])))
        rest = [c for c in cells if c not in channels and c not in slot]
        value = _value_column(rest, header, cells, options)
        named = [c for c, name in enumerate(header) if names.names_value(name)]
        if value is not None:
            codes = _codes(cells[value])
        elif len(named) == 1 and not any(_holds_values(cells[c]) for c in rest if c >= named[0]):
            # The header says long form, though the first rows have no values.
            value = named[0]
            codes = Codes() if options.ones else None
        else:
            return None
        slot = slot or [c for c in rest if c < value and not names.names_value(header[c])][:1]
        long = LongColumns(rows[0], slot, channel, value, codes, header[channel], False)
        if is_told or _codes(cells[channel]) is None or header[channel] == "variable":
            return long
        # The channel's column holds only 0 and 1 so far, so it may be one channel's states instead.
        return long if len(cells) == 3 and _looks_long(file, long, cells, False) else None

    # No header names the channel's column. The value comes last, after the slot and the channel.
    *keys, value = cells or [0]
    free = [c for c in keys if c not in slot]
    most_free = 1 if slot else 2
    if not keys or not _holds_values(cells[value]) or not 1 <= len(free) <= most_free:
        return None
    if not is_told and any(header[:value]) and re.fullmatch(r"\D*\d[\d.]*", header[value]):
        return None  # Numbered columns of values make a matrix.
    is_guess = len(free) == 2 and all(number(cells[c][0]) is not None for c in free)
    channel = max(reversed(free), key=lambda c: _likeness_to_channels(cells[c]))
    slot = slot or [c for c in free if c != channel]
    long = LongColumns(rows[0], slot, channel, value, _codes(cells[value]), "", is_guess)
    return long if is_told or _looks_long(file, long, cells, bool(above)) else None


def _is_data(row: TextRow) -> bool:
    if any(number(cell) is not None for cell in row.cells):
        return True
    words = WordCodes()
    return any(map(words.is_state, row.cells)) and any(map(str.isdigit, "".join(row.cells)))


def _counts_rows(header: list[str], column: list[str]) -> bool:
    """Whether the first column only numbers the rows, and enough columns remain without it."""
    needed = 2 if names.names_frequency(header[1]) else 3
    is_unique = len(set(column)) == len(column)
    return bool(names.names_index(header[0])) and is_unique and len(header) > needed


def _codes(column: list[str]) -> Codes | None:
    """Return the codes in which most of a column's cells are states, if any."""
    filled = [cell for cell in column if not MISSING.fullmatch(cell)]
    for codes in Codes(), WordCodes():
        if sum(map(codes.is_state, filled)) > 0.7 * len(filled):
            return codes
    return None


def _holds_values(column: list[str]) -> bool:
    n_numbers = sum(number(cell) is not None for cell in column)
    return 2 * n_numbers > len(column) or _codes(column) is not None


def _value_column(
    rest: list[int], header: list[str], cells: dict[int, list[str]], options: Options
) -> int | None:
    """Choose among the other columns: states if ``ones`` is given, levels if a threshold is."""
    rest = [c for c in rest if _holds_values(cells[c])]
    named = [c for c in rest if names.names_value(header[c])]
    states = [c for c in named or rest if _codes(cells[c]) is not None]
    levels = [c for c in named or rest if c not in states]
    if states and not (levels and options.are_for_levels):
        return states[0] if len(states) == 1 else None
    if named:
        return levels[0] if len(levels) == 1 else None
    most_levels = 2 if len(cells) == 3 else 1  # Of three columns, one of these may be the slot.
    return levels[-1] if 1 <= len(levels) <= most_levels else None


def _likeness_to_channels(column: list[str]) -> int:
    """Return 2 for a column of names, 1 for frequencies in Hz, and 0 for other numbers."""
    value = number(column[len(column) // 2])
    if value is None:
        return 2
    return 1 if names.LEAST_HZ <= value < 1e11 and not _is_clock(column) else 0


def _is_clock(column: list[str]) -> bool:
    """Whether numbers rise as slowly as seconds since 1970 do."""
    values = sorted({value for value in map(number, column) if value is not None})
    steps = [b - a for a, b in pairwise(values)]
    return bool(values) and values[0] > 1e9 and min(steps, default=0) < 100


def _looks_long(
    file: RowSource, long: LongColumns, cells: dict[int, list[str]], has_header: bool
) -> bool:
    """Judge by the pattern of the rows, where no header names the channel's column."""
    flags = Codes()
    channels = cells[long.channel]
    slots = list(zip(*(cells[c] for c in long.slot), strict=True))
    n_rows, n_channels = len(channels), len(set(channels))
    is_binary = all(map(flags.is_state, channels[1:]))  # The first may be a header.
    if n_rows < 4 or any((number(cell) or 0) < 0 for cell in chain(channels, *slots)):
        return False
    if slots and len(set(channels[:4])) == 1 and len(set(slots[:4])) == 4:
        # Perhaps the channels follow each other, and each has many slots.
        return _starts_again(file, long, [long.channel], long.slot)
    if is_binary and (has_header or all(flags.is_state(slot[0]) for slot in slots[1:])):
        return False
    is_frequency = long.codes is None and _likeness_to_channels(channels) == 1 and n_channels > 1
    if is_frequency and (not slots or len(cells) == 3):
        return len(set(slots)) < n_rows or n_channels < n_rows or _is_even(channels)
    if slots and len(set(slots)) == 1 and n_channels == n_rows:  # Perhaps a slot has many channels.
        return _starts_again(file, long, long.slot, [long.channel])
    is_grid = n_channels > 1 and len(set(zip(slots, channels, strict=False))) > 0.9 * n_rows
    if is_grid and len(set(slots)) * (n_channels - 1) < 1.25 * n_rows and len(set(slots)) < n_rows:
        return len(set(slots)) * n_channels <= 1.5 * n_rows or n_rows > 100
    if not is_binary and n_channels > 2 and n_rows >= 2 * n_channels:
        return _goes_round(channels) and (long.codes is None or bool(slots))
    is_two_columns = not slots and long.codes is None and (number(channels[0]) or 0) > 1
    return is_two_columns and n_channels == n_rows and _comes_again(file, long)


def _is_even(column: list[str]) -> bool:
    """Whether most steps between neighbours are the same."""
    steps = Counter(round((number(b) or 0) - (number(a) or 0)) for a, b in pairwise(column))
    return 2 * steps.most_common(1)[0][1] > len(column)


def _goes_round(column: list[str]) -> bool:
    """Whether each label is nearly always followed by the same other one."""
    pairs = Counter(pair for pair in pairwise(column) if pair[0] != pair[1])
    usual = {before: count for (before, _), count in reversed(pairs.most_common())}
    return sum(usual.values()) >= 0.9 * (len(column) - 1)


def _starts_again(file: RowSource, long: LongColumns, outer: list[int], inner: list[int]) -> bool:
    """Whether the inner columns return to their first values where the outer ones first change."""
    first = long.first.cells
    of_outer, of_inner = itemgetter(*outer), itemgetter(*inner)
    for line, cells, _ in file:
        if (
            line > long.first.line
            and len(cells) == len(first)
            and of_outer(cells) != of_outer(first)
        ):
            return bool(of_inner(cells) == of_inner(first))
    return False


def _comes_again(file: RowSource, long: LongColumns) -> bool:
    """Whether the first row's channel has another row anywhere in the file."""
    column = slice(long.channel, long.channel + 1)
    opener = long.first.cells[column]
    return any(line > long.first.line and cells[column] == opener for line, cells, _ in file)
