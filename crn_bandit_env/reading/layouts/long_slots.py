"""Works out which slot each row of a table in long form belongs to."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from crn_bandit_env.reading.delimited.text import MOST_BYTES, number

Cell = tuple[Hashable, str, float]  # What names its slot, its channel, and its value.
Numberer = Callable[[Iterator[Cell]], Iterator[tuple[int, str, float]]]

# Bounds on slots x channels / rows.
_DENSE = 0.9, 1.5  # Within these, most cells have exactly one row.
_SPARSEST = 4  # Above this, the table is refused.


class Numbering(NamedTuple):
    """A way of giving cells their slots, and what it gives.

    Attributes:
        slots: Replaces the name of each cell's slot by its number.
        is_named: Whether the slots' names were used.
        is_slot_by_slot: Whether each slot's cells follow each other.
    """

    slots: Numberer
    n_slots: int
    channels: Counter[str]
    n_cells: int
    is_named: bool
    is_slot_by_slot: bool


def number_slots(path: Path, cells: Callable[[], Iterator[Cell]], are_named: bool) -> Numbering:
    """Choose the numbering that gives each cell about once.

    Names are tried first, in the file's order and then in any. But a time may differ from row to
    row, or stay the same for several slots: a slot is then a round of the channels.
    """
    channels = Counter[str]()
    n_names = n_runs = n_rounds = 0  # Runs of one slot name, runs of one channel, and rounds.
    last_name, last_channel = None, ""
    # `_by_round` replaces the slot's name, so the name is passed through in place of the value.
    for slot, channel, name in _by_round((name, c, name) for name, c, _ in cells()):  # type: ignore[misc]
        channels[channel] += 1
        n_rounds = slot + 1
        if name != last_name:
            n_names += 1
        if channel != last_channel:
            n_runs += 1
        last_name, last_channel = name, channel
    n_cells = channels.total()
    if not n_cells:
        raise ValueError(f"{path} has no whole row")
    fewest, most = (n_cells / len(channels) * ratio for ratio in _DENSE)

    if are_named and n_names > most and (found := _by_name(cells, fewest, most)):
        numbering = Numbering(*found, channels, n_cells, True, False)
    elif are_named and fewest <= n_names <= max(most, 1.8 * n_rounds):
        # Where many rows are missing, there are about as many rounds as names. Names are exact.
        numbering = Numbering(_by_change, n_names, channels, n_cells, True, True)
    elif n_runs == len(channels) > 1:  # Each channel's cells follow each other.
        numbering = Numbering(_by_position, max(channels.values()), channels, n_cells, False, False)
    else:
        numbering = Numbering(_by_round, n_rounds, channels, n_cells, False, True)
    size = numbering.n_slots * len(channels)
    if size > min(_SPARSEST * n_cells, MOST_BYTES) or 2 * size < n_cells:
        raise ValueError(
            f"{path} has {n_cells:,} rows, but in long form its {numbering.n_slots:,} slots x "
            f"{len(channels):,} channels need one for each cell. If it is in another form, give "
            "layout='slot-per-row' or layout='channel-per-row'"
        )
    return numbering


def _by_change(cells: Iterator[Cell]) -> Iterator[tuple[int, str, float]]:
    """Start a slot whenever the slot's name changes."""
    slot, last = -1, None
    for name, channel, value in cells:
        if name != last:
            slot += 1
        last = name
        yield slot, channel, value


def _by_round(cells: Iterator[Cell]) -> Iterator[tuple[int, str, float]]:
    """Start a slot when the first channel comes again, or the second if that row was lost."""
    slot = -1
    openers: list[str] = []  # The file's first two channels.
    has_second = False  # Whether this slot has had the second of them.
    for _, channel, value in cells:
        if len(openers) < 2 and channel not in openers:
            openers.append(channel)
        if channel == openers[0] or (channel == openers[-1] and has_second):
            slot += 1
            has_second = False
        has_second |= channel == openers[-1] and len(openers) > 1
        yield slot, channel, value


def _by_position(cells: Iterator[Cell]) -> Iterator[tuple[int, str, float]]:
    """Count the slots from 0 again for each channel."""
    for _, of_channel in groupby(cells, key=itemgetter(1)):
        for slot, (_, channel, value) in enumerate(of_channel):
            yield slot, channel, value


def _by_count(
    cells: Callable[[], Iterator[Cell]], fewest: float, most: float
) -> tuple[Numberer, int] | None:
    """Number the slots of rows in any order, if they are named by whole numbers with few gaps.

    Unlike other names, these need not be kept in memory.
    """
    low, high = 2**63, 0
    for name, _, _ in cells():
        if not (isinstance(name, str) and name.strip().isdecimal() and len(name) < 19):
            return None
        low, high = min(low, int(name.strip())), max(high, int(name.strip()))
    n_slots = high - low + 1
    if not fewest <= n_slots <= most:
        return None
    return lambda rows: ((int(str(name).strip()) - low, c, v) for name, c, v in rows), n_slots


def _by_name(
    cells: Callable[[], Iterator[Cell]], fewest: float, most: float
) -> tuple[Numberer, int] | None:
    """Number the slots of rows in any order. None unless there are about as many as expected."""
    if counted := _by_count(cells, fewest, most):
        return counted
    places: dict[Hashable, int] = {}
    for name, _, _ in cells():
        if places.setdefault(name, len(places)) >= most:
            return None
    if len(places) < fewest:
        return None
    texts = {name: " ".join(name) if isinstance(name, tuple) else str(name) for name in places}
    is_one_length = len({len(text) for text in texts.values()}) == 1
    order = list(places)
    if all(number(text) is not None for text in texts.values()):
        order.sort(key=lambda name: number(texts[name]) or 0)
    elif is_one_length and all(text.strip()[:4].isdecimal() for text in texts.values()):
        order.sort(key=texts.__getitem__)  # Dates that begin with the year sort as text.
    places = {name: place for place, name in enumerate(order)}
    return lambda rows: ((places[name], c, v) for name, c, v in rows), len(places)
