"""What the words in a header or an index say of a row or a column."""

import re
from collections.abc import Sequence

import numpy as np

from crn_bandit_env.reading.delimited.text import number
from crn_bandit_env.reading.occupancy.bins import Floats

_UNITS = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
LEAST_HZ = 1e5  # A bare frequency below this is in MHz.


def _word(pattern: str) -> re.Pattern[str]:
    """Match a name that starts with one of some words, whatever unit or number follows."""
    return re.compile(rf"\W*(?:{pattern})(?![a-z])", re.IGNORECASE)


names_time = _word(
    r"t|ts|times?|time.?(stamp|slot|step)s?|date(.?time)?|slots?|sweeps?|steps?|samples?|scans?"
    r"|rounds?|frames?|epoch|sec(ond)?s?|utc"
).match
_CHANNEL = (
    r"ch|chan|channels?|bins?|bands?|arms?|subband"
    r"|f|(cent(er|re).?)?freq(uency|uencies|s)?|[kmg]?hz"
)
names_channel = _word(_CHANNEL).match
# The title of a column of channels, unlike "Channel A", which names one.
titles_channels = re.compile(
    rf"\W*({_CHANNEL}|variable)([\W_]*(id|no|num|number|idx|index|name|label|in|[kmg]?hz))*\W*",
    re.IGNORECASE,
).fullmatch
names_frequency = re.compile(r"freq|hz(?![a-z])|^f$", re.IGNORECASE).search
names_value = re.compile(
    r"level|power|dbm?(?![a-z])|rssi?|psd|amplitude|magnitude|state|status|occup|busy|idle|free"
    r"|value",
    re.IGNORECASE,
).search
names_index = re.compile(
    r"\s*(|#|i|n|no\.?|id|idx|index|row|unnamed: 0)\s*", re.IGNORECASE
).fullmatch
is_moment = re.compile(r"\d:\d\d|\d{4}[-/]\d\d?[-/]\d|\d[./]\d\d?[./]\d{4}").search

_FREQUENCY = re.compile(
    r"(?:[fx]|freq|frequency)?[ _=]*(?P<value>[-+]?[\d.,]+(?:e[-+]?\d+)?)"
    r"[ _]*(?P<unit>[kmg]?hz|[kmg])?",
    re.IGNORECASE,
)


def frequencies_of(cells: Sequence[str], title: str) -> tuple[Floats, list[str]] | None:
    """Read labels as frequencies in Hz, with a note if their unit had to be assumed.

    ``title`` is the name of their row or column, which may give the unit.

    >>> frequencies_of(["433.1 MHz", "433200k"], "")[0].tolist()
    [433100000.0, 433200000.0]
    >>> frequencies_of(["0", "1", "2"], "") is None
    True
    """
    stated = re.search(r"([kmg]?)hz", title, re.IGNORECASE)
    usual = _UNITS[stated[1].lower()] if stated else None
    values, units = [], []
    for cell in cells:
        if (parsed := _value_and_unit(cell)) is None:
            return None
        value, unit = parsed
        values.append(value)
        units.append(_UNITS[unit.lower().removesuffix("hz")] if unit else usual)
    if None not in units:
        return (np.multiply(values, np.array(units))).round(3), []
    is_count = all(value.is_integer() for value in values) and min(values) <= 1
    if is_count and max(values) < max(2 * len(values), 200):
        return None  # They number the channels.
    if max(map(abs, values)) >= LEAST_HZ:
        return np.array(values), []
    return np.multiply(values, 1e6).round(3), ["Frequencies have no unit, and were taken as MHz."]


def lost_frequencies(cells: Sequence[str], title: str) -> list[str]:
    """Return a warning if half of the labels or more are frequencies, but not all."""
    readable, faulty = [], []
    for k, cell in enumerate(cells):
        if _value_and_unit(cell) is None:
            faulty.append(k)
        else:
            readable.append(cell)
    if not faulty or len(readable) < len(faulty) or frequencies_of(readable, title) is None:
        return []
    return [
        f"The frequencies were not used, since channel {faulty[0]} has "
        f"{cells[faulty[0]].strip()[:40]!r} in place of one. Correct that label to keep them."
    ]


def _value_and_unit(cell: str) -> tuple[float, str | None] | None:
    match = _FREQUENCY.fullmatch(cell.strip()[:60])
    value = number(match["value"] if match else cell)
    if value is None or not abs(value) < 1e15:
        return None
    return value, match["unit"] if match else None
