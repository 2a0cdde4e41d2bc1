"""A recording of which channels were idle in which slots."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Trace:
    """Measured spectrum, as `read_trace` returns it and `Scenario` replays it.

    Attributes:
        idle: Booleans, slots x channels, in order of frequency.
        frequencies: Each channel's centre in Hz, if the file held levels and gave it.
        threshold_db: The level at or below which a cell counted as idle, if the file held levels.
            By default each channel has its own threshold, and this is their median.
        format: What kind of file it was.
        notes: What the reader decided or left out, a sentence each.
        floor_db: Each channel's median level of noise, if the threshold was the default.
        thresholds_db: Each channel's threshold, if it was the default.
    """

    idle: NDArray[np.bool_] = field(repr=False)
    frequencies: NDArray[np.float64] | None = field(default=None, repr=False)
    threshold_db: float | None = None
    format: str = "array"
    notes: tuple[str, ...] = field(default=(), repr=False)
    floor_db: NDArray[np.floating] | None = field(default=None, repr=False)
    thresholds_db: NDArray[np.floating] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        idle = np.asarray(self.idle)
        if idle.dtype != np.bool_ or idle.ndim != 2 or idle.size == 0:
            raise ValueError(
                "trace must come from read_trace, or be a boolean array of slots x channels "
                f"that is true where idle, not {idle.dtype} of shape {idle.shape}"
            )
        if idle.flags.writeable:
            idle = idle.copy()
            idle.flags.writeable = False
        object.__setattr__(self, "idle", idle)

    @cached_property
    def idle_share(self) -> NDArray[np.float64]:
        """Each channel's share of idle slots, which is its mean reward."""
        return np.asarray(self.idle.mean(axis=0))

    @cached_property
    def bits(self) -> NDArray[np.uint8]:
        """``idle`` with eight channels to a byte, the first in the lowest bit."""
        return np.ascontiguousarray(np.packbits(self.idle, axis=1, bitorder="little"))

    @cached_property
    def digest(self) -> str:
        """A name that depends on ``idle`` alone."""
        return hashlib.sha256(str(self.idle.shape).encode() + self.bits.data).hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)
