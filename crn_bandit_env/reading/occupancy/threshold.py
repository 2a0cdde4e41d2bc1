"""The default threshold: how far above the floor a channel is busy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.reading.occupancy import noise
from crn_bandit_env.reading.occupancy.noise import Levels

MARGIN_DB, LEAST_MARGIN_DB = 6.0, 3.0  # For a bin of calm noise; the latter if emitters are weak.
NEIGHBOURS = 2  # On either side.
_COMPANIES = 3 * (2 * NEIGHBOURS + 1)
_HABITS = 0.03, 0.7  # Shares of time that divide channels into seldom, often and always busy.
_FADED = 0.02  # Of some cells, the share that a lower threshold must put right.


@dataclass(frozen=True)
class Threshold:
    """Each channel's floor, and the margin above it up to which the channel is idle.

    Without averaging, a wide emitter looks like raised noise, and a fifth of its cells fade below
    any margin that noise respects. So cells are sorted by their *company*: how many neighbours are
    busy in that slot, and how often their channel is. Where the sample shows that a company's low
    cells are mostly faded ones, its margin is cut.

    Attributes:
        floor: The noise's median, in dB.
        margin: In dB.
        habit: For each channel, whether it is seldom, often or always busy: 0, 1 or 2.
        kept: For each company, the share of the margin that is kept.
    """

    floor: Levels
    margin: Levels
    habit: NDArray[np.intp]
    kept: Levels

    @classmethod
    def of(
        cls, sample: Levels, floor: Levels, sizes: NDArray[np.intp], rough: float
    ) -> "Threshold":
        """Fit one to slots x channels, each of which is the mean of ``sizes`` bins."""
        centre, spread = noise.spread_of(sample - floor, rough)
        if sizes.max() == 1:  # Only grouping moves the noise's median away from the bins' floor.
            centre = 0.0
        excess = sample - (floor + centre)
        of_noise = noise.margin_of(spread * np.sqrt(np.median(sizes) / sizes))
        # Halfway to the usual emitter leaves room for a floor that drifts.
        emitters = excess[excess > np.maximum(1.2 * of_noise, LEAST_MARGIN_DB)]
        room = (
            np.median(emitters) / 2 if emitters.size > noise.BY_CHANCE * excess.size else MARGIN_DB
        )
        rise = 10 ** (np.clip(room, LEAST_MARGIN_DB, MARGIN_DB) / 10) - 1
        margin = np.maximum(of_noise, 10 * np.log10(1 + rise / np.sqrt(sizes)))

        heights = excess / margin
        habit = np.digitize((heights > 1).mean(axis=0), _HABITS)
        if len(sample) < 8:  # Too few slots to show a habit.
            habit[:] = 0
        kept: Levels = np.ones(_COMPANIES)
        if np.median(of_noise) > LEAST_MARGIN_DB:  # Calmer levels do not fade below the margin.
            kept = _kept(heights, _company(heights > 1, habit))
        return cls(floor + centre, margin, habit, kept)

    @property
    def sees_fading(self) -> bool:
        """Whether any cell's margin is cut."""
        return bool((self.kept < 1).any())

    def idle(self, levels: Levels) -> NDArray[np.bool_]:
        """Judge slots x channels."""
        heights = (levels - self.floor) / self.margin
        if not self.sees_fading:
            return np.asarray(heights <= 1)
        return np.asarray(heights <= self.kept[_company(heights > 1, self.habit)])


def _company(busy: NDArray[np.bool_], habit: NDArray[np.intp]) -> NDArray[np.uint8]:
    company = np.tile((habit * (2 * NEIGHBOURS + 1)).astype(np.uint8), (len(busy), 1))
    for distance in range(1, NEIGHBOURS + 1):
        company[:, distance:] += busy[:, :-distance]
        company[:, :-distance] += busy[:, distance:]
    return company


def _kept(heights: Levels, company: NDArray[np.uint8]) -> Levels:
    """Choose for each company the share of the margin that misjudges the fewest cells."""
    kept, shares = np.ones(_COMPANIES), np.linspace(1, 0, 11)

    def at_or_below(cells: Levels) -> NDArray[np.intp]:
        return np.searchsorted(np.sort(cells), shares, side="right")

    # Cells without a busy neighbour show what noise looks like.
    alone = at_or_below(heights[company % (2 * NEIGHBOURS + 1) == 0])
    if alone[-1] < 25:
        return kept
    for kind in range(1, len(kept)):
        cells = heights[company == kind]
        below = at_or_below(cells)
        noise_below = alone * below[-1] / alone[-1]  # What lies under the floor is noise.
        gain = 2 * (noise_below - noise_below[0]) - (below - below[0])
        if gain.max() > max(_FADED * len(cells), 2 * np.sqrt(below[0])):
            kept[kind] = shares[gain.argmax()]
    return kept
