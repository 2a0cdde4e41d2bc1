"""Keeps a table's levels in a temporary file, so that they are parsed once and take no memory."""

import tempfile
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from crn_bandit_env.reading.occupancy.bins import BLOCK_CELLS, Floats, Indices, Spectrum, merger

_IN_MEMORY = 2**20  # Bytes.


class Spool:
    """A long sequence of floats, which moves from memory to a temporary file as it grows."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, values: Floats) -> None:
        """Add numbers at the end."""
        self._file.write(values.tobytes())

    def scatter(self, places: Indices, values: Floats) -> None:
        """Overwrite the numbers at some places. If a place comes twice, the later value stays."""
        order = np.argsort(places, kind="stable")
        places, values = places[order], values[order]
        firsts = np.flatnonzero(np.diff(places, prepend=-2) != 1)
        for first, end in zip(firsts, [*firsts[1:], len(places)], strict=True):
            self._file.seek(8 * int(places[first]))
            self.append(values[first:end])

    def matrix(self, shape: tuple[int, int], by_channel: bool) -> Callable[[int, int], Floats]:
        """Return a function that reads from one slot up to another of these slots x bins."""
        n_slots, n_bins = shape

        def read(place: int, count: int) -> bytes:
            self._file.seek(8 * place)
            return self._file.read(8 * count)

        def slots(start: int, stop: int) -> Floats:
            if not by_channel:
                flat = read(start * n_bins, (stop - start) * n_bins)
                return np.frombuffer(flat).reshape(-1, n_bins)
            flat = b"".join(read(k * n_slots + start, stop - start) for k in range(n_bins))
            return np.frombuffer(flat).reshape(n_bins, -1).T

        return slots


def spectrum_of(
    path: Path, shape: tuple[int, int], slots: Callable[[int, int], Floats], hz: Floats | None
) -> Spectrum:
    """Make a spectrum of a matrix, given a function that reads from one slot up to another."""
    n_slots, n_bins = shape
    centres, merge = merger(np.arange(n_bins, dtype=np.float64) if hz is None else hz)
    block_slots = max(1, BLOCK_CELLS // n_bins)

    def blocks(wanted: Indices | None) -> Iterator[Floats]:
        for start in range(0, n_slots, block_slots):
            stop = min(start + block_slots, n_slots)
            if wanted is None:
                yield merge(slots(start, stop))
                continue
            here = wanted[slice(*np.searchsorted(wanted, [start, stop]))]
            if here.size:
                yield merge(slots(int(here[0]), int(here[-1]) + 1)[here - here[0]])

    if hz is None:
        return Spectrum(path, shape, blocks)
    step = float(np.median(np.diff(centres))) if len(centres) > 1 else 0.0
    return Spectrum(path, (n_slots, len(centres)), blocks, centres, step, centres[0] - step / 2)
