"""How compiled code is written here: named records, inlined functions, cached entry points.

Compiled code allocates nothing, so numba's reference counting is switched off. It would
otherwise cost more than the work of a slot.
"""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Annotated, Any, ClassVar, Protocol, TypeVar, cast, get_type_hints, overload

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])
R_co = TypeVar("R_co", covariant=True)

JIT_DISABLED: bool = bool(vars(numba.config)["DISABLE_JIT"])

_COMPILED: set[Callable[..., Any]] = set()


# A record's field that is used as an index. Unsigned, it spares numba's test for negatives.
Position = Annotated[int, np.uint32]


class _Fields(np.record):  # type: ignore[misc]
    """One record, seen from Python. Its fields come first, even one called ``mean``."""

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
        fields = [
            (name, getattr(kind, "__metadata__", [kind])[0])
            for name, kind in get_type_hints(cls, include_extras=True).items()
            if name != "dtype"
        ]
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
    def __getitem__(self, key: str, /) -> NDArray[Any]: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[R_co]: ...


def compiled(function: F, **options: Any) -> F:
    """Let compiled code call ``function``. Called from Python, it stays plain Python."""
    # Inlining is also for safety: numba names a function's machine code after per-process
    # counters, so two cached copies for different record types could share one name.
    defaults = {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}
    register_jitable(error_model="numpy", **defaults | options)(function)
    _COMPILED.add(function)
    return function


def out_of_line(function: F) -> F:
    """Like `compiled`, for rare work that would crowd a hot loop. It must have one signature."""
    return compiled(function, forceinline=False)


def allocating(function: F) -> F:
    """Like `compiled`, for a function that creates arrays."""
    return compiled(function, _nrt=True)


def by_reference(function: F) -> F:
    """Like `compiled`, for a function that returns records, which numba would otherwise copy."""
    return compiled(function, inline="always")


def entry_point(function: F, *callees: Callable[..., Any], variant: str = "") -> F:
    """Compile ``function`` for calls from Python, without the GIL, cached on disk.

    numba's cache notices edits to the function's own file only. The cache's name therefore
    carries a digest of every file that the function, or one of ``callees``, can reach.

    Give each signature its own ``variant``. Processes that cache two signatures under one name at
    the same moment can overwrite each other's code.
    """
    if JIT_DISABLED:
        return np.errstate(over="ignore")(function)  # The random streams wrap around by design.
    sources: dict[str, bytes] = {}
    roots: list[Any] = [function, *callees]
    try:
        for root in roots:
            _collect_sources(getattr(root, "py_func", root).__globals__, sources)
    except (KeyError, OSError):  # Typed at a prompt: there is no file to watch.
        sources.clear()
    digest = hashlib.sha256(b"".join(sources.values())).hexdigest()[:16]
    original: Any = function
    copy = FunctionType(original.__code__, original.__globals__, closure=original.__closure__)
    copy.__qualname__ = "_".join([root.__name__ for root in roots] + [variant + digest])
    options: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=bool(sources), **options)(copy))
    except RuntimeError:  # No folder is writable.
        return cast(F, numba.njit(**options)(copy))


def _collect_sources(namespace: dict[str, Any], sources: dict[str, bytes]) -> None:
    """Add a module's text and constants, then those of the compiled code that it imports."""
    path = namespace["__file__"]
    if path in sources:
        return
    sources[path] = Path(path).read_bytes()
    for value in list(namespace.values()):
        if isinstance(value, int | float | np.generic | np.ndarray):
            sources[path] += np.asarray(value).tobytes()
        for member in list(vars(value).values()) if isinstance(value, ModuleType) else [value]:
            if isinstance(member, numba.core.dispatcher.Dispatcher):
                _collect_sources(member.py_func.__globals__, sources)
            elif isinstance(member, FunctionType) and member in _COMPILED:
                _collect_sources(member.__globals__, sources)
