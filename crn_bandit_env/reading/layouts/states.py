"""The ways in which idle and busy are spelt."""

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.reading.delimited.rows import RowSource
from crn_bandit_env.reading.delimited.text import MISSING, number
from crn_bandit_env.reading.layouts.options import Options
from crn_bandit_env.reading.occupancy.judging import missing_warnings

ZERO, ONE, ABSENT, OTHER = range(4)

FLAGS = {"false": ZERO, "true": ONE, "no": ZERO, "yes": ONE, "off": ZERO, "on": ONE}
# Unlike 0 and 1, these words need no `ones` option. Busy has the code ONE.
_IDLE = "idle", "free", "vacant", "available", "unoccupied", "unused", "clear", "empty"
_BUSY = "busy", "occupied", "used", "unavailable", "taken"
WORDS = dict.fromkeys(_IDLE, ZERO) | dict.fromkeys(_BUSY, ONE)


class Codes(dict[str, int]):
    """What each spelling of a cell means, worked out once."""

    expected = "0, 1, TRUE or FALSE"

    def __missing__(self, cell: str) -> int:
        text = cell.strip().lower()
        code = self._meaning(text)
        if code == OTHER and MISSING.fullmatch(text):
            code = ABSENT
        if len(self) < 1000:
            self[cell] = code
        return code

    def _meaning(self, text: str) -> int:
        value = number(text)
        return int(value) if value is not None and value in (0, 1) else FLAGS.get(text, OTHER)

    def is_state(self, cell: str) -> bool:
        """Whether a cell says idle or busy."""
        return self[cell] <= ONE

    def idle_code(self, file: RowSource, options: Options) -> int:
        """Return the code that means idle, or raise unless the options suit such a table."""
        if (options.threshold_db, options.channel_width) != (None, None):
            raise ValueError(
                f"{file.path} is a 0/1 table: it takes no threshold_db or channel_width"
            )
        if isinstance(self, WordCodes):
            return ZERO
        if options.ones is None:
            raise ValueError(
                f"{file.path} is a 0/1 table, and nothing in it says whether 1 means idle or busy. "
                "Which is it? Give ones='idle' or ones='busy'"
            )
        return ONE if options.ones == "idle" else ZERO


class WordCodes(Codes):
    """The codes of a table that spells its states as words, such as idle and busy."""

    expected = "a word such as idle or busy"

    def _meaning(self, text: str) -> int:
        return WORDS.get(text, OTHER)


def as_idle(codes: NDArray[np.uint8], idle_code: int) -> tuple[NDArray[np.bool_], list[str]]:
    """Turn a matrix of codes into booleans, in place. Return those, and what to warn of."""
    flat = codes.reshape(-1)
    missing = 0
    for start in range(0, len(flat), 2**16):
        part = flat[start : start + 2**16]
        missing += int(np.count_nonzero(part == ABSENT))
        part[:] = part == idle_code
    return codes.view(np.bool_), missing_warnings(missing)
