"""A few round ticks, in plain text."""

from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter, LogLocator, MaxNLocator, NullLocator

_FEWEST = 3  # With two ticks, nothing shows that an axis is logarithmic.


class _RoundLogLocator(LogLocator):
    """Powers of ten, or finer ticks where those would be too few."""

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = sorted((vmin, vmax))
        for multiples in (1,), (1, 3), (1, 2, 5):
            ticks = np.asarray(LogLocator(subs=multiples, numticks=7).tick_values(low, high))
            if np.count_nonzero((low <= ticks) & (ticks <= high)) >= _FEWEST:
                return ticks
        ticks = np.asarray(MaxNLocator(4, min_n_ticks=_FEWEST).tick_values(low, high))
        return ticks[ticks > 0]


def round_ticks(axis: Any) -> None:
    """Give an axis a few round ticks."""
    if axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    elif axis.get_scale() == "log":
        axis.set_major_locator(_RoundLogLocator())
    axis.set_minor_locator(NullLocator())
    thousands(axis)


def thousands(axis: Any) -> None:
    """Write 20000 as 20k."""
    axis.set_major_formatter(_in_thousands)


def _in_thousands(x: float, position: int | None) -> str:
    return f"{x:g}" if abs(x) < 1000 else EngFormatter(sep="")(x)
