"""A recording's levels, and the grouping of its bins into channels."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

BLOCK_CELLS = 2**14  # About so many levels are held at a time.


@dataclass(frozen=True)
class Spectrum:
    """Levels in dB, which can be streamed any number of times.

    Attributes:
        path: Its file.
        shape: Slots and bins.
        blocks: Yields slots x bins, in order, with NaN for a missing level. Given some slots, it
            yields only those.
        centres: Each bin's frequency in Hz, rising, if the file gives it.
        step: The width of the widest bin in Hz.
        low: The lower edge of the first bin in Hz.
        row_starts: The bins at which the receiver was retuned.
    """

    path: Path
    shape: tuple[int, int]
    blocks: Callable[[Indices | None], Iterator[Floats]]
    centres: Floats | None = None
    step: float = 0.0
    low: float = 0.0
    row_starts: Indices = field(default_factory=lambda: np.zeros(1, np.intp))


class Channels:
    """The channels that a band and a channel width make of a spectrum's bins.

    Attributes:
        bins: The bins that are kept.
        sizes: The number of bins in each channel.
        frequencies: Each channel's centre in Hz, if known.
    """

    def __init__(
        self, spectrum: Spectrum, band: tuple[float, float] | None, width: float | None
    ) -> None:
        self.spectrum = spectrum
        self._is_grouped = width is not None
        self.bins = slice(0, spectrum.shape[1])
        centres = spectrum.centres
        if centres is None and width:
            raise ValueError(f"{spectrum.path} gives no frequencies, so it takes no channel_width")
        if centres is None and band:
            self.bins = numbered(spectrum.path, band, spectrum.shape[1])
        low, high = band or (spectrum.low, math.inf)
        if centres is not None:
            self.bins = slice(*np.searchsorted(centres, [low, high]).tolist())
            if self.bins.start == self.bins.stop:
                raise ValueError(
                    f"band must overlap {spectrum.path}, which covers {spectrum.low:,.0f} to "
                    f"{centres[-1] + spectrum.step / 2:,.0f} Hz, but it is {low:,.0f} to "
                    f"{high:,.0f} Hz"
                )
            centres = centres[self.bins]
        self.frequencies = centres
        self._firsts = np.arange(self.bins.stop - self.bins.start)  # Each channel's first bin.
        if centres is not None and width is not None:
            if width < spectrum.step * 0.999:
                raise ValueError(
                    f"channel_width must be at least a bin of {spectrum.path}, "
                    f"{spectrum.step:,.0f} Hz"
                )
            numbers, self._firsts = np.unique((centres - low) // width, return_index=True)
            self.frequencies = low + (numbers + 0.5) * width
        self.sizes = np.diff(self._firsts, append=self.bins.stop - self.bins.start)

    def levels(self, of_bins: NDArray[np.floating]) -> NDArray[np.floating]:
        """Return the channels' levels: the mean power of their bins."""
        if not self._is_grouped:
            return of_bins[..., self.bins]
        return np.asarray(10 * np.log10(self._power(of_bins, 0.0) / self.sizes))

    def at_or_below(self, of_bins: Floats, threshold_db: float) -> NDArray[np.bool_]:
        """Return whether each channel is at or below a level, with no rounding at that level."""
        if not self._is_grouped:
            return of_bins[..., self.bins] <= threshold_db
        return self._power(of_bins, threshold_db) <= self.sizes

    def _power(self, of_bins: NDArray[np.floating], unit_db: float) -> Floats:
        relative = (of_bins[..., self.bins].astype(np.float64) - unit_db).clip(-1000, 1000)
        return np.add.reduceat(10 ** (relative / 10), self._firsts, axis=-1)


def numbered(path: Path, band: tuple[float, float], n_channels: int) -> slice:
    """Return the channels that a band keeps of a recording that has no frequencies."""
    low, high = band
    if low % 1 or high % 1 or low < 0 or high > n_channels:
        raise ValueError(
            f"{path} gives no frequencies of levels, so band counts its channels: it must be two "
            f"whole numbers from 0 to {n_channels:,}, not {low:,.12g} and {high:,.12g}"
        )
    return slice(int(low), int(high))


def merger(centres: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
    """Sort bins by frequency, and merge those that were measured twice into their mean power.

    Returns:
        The frequencies that remain, and a function from slots x old bins to slots x new bins.
        That also turns infinite levels into missing ones.
    """
    is_plain = bool((np.diff(centres) > 0).all())
    order = np.zeros(0, np.intp) if is_plain else np.argsort(centres, kind="stable")
    firsts = np.flatnonzero(np.diff(centres[order], prepend=-np.inf))

    def merge(block: Floats) -> Floats:
        block = np.where(np.isfinite(block), block, np.nan)
        if is_plain:
            return block
        block = block[:, order]
        top = np.fmax.reduceat(block, firsts, axis=1)  # Relative to it, equal levels stay exact.
        relative = block - np.repeat(top, np.diff(firsts, append=len(order)), axis=1)
        power = np.add.reduceat(np.nan_to_num(10 ** (relative / 10)), firsts, axis=1)
        counts = np.add.reduceat(np.isfinite(block), firsts, axis=1, dtype=np.intp)
        return np.asarray(top + 10 * np.log10(power.clip(min=1) / counts.clip(min=1)))

    return centres if is_plain else centres[order][firsts], merge
