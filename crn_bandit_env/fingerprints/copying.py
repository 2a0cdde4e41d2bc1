"""Pickling a user's code by value: to send it to a worker, or to get a private copy of it."""

import contextlib
import copy
import functools
import io
import operator
import pickle
import sys
import threading
from collections.abc import Callable, Collection, Iterable
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from crn_bandit_env.fingerprints.dependencies import CACHED, GLOBAL_GENERATORS

_CloudPickler: Any = cloudpickle.Pickler
# Code objects are among these because they cannot change, and a copy would lose its file's name.
_NEVER_COPIED = (CodeType, CACHED, io.IOBase)
# Where cloudpickle's recipe for a class has its first attributes, and the id that tracks it.
_NAMESPACE, _TRACKING_ID = 3, 4
_MODULE_ATTRIBUTES = "__package__", "__path__", "__file__"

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


def copier(value: object, modules: Collection[str]) -> Callable[[], Any]:
    """Return a function that gives a new copy of a value, with classes and globals of its own.

    The copies still share the global generators and what cannot be pickled, such as open files.
    """
    file = io.BytesIO()
    pickler = _CopyPickler(file, modules)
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
        if _makes_a_class(recipe) and "__slots__" in vars(value) and not issubclass(value, tuple):
            # cloudpickle would set them after the class is made, when they have no effect.
            # A NamedTuple makes its own, and refuses others.
            recipe[1][_NAMESPACE]["__slots__"] = value.__slots__
        return recipe


class _Recipe:
    """Is unpickled as the result of a call."""

    def __init__(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self._recipe = function, arguments

    def __reduce__(self) -> Any:
        return self._recipe


class _CopyPickler(_Pickler):
    def __init__(self, file: io.BytesIO, modules: Collection[str]) -> None:
        super().__init__(file, ())
        self.shared: list[object] = []
        # cloudpickle would give a module and its functions separate globals.
        self._new_modules = {
            name: _Recipe(_empty_module, (name,)) for name in modules if name in sys.modules
        }
        for name, new in self._new_modules.items():
            self.globals_ref[id(vars(sys.modules[name]))] = _Recipe(vars, (new,))

    def persistent_id(self, value: object) -> str | None:
        return "shared" if value is self.shared else None

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and value.__name__ in self._new_modules:
            contents = {key: item for key, item in vars(value).items() if key != "__builtins__"}
            return _same, (self._new_modules[value.__name__],), contents
        if isinstance(value, CACHED) and value.__module__ in self._new_modules:
            return _private_cache, (_Recipe(*self._share(value)),)
        if isinstance(value, _NEVER_COPIED) or id(value) in GLOBAL_GENERATORS:
            return self._share(value)
        recipe = super().reducer_override(value)
        if _makes_a_class(recipe):
            arguments = list(recipe[1])
            arguments[_TRACKING_ID] = None  # With it, loading would give back the original class.
            return recipe[0], tuple(arguments), *recipe[2:]
        if isinstance(value, type | FunctionType) or type(value) in self.dispatch_table:
            return recipe
        try:
            return value.__reduce_ex__(pickle.HIGHEST_PROTOCOL)
        except Exception:  # Each type refuses in its own way.
            return self._share(value)

    def _share(self, value: object) -> tuple[Any, ...]:
        self.shared.append(value)
        return operator.getitem, (self.shared, len(self.shared) - 1)


class _CopyUnpickler(pickle.Unpickler):
    def __init__(self, pickled: bytes, shared: list[object]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._shared = shared

    def persistent_load(self, name: str) -> object:
        return self._shared


def _makes_a_class(recipe: Any) -> bool:
    return recipe is not NotImplemented and recipe[0].__name__ == "_make_skeleton_class"


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _same(value: object) -> object:
    return value


def _empty_module(name: str) -> ModuleType:
    module, original = ModuleType(name), vars(sys.modules[name])
    vars(module).update({key: original[key] for key in _MODULE_ATTRIBUTES if key in original})
    return module


def _private_cache(cached: Any) -> Any:
    """Return a cache of copies of another's results, so that nothing is computed twice."""

    def private(*arguments: Any, **keywords: Any) -> Any:
        result = cached(*arguments, **keywords)
        try:
            return copy.deepcopy(result)
        except Exception:  # Each type refuses in its own way.
            return result

    return _cached(private, cached.cache_parameters())
