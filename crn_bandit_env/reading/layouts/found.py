"""What a reader finds in a file, before any threshold."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.reading.occupancy.bins import Spectrum


class Found(NamedTuple):
    """A recording's cells.

    Attributes:
        cells: Levels, or slots x channels that are true where idle.
        format: What kind of file it is.
        notes: What the reader decided or left out.
        warnings: A function that returns the warnings. Call it after the cells have been read.
    """

    cells: Spectrum | NDArray[np.bool_]
    format: str
    notes: list[str]
    warnings: Callable[[], list[str]]
