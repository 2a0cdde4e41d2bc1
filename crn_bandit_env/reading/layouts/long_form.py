"""Tables with a row for each cell, and the two columns of rtl_power_fftw."""

import functools
import math
import re
from collections.abc import Callable, Iterator
from itertools import chain, dropwhile, groupby, islice, pairwise
from operator import itemgetter
from statistics import median

import numpy as np

from crn_bandit_env.reading.delimited.damage import (
    Damage,
    cut_row_warning,
    fixed_decimals,
    is_cut,
    wrong_cell,
)
from crn_bandit_env.reading.delimited.rows import RowSource
from crn_bandit_env.reading.delimited.text import has_digit, number, number_or_nan
from crn_bandit_env.reading.layouts import names
from crn_bandit_env.reading.layouts.found import Found
from crn_bandit_env.reading.layouts.long_columns import LongColumns
from crn_bandit_env.reading.layouts.long_slots import Cell, Numbering, number_slots
from crn_bandit_env.reading.layouts.options import Options
from crn_bandit_env.reading.layouts.spool import Spool, spectrum_of
from crn_bandit_env.reading.layouts.states import ABSENT, OTHER, as_idle
from crn_bandit_env.reading.occupancy.bins import BLOCK_CELLS, Floats, Indices

_BATCH = 2**12
_USUAL = 8  # If the usual channel has so many rows, a channel with only one is a garbled name.


def open_long(file: RowSource, long: LongColumns, options: Options) -> Found:
    """Read a table in long form."""
    idle_code = None if long.codes is None else long.codes.idle_code(file, options)
    warnings: list[str] = []
    strays: set[str] = set()
    cells = functools.partial(_cells, file, long, strays, warnings)
    numbering = number_slots(file.path, cells, bool(long.slot))
    if median(numbering.channels.values()) >= _USUAL:
        strays.update(label for label, count in numbering.channels.items() if count == 1)
        if strays:
            numbering = number_slots(file.path, cells, bool(long.slot))
    labels = _in_order(list(numbering.channels))
    shape = n_slots, n_channels = numbering.n_slots, len(labels)
    batches = _batches(numbering, labels, cells())

    slots = " and ".join(f"column {column + 1}" for column in long.slot)
    notes = [f"Column {long.channel + 1} is the channel, and column {long.value + 1} its value."]
    if numbering.is_named:
        notes.append(f"The slot is in {slots}.")
    else:
        notes.append("A slot is a round of channels.")
    doubts = []
    if (again := numbering.n_cells - n_slots * n_channels) > 0:
        doubts.append(f"{again:,} cell(s) come more than once, and the last value counts.")
    if long.is_guess and n_channels > n_slots and options.layout is None:
        doubts.append(
            f"It was read in long form, with the slot in {slots}. If that is wrong, name the "
            "columns slot, channel and value in a header, or give layout='slot-per-row' or "
            "layout='channel-per-row'."
        )

    if idle_code is not None:
        codes = np.full(shape, ABSENT, np.uint8)
        for slot, channel, values in batches:
            codes[slot, channel] = values
        if codes.min() == ABSENT:
            raise ValueError(f"{file.path} has no states: all its cells are missing")
        idle, missing = as_idle(codes, idle_code)
        return Found(idle, "states in long form", notes, lambda: warnings + doubts + missing)

    spool = Spool()
    by_channel = not numbering.is_slot_by_slot
    for start in range(0, n_slots * n_channels, BLOCK_CELLS):
        spool.append(np.full(min(BLOCK_CELLS, n_slots * n_channels - start), np.nan))
    for slot, channel, values in batches:
        places = channel * n_slots + slot if by_channel else slot * n_channels + channel
        spool.scatter(places, values)
    hz = None
    if names.names_frequency(long.title) or not long.title:
        if frequencies := names.frequencies_of(labels, long.title):
            hz, unit_notes = frequencies
            notes += unit_notes
        else:
            doubts += names.lost_frequencies(labels, long.title)
    spectrum = spectrum_of(file.path, shape, spool.matrix(shape, by_channel), hz)
    kind = "levels in long form" if long.slot else "two-column sweeps"
    return Found(spectrum, kind, notes, lambda: warnings + doubts)


def _cells(
    file: RowSource, long: LongColumns, strays: set[str], warnings: list[str]
) -> Iterator[Cell]:
    """Yield the cells of the undamaged lines, and then set ``warnings``."""
    damage = Damage(file)
    first = long.first
    n_lines = 0
    cut: list[str] = []
    value_of = _reader(long)
    expected = "a level" if long.codes is None else long.codes.expected
    slot_of = itemgetter(*long.slot) if long.slot else lambda cells: ""
    head = [row.cells for row in file.head if len(row.cells) == len(first.cells)]
    ends_in_level = long.codes is None and long.value == len(first.cells) - 1
    decimals = fixed_decimals(cells[-1] for cells in head[:-1]) if ends_in_level else 0
    is_numbered = any(map(str.isdigit, first.cells[long.channel]))
    # Where slots are numbers or times, a row with another kind of slot is a total or a remark.
    is_counted = 2 * sum(bool(has_digit("".join(slot_of(cells)))) for cells in head) > len(head)

    def with_lines() -> Iterator[tuple[int, Cell]]:
        nonlocal n_lines
        checked_slot = None  # Most rows repeat the slot above them, which needs no second check.
        for line, cells, ended in dropwhile(lambda row: row.line < first.line, file):
            n_lines += 1
            if len(cells) != len(first.cells) or is_cut(cells[-1], decimals):
                if ended:
                    damage.note(
                        line, f"expected {len(first.cells)} whole cells, found {len(cells)}"
                    )
                else:
                    cut.append(cut_row_warning(line))
                continue
            label = cells[long.channel].strip()
            value = value_of(cells[long.value])
            slot = slot_of(cells)
            if is_counted and slot != checked_slot and not has_digit("".join(slot)):
                damage.note(line, f"{''.join(slot)[:40]!r} is no slot, as above it")
            elif value is None:
                damage.note(line, wrong_cell(long.value, cells[long.value], expected))
            elif not label or label in strays or (is_numbered and label.isalpha()):
                damage.note(line, f"{label[:40]!r} is no channel, as above it")
            else:
                checked_slot = slot
                yield line, (slot, label, value)

    is_slot_by_slot = 2 * len(list(groupby(map(slot_of, head)))) <= len(head)
    if is_slot_by_slot and len(long.slot) == 1:
        yield from _without_glued(with_lines(), damage)
    else:
        yield from map(itemgetter(1), with_lines())
    warnings[:] = damage.warnings(n_lines) + cut


def _without_glued(cells: Iterator[tuple[int, Cell]], damage: Damage) -> Iterator[Cell]:
    """Leave out each row that is glued to the start of a cut line.

    Such a row's slot is unlike both its neighbours', but ends in one of them, as 1212 ends in 12.
    """
    before = ""  # The slot of the last cell that was yielded,
    run = 0  # and how many cells that slot has had.
    for (line, cell), (_, following) in pairwise(chain(cells, [(0, ("", "", 0.0))])):
        slot, after = str(cell[0]), str(following[0])
        if after and run > 1 and before != slot != after and slot.endswith((before, after)):
            damage.note(line, "two lines are glued together")
        else:
            run = run + 1 if slot == before else 1
            before = slot
            yield cell


def _reader(long: LongColumns) -> Callable[[str], float | None]:
    """Return a function from a cell to its level or its code, or to None if it has neither."""
    codes = long.codes
    if codes is None:
        return number_or_nan
    return lambda cell: None if (code := codes[cell]) == OTHER else code


def _in_order(labels: list[str]) -> list[str]:
    """Sort numbers by value, and ch2 before ch10. Other names keep the file's order."""
    if all(math.isfinite(number(label) or 0) and number(label) is not None for label in labels):
        return sorted(labels, key=lambda label: number(label) or 0)
    numbers = [re.search(r"\d{1,18}(\.\d+)?", label) for label in labels]
    values = {label: float(found[0]) for label, found in zip(labels, numbers, strict=True) if found}
    return sorted(labels, key=values.__getitem__) if len(values) == len(labels) else labels


def _batches(
    numbering: Numbering, labels: list[str], cells: Iterator[Cell]
) -> Iterator[tuple[Indices, Indices, Floats]]:
    """Yield the slots, the channels and the values of a few thousand cells at a time."""
    place_of = {label: place for place, label in enumerate(labels)}
    numbered = islice(numbering.slots(cells), numbering.n_cells)  # The file may still grow.
    while batch := list(islice(numbered, _BATCH)):
        slots, channels, values = zip(*batch, strict=True)
        yield np.array(slots), np.array([place_of[c] for c in channels]), np.array(values)
