"""The default threshold: how far above the floor a channel is busy."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.reading.occupancy import noise
from crn_bandit_env.reading.occupancy.noise import Levels

MARGIN_DB = 6.0  # For one bin of well-averaged noise.
LEAST_MARGIN_DB = 3.0  # The same, where emitters are weak.
NEIGHBOURS = 2  # On either side.
_CONTEXTS = 3 * (2 * NEIGHBOURS + 1)
_BUSY_SHARES = 0.03, 0.7  # Shares of time that divide channels into seldom, often and always busy.
_FADED = 0.02  # A margin is cut only if that corrects this share of a context's cells.


@dataclass(frozen=True)
class Threshold:
    """Each channel's floor, and the margin above it up to which the channel is idle.

    Without averaging, a wide emitter looks like raised noise, and a fifth of its cells fade below
    any margin that keeps noise idle. So cells are sorted by their *context*: how many neighbours
    are busy in that slot, and how often their channel is. Where the sample shows that a context's
    low cells are mostly faded ones, its margin is cut.

    Attributes:
        floor: The noise's median, in dB.
        margin: In dB.
        activity: For each channel, whether it is seldom, often or always busy: 0, 1 or 2.
        kept: For each context, the share of the margin that is kept.
    """

    floor: Levels
    margin: Levels
    activity: NDArray[np.intp]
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
        room: float | np.floating = MARGIN_DB
        if emitters.size > noise.BY_CHANCE * excess.size:
            room = np.median(emitters) / 2
        rise = 10 ** (np.clip(room, LEAST_MARGIN_DB, MARGIN_DB) / 10) - 1
        margin = np.maximum(of_noise, 10 * np.log10(1 + rise / np.sqrt(sizes)))

        heights = excess / margin
        activity = np.digitize((heights > 1).mean(axis=0), _BUSY_SHARES)
        if len(sample) < 8:  # Too few slots to show how often a channel is busy.
            activity[:] = 0
        kept: Levels = np.ones(_CONTEXTS)
        if np.median(of_noise) > LEAST_MARGIN_DB:  # Calmer levels do not fade below the margin.
            kept = _kept(heights, _context(heights > 1, activity))
        return cls(floor + centre, margin, activity, kept)

    @property
    def sees_fading(self) -> bool:
        """Whether any cell's margin is cut."""
        return bool((self.kept < 1).any())

    def idle(self, levels: Levels) -> NDArray[np.bool_]:
        """Judge slots x channels."""
        heights = (levels - self.floor) / self.margin
        if not self.sees_fading:
            return np.asarray(heights <= 1)
        return np.asarray(heights <= self.kept[_context(heights > 1, self.activity)])


def _context(busy: NDArray[np.bool_], activity: NDArray[np.intp]) -> NDArray[np.uint8]:
    context = np.tile((activity * (2 * NEIGHBOURS + 1)).astype(np.uint8), (len(busy), 1))
    for distance in range(1, NEIGHBOURS + 1):
        context[:, distance:] += busy[:, :-distance]
        context[:, :-distance] += busy[:, distance:]
    return context


def _kept(heights: Levels, context: NDArray[np.uint8]) -> Levels:
    """Choose for each context the share of the margin that misjudges the fewest cells."""
    kept = np.ones(_CONTEXTS)
    shares = np.linspace(1, 0, 11)

    def at_or_below(cells: Levels) -> NDArray[np.intp]:
        return np.searchsorted(np.sort(cells), shares, side="right")

    # Cells without a busy neighbour show what noise looks like.
    alone = at_or_below(heights[context % (2 * NEIGHBOURS + 1) == 0])
    if alone[-1] < 25:
        return kept
    for kind in range(1, len(kept)):
        cells = heights[context == kind]
        below = at_or_below(cells)
        noise_below = alone * below[-1] / alone[-1]  # What lies under the floor is noise.
        gain = 2 * (noise_below - noise_below[0]) - (below - below[0])
        if gain.max() > max(_FADED * len(cells), 2 * np.sqrt(below[0])):
            kept[kind] = shares[gain.argmax()]
    return kept
