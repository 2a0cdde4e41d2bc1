"""All that this project uses of numba's private parts. A test fails if any of them changes."""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target

from crn_bandit_env.fingerprints.data_files import file_digest

JIT_DISABLED: bool = bool(vars(numba.config)["DISABLE_JIT"])

# Options of numba's decorators.
WITH_ALLOCATION: dict[str, Any] = {"_nrt": True}
WITHOUT_ALLOCATION: dict[str, Any] = {"_nrt": False}  # And so without reference counting.
WITHOUT_C_WRAPPER: dict[str, Any] = {"no_cfunc_wrapper": True}

# For a function that only compiled code calls. Inlining is also for safety: numba names machine
# code after per-process counters, so two cached copies for different types could share one name.
INNER = {"error_model": "numpy", "forceinline": True, "no_cpython_wrapper": True}
INNER |= WITHOUT_ALLOCATION | WITHOUT_C_WRAPPER

_SMALL_FUNCTION = 20_000  # Characters of LLVM code, with all that the function calls.
_CHECKSUM_BYTES = 32
_RECURSIVE_CALL = b".numba.unresolved$"  # Loading machine code that has one aborts the process.


def cache_on_disk(dispatcher: Any, digest: Callable[[], str]) -> None:
    """Keep a function's machine code in a cache folder, for as long as ``digest`` holds."""
    if cache := _cache_for(dispatcher.py_func, digest):
        dispatcher._cache = cache


def has_cache() -> bool:
    """Whether there is a folder in which this package's machine code can be kept."""
    return _cache_for(has_cache, str) is not None


def is_ready(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Whether a function's machine code for some types is in memory or in the cache."""
    if signature in dispatcher.overloads:
        return True
    cache = dispatcher._cache
    return isinstance(cache, _Cache) and cache.has(signature, dispatcher.targetctx.codegen())


def _cache_for(function: Callable[..., Any], digest: Callable[[], str]) -> "_Cache | None":
    """Return a cache in one of numba's folders, or else in a private temporary one."""
    with contextlib.suppress(RuntimeError):  # None of numba's folders can be written.
        return _Cache(function, digest)
    if not Path(function.__code__.co_filename).exists():  # numba caches only what is in a file.
        return None
    settings = vars(numba.config)
    before = settings["CACHE_DIR"]
    try:
        settings["CACHE_DIR"] = str(_private_folder())
        return _Cache(function, digest)
    except (OSError, RuntimeError):
        _say_what_to_set()
        return None
    finally:
        settings["CACHE_DIR"] = before


def _private_folder() -> Path:
    """Return this user's temporary folder. Nobody else may write to it, since its code is run."""
    user = os.getuid() if hasattr(os, "getuid") else None  # On Windows each has her own anyway.
    folder = Path(tempfile.gettempdir(), f"crn-bandit-cache-{user}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if user is not None and (found.st_uid != user or found.st_mode & 0o077):
        raise PermissionError(f"{folder} is not private")
    return folder


@functools.cache
def _say_what_to_set() -> None:
    logging.getLogger(__name__).warning(
        "crn-bandit-env can write no cache, so each process has to compile its code again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to."
    )


def has_own_overload(function: Callable[..., Any]) -> bool:
    """Whether numba compiles something else in a function's place, as after ``@overload``."""
    cpu_target.typing_context.refresh()
    try:
        templates = cpu_target.typing_context.resolve_value_type(function).templates
    except ValueError:
        return False
    made_by = (getattr(template, "_overload_func", template).__qualname__ for template in templates)
    return not any(name.startswith("register_jitable.") for name in made_by)


@contextlib.contextmanager
def checking_everything(wanted: bool) -> Iterator[None]:
    """If ``wanted``, turn on numba's global bounds checks, which override a function's options.

    Use it only within a compilation. That holds numba's lock, so no other thread is affected.
    """
    settings = vars(numba.config)
    before = settings["BOUNDSCHECK"]
    settings["BOUNDSCHECK"] = 1 if wanted else before
    try:
        yield
    finally:
        settings["BOUNDSCHECK"] = before


def fixed_signatures(dispatcher: Any) -> list[Any]:
    """Return the signatures that were given to ``@njit``, if any were."""
    return [] if dispatcher._can_compile else list(dispatcher.nopython_signatures)


class InnerCompiler(Compiler):
    """Compiles a function with the options `INNER`, and leaves most of the work to its caller.

    numba would optimise it and make its machine code, and do both again for each of its callers.
    Only the outermost copy ever runs. Leaving out the others saves a fifth of the time.
    """

    def compile_extra(self, func: Any) -> Any:
        """Compile a function into a library that is only linked into others."""
        codegen = self.state.targetctx.codegen()
        self.state.library = _InnerLibrary(codegen, func.__qualname__)  # type: ignore[no-untyped-call]
        return super().compile_extra(func)  # type: ignore[no-untyped-call]


class _InnerLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        # This costs little for a small function. Without it, kl-UCB would play a quarter slower.
        if len(str(self._final_module)) < _SMALL_FUNCTION:
            super()._optimize_final_module()  # type: ignore[no-untyped-call]

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # type: ignore[no-untyped-call]  # Keeps a copy for callers.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM makes no machine code for these.
        super()._finalize_final_module()  # type: ignore[no-untyped-call]


class _Cache(FunctionCache):
    """numba's cache, with a better key. Its own misses a change in another file."""

    def __init__(self, function: Callable[..., Any], digest: Callable[[], str]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        self._digest = digest
        self._files = _Files(Path(self.cache_path), function.__name__)
        self._cache_file = self._files  # type: ignore[assignment]

    def has(self, signature: tuple[Any, ...], codegen: Any) -> bool:
        """Whether machine code was saved for some types."""
        return self._files.path(self._index_key(signature, codegen)).is_file()

    def _index_key(self, sig: Any, codegen: Any) -> str:
        settings = numba.__version__, sys.version, vars(numba.config)["BOUNDSCHECK"]
        compiler = file_digest(__file__)  # This file, too, decides what machine code is made.
        return repr((self._digest(), sig, codegen.magic_tuple(), settings, compiler))


class _Files:
    """A file for each key, with a checksum. numba's own has an index, which processes race for."""

    def __init__(self, folder: Path, stem: str) -> None:
        self.folder, self.stem = folder, stem.strip("<>")

    def load(self, key: str) -> Any:
        """Return what was saved, or None if it has to be compiled."""
        try:
            content = self.path(key).read_bytes()
        except OSError:
            return None
        checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        is_usable = hashlib.sha256(data).digest() == checksum and _RECURSIVE_CALL not in data
        return pickle.loads(data) if is_usable else None

    def save(self, key: str, compiled: Any) -> None:
        data = serialize.dumps(compiled)
        draft = self.folder / f"{uuid.uuid4().hex}.nbc.unfinished"
        with contextlib.suppress(OSError):  # On a full disk the work goes on without the cache.
            try:
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                draft.replace(self.path(key))
            finally:
                draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.stem}-*.nbc"):
            path.unlink(missing_ok=True)

    def path(self, key: str) -> Path:
        return self.folder / f"{self.stem}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.nbc"
