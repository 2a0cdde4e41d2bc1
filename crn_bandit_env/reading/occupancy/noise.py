"""How far noise strays from its median.

The power of noise, averaged over any number of samples, has a gamma law, and the cube root of such
a power is close to normal (Wilson and Hilferty, 1931). So one number, the *spread*, describes
averaged and unaveraged noise alike: the standard deviation of that cube root, over its median.
It is 0.37 without averaging.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.floating[Any]]  # In dB. A missing one is NaN.

DEVIATIONS = 3.09  # Noise exceeds so many standard deviations in one cell of a thousand.
BY_CHANCE = 0.003  # A share of busy cells below this may therefore be only noise.
UNAVERAGED = 0.37  # The spread of noise that is not averaged.
LEAST_REACH_DB, MOST_REACH_DB = 3.0, 9.0


def margin_of(spread: Any) -> Any:
    """Return the dB above its median that noise passes in one cell of a thousand.

    >>> round(float(margin_of(UNAVERAGED)), 1)
    9.9
    """
    return 30 * np.log10(1 + DEVIATIONS * spread)


def reach_of(spread: float) -> float:
    """Return how far above the noise's median a cell may be, and still help to find it."""
    return float(np.clip(margin_of(spread), LEAST_REACH_DB, MOST_REACH_DB))


def quiet_level(cells: Levels, reach: float) -> Levels:
    """Return the median of the lowest cluster of levels in each column.

    It starts low, and climbs to the median of all that lies within reach, until that settles.
    So it finds the noise in a long column that is busy up to about 95% of the time.
    """
    ordered, columns = np.sort(cells, axis=0), np.arange(cells.shape[1])
    counts = np.isfinite(ordered).sum(axis=0)
    has_fades = reach > 2 * LEAST_REACH_DB  # Then the lowest few cells are no cluster.
    skipped = np.minimum(counts // 5, 12) if has_fades else np.minimum(counts // 8, 1)
    level = ordered[np.maximum(counts // 24, skipped), columns]
    for step in range(8):
        last = ((ordered <= level + reach).sum(axis=0) - 1).clip(min=0)
        if step < 2:  # The median of a few deep fades would stay among them, so use their highest.
            level = np.maximum(level, ordered[last, columns] - reach * 2 / 3)
            continue
        middle = (ordered[last // 2, columns] + ordered[(last + 1) // 2, columns]) / 2
        level = np.maximum(level, middle)
    return np.asarray(middle)


def rough_spread(sample: Levels) -> float:
    """Estimate the spread before the floor is known, from low cells that follow each other."""
    low = sample <= quiet_level(sample.reshape(-1, 1), MOST_REACH_DB) + MOST_REACH_DB
    if len(sample) >= 8:  # A steady carrier may be low too, but hardly among the lowest bins.
        quiet = quiet_level(sample, MOST_REACH_DB)
        low = (sample <= quiet + MOST_REACH_DB) & (quiet <= np.nanquantile(quiet, 1 / 3))
    elif len(sample) < 3:  # With so few slots, compare neighbours in frequency instead.
        sample, low = sample.T, low.T
    steps = np.abs(np.diff(sample, axis=0))[low[1:] & low[:-1]]
    if not steps.size:
        return 0.0
    deviation_db = np.median(steps) / 0.954  # As for two normal draws.
    return min(float(deviation_db * np.log(10) / 30), UNAVERAGED)


def spread_of(excess: Levels, rough: float) -> tuple[float, float]:
    """Return the noise's median in dB and its spread, from levels less their floor."""
    roots = 10 ** (excess[excess <= max(margin_of(rough), LEAST_REACH_DB)].clip(min=-60) / 30)
    if not roots.size:
        return 0.0, 0.0
    # Emitters only add, so the lower side is the cleaner. The upper one shows heavier tails.
    low, middle = np.quantile(roots, [0.1587, 0.5])
    high = np.quantile(roots[roots <= middle + 4 * (middle - low)], 0.8413)
    return float(30 * np.log10(middle)), float(max(middle - low, high - middle) / middle)
