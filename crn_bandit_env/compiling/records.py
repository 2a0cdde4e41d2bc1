"""Named state for compiled code."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Protocol, TypeVar, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

R_co = TypeVar("R_co", covariant=True)

# A record's field that is used as an index. Unsigned, it spares numba's test for negatives.
Position = Annotated[int, np.uint32]


class _Fields(np.record):  # type: ignore[misc]
    """One record, seen from Python. A field such as ``mean`` hides NumPy's method of that name."""

    # Its first path. NumPy writes that into a dtype's repr, which stored digests take in.
    __module__ = "crn_bandit_env.records"  # type: ignore[assignment]

    def __getattribute__(self, name: str) -> Any:
        if name in (super().__getattribute__("dtype").names or ()):
            return self[name]
        return super().__getattribute__(name)


class Record:
    """Named state for compiled code. A subclass's annotations become a NumPy record type.

    A field is an ``int``, ``float``, ``bool``, a NumPy scalar type, or ``Annotated[..., dtype]``.

    >>> class Tally(Record):
    ...     n: int
    ...     mean: float
    >>> tallies = Tally.zeros(3)
    >>> tallies[1].n += 2
    >>> tallies["n"].tolist()
    [0, 2, 0]
    """

    dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        fields = []
        for name, kind in get_type_hints(cls, include_extras=True).items():
            if name != "dtype":
                is_annotated = hasattr(kind, "__metadata__")
                fields.append((name, kind.__metadata__[0] if is_annotated else kind))
        cls.dtype = np.dtype((_Fields, np.dtype(fields, align=True)))

    @classmethod
    def zeros(cls, *shape: int) -> Any:
        """Return an array of these records, all zero."""
        return np.zeros(shape, cls.dtype)


class Table(Protocol[R_co]):
    """The type of an array of records: a number gives a record, a name gives a column."""

    @overload
    def __getitem__(self, key: int, /) -> R_co: ...
    @overload
    def __getitem__(self, key: slice, /) -> "Table[R_co]": ...
    @overload
    def __getitem__(self, key: str, /) -> NDArray[Any]: ...
    def __setitem__(self, key: int, value: Any, /) -> None: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[R_co]: ...
