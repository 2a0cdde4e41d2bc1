"""How compiled code is written here: inlined functions, and cached entry points from Python.

This project's compiled code allocates next to nothing, so numba's reference counting is switched
off. It would otherwise cost more than the work of a slot. A user's kernel has it on, with bounds
checks: see `guarded_entry_point`.
"""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from crn_bandit_env.compiling.guarding import GUARDS, Copier
from crn_bandit_env.compiling.numba_internals import (
    INNER,
    JIT_DISABLED,
    WITH_ALLOCATION,
    WITHOUT_ALLOCATION,
    InnerCompiler,
    cache_on_disk,
)
from crn_bandit_env.fingerprints.data_files import digest_of, file_digest
from crn_bandit_env.fingerprints.dependencies import walk
from crn_bandit_env.fingerprints.origins import file_of

F = TypeVar("F", bound=Callable[..., Any])

_ENTRY = {"error_model": "numpy", "nogil": True, **WITHOUT_ALLOCATION}

_guarded: dict[str, Any] = {}


def compiled(function: F, **options: Any) -> F:
    """Let compiled code call ``function``. Called from Python, it stays plain Python."""
    vars(function)["compile_options"] = INNER | options
    register_jitable(**INNER | options, pipeline_class=InnerCompiler)(function)
    return function


def out_of_line(function: F) -> F:
    """Like `compiled`, for rare work that would crowd a hot loop."""
    return compiled(function, forceinline=False)


def allocating(function: F) -> F:
    """Like `compiled`, for a function that creates arrays. A user's kernel never needs it."""
    return compiled(function, **WITH_ALLOCATION)


def by_reference(function: F) -> F:
    """Like `compiled`, for a function that returns records, which numba would otherwise copy."""
    return compiled(function, inline="always")


def entry_point(function: F, *callees: Callable[..., Any], variant: str = "") -> F:
    """Compile ``function`` for calls from Python, without the GIL, and cache it on disk.

    Args:
        function: The function.
        *callees: For a closure, the functions that it was made for.
        variant: Anything else that sets it apart from others of its name.
    """
    if JIT_DISABLED:
        return np.errstate(over="ignore")(function)  # The random streams wrap around by design.
    original = cast(FunctionType, function)
    copy = FunctionType(original.__code__, original.__globals__, closure=original.__closure__)
    vars(copy)["compile_options"] = _ENTRY
    # numba links machine code by name. If two variants shared one, both would run the first's code.
    copy.__qualname__ = f"{original.__name__}_{variant}"
    if callees or original.__closure__:
        copy.__qualname__ += code_digest(copy, *callees)
    dispatcher = numba.njit(**_ENTRY)(copy)
    cache_on_disk(dispatcher, functools.cache(lambda: code_digest(copy, variant, *callees)))
    return cast(F, dispatcher)


def machine_code(entry: F, *arguments: Any) -> F:
    """Return an entry point's code for the types of these arguments, and for no others.

    Calling it spares the microsecond in which numba would work out the types again.
    """
    return entry if JIT_DISABLED else entry.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]


def guarded_entry_point(function: F) -> F:
    """Like `entry_point`, but all that it calls checks its indices, and may allocate freely.

    It is compiled from the code and the globals as they are now, also if they were just changed.
    """
    if JIT_DISABLED:
        return entry_point(function)
    vars(function)["compile_options"] = _ENTRY | GUARDS
    digest = code_digest(function)
    if digest not in _guarded:
        copier = Copier(digest)
        copy = copier.plain_copy(cast(FunctionType, function))
        dispatcher: Any = cached_entry_point(copy, digest)
        dispatcher.failures = copier.failures
        _guarded.setdefault(digest, dispatcher)
    return cast(F, _guarded[digest])


def cached_entry_point(function: F, digest: str) -> F:
    """Compile a function with guards, without copying it. ``digest`` must cover all it uses."""
    function.__qualname__ = f"{function.__name__}_{digest}"
    dispatcher = numba.njit(**_ENTRY | GUARDS)(function)
    cache_on_disk(dispatcher, lambda: digest)
    return cast(F, dispatcher)


def code_digest(*roots: object, package: str = "") -> str:
    """Return a digest of the code that the roots reach, as a key for cached machine code.

    The user's files count whole, because no function refers to the ``@overload``s in them.
    """
    reach = walk(*roots, package=package, into_compiled=True)
    texts = [file_digest(file_of(module) or "") for module in sorted(reach.modules)]
    return digest_of(repr([reach.digest, reach.libraries, *texts]).encode())
