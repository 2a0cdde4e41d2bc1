"""Pickling a user's code by value: to send it to a worker, or to get a private copy of it."""

import contextlib
import functools
import io
import pickle
import sys
import threading
from collections.abc import Callable, Collection, Iterable
from types import CodeType
from typing import Any

import cloudpickle

from crn_bandit_env.fingerprints.dependencies import CACHED, GLOBAL_GENERATORS

_CloudPickler: Any = cloudpickle.Pickler
# Code objects are among these because they cannot change, and a copy would lose its file's name.
_NEVER_COPIED = (CodeType, CACHED, io.IOBase, type(threading.Lock()), type(threading.RLock()))
# Where cloudpickle's recipe for a class has its first attributes, and the id that tracks it.
_NAMESPACE, _TRACKING_ID = 3, 4

_lock = threading.RLock()  # cloudpickle has one list of the modules that go by value.


def dumps(value: object, modules: Iterable[str], caches: Collection[Any] = ()) -> bytes:
    """Pickle a value, with the code and the globals that it takes from some modules.

    Args:
        value: What to pickle.
        modules: The names of the modules that go by value. All others go by name.
        caches: Functions with a ``functools`` cache that go by value too, with an empty cache.
    """
    file = io.BytesIO()
    _dump(_Pickler(file, caches), value, modules)
    return file.getvalue()


def copier(value: object, modules: Iterable[str]) -> Callable[[], Any]:
    """Return a function that gives a new copy of a value, with classes and globals of its own.

    The copies still share open files, locks, ``functools`` caches and the global generators.
    """
    file = io.BytesIO()
    pickler = _CopyPickler(file, ())
    _dump(pickler, value, modules)
    return lambda: _CopyUnpickler(file.getvalue(), pickler.shared).load()


def _dump(pickler: Any, value: object, modules: Iterable[str]) -> None:
    with _lock, contextlib.ExitStack() as stack:
        already = cloudpickle.list_registry_pickle_by_value()
        for name in (set(modules) & sys.modules.keys()) - already:
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        pickler.dump(value)


class _Pickler(_CloudPickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, caches: Collection[Any]) -> None:
        super().__init__(file)
        self._caches = {id(cached) for cached in caches}

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._caches:  # Pickled by name, it would lose its current globals.
            return _cached, (value.__wrapped__, value.cache_parameters())
        recipe = super().reducer_override(value)
        if _makes_a_class(recipe) and "__slots__" in vars(value):
            # cloudpickle would set them after the class is made, when they have no effect.
            recipe[1][_NAMESPACE]["__slots__"] = value.__slots__
        return recipe


class _CopyPickler(_Pickler):
    def __init__(self, file: io.BytesIO, caches: Collection[Any]) -> None:
        super().__init__(file, caches)
        self.shared: list[object] = []

    def persistent_id(self, value: object) -> int | None:
        if isinstance(value, _NEVER_COPIED) or id(value) in GLOBAL_GENERATORS:
            self.shared.append(value)
            return len(self.shared) - 1
        return None

    def reducer_override(self, value: Any) -> Any:
        recipe = super().reducer_override(value)
        if not _makes_a_class(recipe):
            return recipe
        arguments = list(recipe[1])
        arguments[_TRACKING_ID] = None  # With it, loading would give back the original class.
        return recipe[0], tuple(arguments), *recipe[2:]


class _CopyUnpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, shared: list[object]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._shared = shared

    def persistent_load(self, place: int) -> object:
        return self._shared[place]


def _makes_a_class(recipe: Any) -> bool:
    return recipe is not NotImplemented and recipe[0].__name__ == "_make_skeleton_class"


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
