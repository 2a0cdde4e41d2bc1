"""A table with the channels' means in each phase of a cycle."""

import hashlib
import reprlib
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.parsing.checks import MAX_CHANNELS, MAX_SEATS
from crn_bandit_env.parsing.values import as_path

MAX_VALUES = 10**7

_SHAPE = "a table of phases x channels, or of phases x seats x channels"


class Phases:
    """A checked copy of a table of phases. It reads like an array, and can be compared and hashed.

    Args:
        given: An array, nested lists, or the path of a .npy file.

    Attributes:
        by_view: The table as phases x (1 or seats) x channels, for compiled code.
        solved: Each phase's best actions, for each ``advance`` and N that has been played.
    """

    def __init__(self, given: Any) -> None:
        table = _read(as_path(given)) if isinstance(given, str | PathLike) else given
        _check_shape(_shape_of(table))
        try:
            table = np.asarray(table)
        except ValueError:
            raise ValueError(f"phases must be {_SHAPE}, but its rows differ in length") from None
        if table.dtype.kind not in "biuf":
            raise ValueError(f"phases must hold numbers from 0 to 1, not {table.dtype.name} values")
        if not (table.min() >= 0 and table.max() <= 1):
            place = np.unravel_index(np.argmin((table >= 0) & (table <= 1)), table.shape)
            where = "".join(f"[{index}]" for index in place)
            raise ValueError(f"phases{where} must be a number from 0 to 1, not {table[place]}")
        self.shape: tuple[int, ...] = table.shape
        self.by_view = np.array(table, np.float64, order="C").reshape(
            len(table), -1, self.shape[-1]
        )
        self.solved: dict[tuple[float, int], NDArray[np.int16]] = {}

    @cached_property
    def average(self) -> NDArray[np.float64]:
        """The means over the whole cycle: one row, or one for each seat."""
        return np.asarray(self.by_view.mean(axis=0))

    @cached_property
    def has_one_view(self) -> bool:
        """Whether all seats have the same means in every phase."""
        return bool(np.all(self.by_view == self.by_view[:, :1]))

    @cached_property
    def digest(self) -> str:
        """A name that depends on the table alone."""
        digest = hashlib.sha256(str(self.shape).encode())
        digest.update(self.by_view.data)
        return digest.hexdigest()[:16]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        table = self.by_view.reshape(self.shape)
        table.flags.writeable = False
        return np.array(table, dtype, copy=copy)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Phases) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"Phases(shape={self.shape})"


def _read(path: Path) -> Any:
    """Map a .npy file into memory, so that its size is known before it is read."""
    if not path.is_file():
        raise ValueError(f"phases must be {_SHAPE}, or a .npy file. There is no file {path}")
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # A damaged header makes NumPy raise almost anything.
        raise ValueError(
            f"phases: {path} is not a table of numbers that numpy.save wrote ({error})"
        ) from None


def _shape_of(table: Any) -> tuple[int, ...]:
    """Return an array's shape, or the lengths of the first items of nested lists."""
    if isinstance(table, list | tuple):
        return (len(table), *_shape_of(table[0])) if table else (0,)
    return tuple(getattr(table, "shape", ()))


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"phases must be {_SHAPE}, not of shape {reprlib.repr(shape)}")
    if shape[-1] > MAX_CHANNELS or (len(shape) == 3 and shape[1] > MAX_SEATS):
        raise ValueError(
            f"phases must have at most 1,024 channels and 1,024 seats, but its shape is {shape}. "
            "The phases come first"
        )
    if (size := int(np.prod(shape, dtype=object))) > MAX_VALUES:
        raise ValueError(f"phases must have at most 10^7 values, not {size:,}")
