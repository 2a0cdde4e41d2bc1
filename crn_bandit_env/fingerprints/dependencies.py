"""A digest of all that some code depends on: the key of cached machine code and of stored runs.

It looks at live objects and not at files, so it sees what will really run: a class that was typed
in a notebook, an attribute that was set later, weights in a global. It follows the user's code
wherever that leads. A library's classes and functions count by their names.

Any change to what is digested, or to its order, makes users' stored runs count as out of date.
"""

import dis
import functools
import hashlib
import inspect
import random
import re
import sys
import uuid
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from crn_bandit_env.fingerprints.origins import is_ours, is_users, package_of

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))
CACHED: Any = type(functools.cache(len))
# The ids of the generators behind `random.random` and `np.random.rand`.
GLOBAL_GENERATORS = id(vars(random)["_inst"]), id(vars(np.random.mtrand)["_rand"])
_ANNOTATING = "__annotate__", "__annotate_func__"  # Python 3.14's, which cloudpickle drops.
_MOST_OBJECTS = 5_000_000  # Past this a walk gives up, with a digest that matches nothing.


class Reach(NamedTuple):
    """What some objects depend on.

    Attributes:
        digest: It changes with any of that, and is the same in another process.
        modules: The user's modules that define any of it.
        libraries: The version of each library that it uses. The digest leaves those out.
        caches: The user's functions that have a ``functools`` cache.
    """

    digest: str
    modules: frozenset[str]
    libraries: dict[str, str]
    caches: list[Any]


def walk(*roots: object, package: str = "", into_compiled: bool = False) -> Reach:
    """Follow everything that the roots can reach.

    Args:
        *roots: Classes, functions or data.
        package: An installed package to follow as if it were the user's.
        into_compiled: Follow this project's compiled functions too. Otherwise its code counts by
            name, and an agent's class by its ``revision``.

    >>> weights = {"caution": 1.0}
    >>> def policy(observation, weights=weights): ...
    >>> before = walk(policy).digest
    >>> weights["caution"] = 2.0
    >>> walk(policy).digest == before
    False
    """
    walker = _Walker(package, into_compiled)
    digest = hashlib.sha256()
    waiting = list(roots)
    met: dict[int, tuple[int, object]] = {}  # Holding an object keeps its id from being reused.
    while waiting and len(met) < _MOST_OBJECTS:
        value = waiting.pop()
        if type(value) in _PLAIN:
            # Python refuses to write a huge int in decimal, but not in hex.
            digest.update(b"%a," % (hex(value) if type(value) is int else value,))
        elif id(value) in met:
            digest.update(b"again %d," % met[id(value)][0])
        else:
            # Whether two equal values of these types are one object is chance, and must not count.
            if not isinstance(value, tuple | frozenset | CodeType | np.dtype):
                met[id(value)] = len(met), value
            parts = walker.parts(value)
            digest.update(b"%s %d," % (type(value).__name__.encode(), len(parts)))
            waiting += parts
    if waiting:
        digest.update(uuid.uuid4().bytes)
    return Reach(
        digest.hexdigest()[:16], frozenset(walker.modules), walker.libraries, walker.caches
    )


def globals_of(function: FunctionType) -> dict[str, Any]:
    """Return the globals that a function uses."""
    namespace = function.__globals__
    names = [names[0] for _, names in global_uses(function.__code__)]
    return {name: namespace[name] for name in names if name in namespace}


def names_in(function: FunctionType) -> list[str]:
    """Return the names of all the globals and attributes that a function mentions."""
    names: list[str] = []
    for code in _nested(function.__code__):
        names += code.co_names
    return names


def closure_of(function: FunctionType) -> dict[str, Any]:
    """Return the variables of enclosing functions that a function uses, and that have a value."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            continue
    return found


class _Walker:
    """Takes one object apart."""

    def __init__(self, package: str, into_compiled: bool) -> None:
        self.package, self.into_compiled = package, into_compiled
        self.modules: set[str] = set()
        self.libraries: dict[str, str] = {}
        self.caches: list[Any] = []
        self._is_users: Callable[[str], bool] = functools.cache(is_users)

    def parts(self, value: Any) -> list[Any]:
        """Return the values that an object directly depends on."""
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if type(value) in (set, frozenset):
            return sorted(value, key=lambda member: re.sub(r" at 0x\w+", "", repr(member)))
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, CACHED) and self._is_users(str(value.__module__)):
            self.caches.append(value)
        try:
            return _data(value)
        except Exception:  # A lock, an open file, or whatever else cannot be looked into.
            return [type(value)]

    def _follows(self, module: str) -> bool:
        """Whether a module's code is digested, and not just named. If so, note the module."""
        followed = self._is_users(module) or package_of(module) == self.package
        if followed:
            self.modules.add(module)
        return followed

    def _function(self, function: FunctionType) -> list[Any]:
        home = str(function.__globals__.get("__name__"))
        is_compiled = is_ours(home) and self.into_compiled and hasattr(function, "compile_options")
        if self._follows(home) or is_compiled:
            used = self._globals(function)
        elif _can_be_imported(function) and not self._follows(function.__module__):
            if is_ours(home) and self.into_compiled:  # It has an overload, in the same file.
                self.modules.add(home)
            return self._name(function.__module__, function.__qualname__)
        else:  # A library made it, as a decorator does, and it may hold the user's.
            used = {}
        defaults = function.__defaults__, function.__kwdefaults__ or None
        own = _without_bookkeeping(vars(function))
        return [function.__code__, defaults, closure_of(function), own, used]

    def _globals(self, function: FunctionType) -> dict[str, Any]:
        """Return the globals that it uses. ``settings.CHANNEL`` counts without its whole module."""
        used = {}
        for _, (name, *attributes) in global_uses(function.__code__):
            value = function.__globals__.get(name)
            while attributes and self._is_open(value) and attributes[0] in vars(value):
                attribute = attributes.pop(0)
                name = f"{name}.{attribute}"
                value = vars(value)[attribute]
            used[name] = value
        return used

    def _is_open(self, value: Any) -> bool:
        """Whether a value is a module whose attributes count one by one."""
        is_module = isinstance(value, ModuleType)
        return is_module and (is_ours(value.__name__) or self._follows(value.__name__))

    def _name(self, module: str, name: str) -> list[Any]:
        """Return the parts of something that counts by name, and note its library's version."""
        package = getattr(sys.modules.get(package_of(module)), "__dict__", {})
        self.libraries[package_of(module)] = str(package.get("__version__"))
        return _as_first_released(module, name) if is_ours(module) else [module, name]

    def _class(self, cls: type) -> list[Any]:
        if self._follows(cls.__module__) or not _can_be_imported(cls):
            # A plug-in's module is named after its path, and moving it must not outdate its runs.
            home = cls.__module__ if self.into_compiled else ""
            return [home, cls.__name__, cls.__bases__, _own_attributes(cls)]
        facts = ("revision", "dtype", "_fields") if is_ours(cls.__module__) else ()
        return [
            *self._name(cls.__module__, cls.__qualname__),
            *(getattr(cls, f, None) for f in facts),
        ]

    def _module(self, module: ModuleType) -> list[Any]:
        if self._follows(module.__name__):
            return [_without_bookkeeping(vars(module))]
        return self._name(module.__name__, "")


def _as_first_released(module: str, name: str) -> list[str]:
    """Return the path that one of our names had before it moved. `legacy` keeps the table."""
    first_paths = vars(sys.modules[package_of(module)]).get("_first_paths", {})
    top, dot, rest = name.partition(".")
    path = first_paths.get(f"{module}:{top}") or f"{first_paths.get(module, module)}:{top}"
    module, _, top = path.partition(":")
    return [module, top + dot + rest]


def _data(value: Any) -> list[Any]:
    """Take apart an object that is not code."""
    maker = package_of(type(value).__module__)
    if id(value) in GLOBAL_GENERATORS:  # scipy.stats.norm holds one. Its state must not count.
        return []
    if isinstance(value, np.dtype):
        return [repr(value)]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if maker in ("builtins", "functools", "numba") and hasattr(value, "__wrapped__"):
        return [value.__wrapped__, getattr(value, "targetoptions", None)]
    if maker == "torch" and hasattr(value, "detach"):  # A tensor's pickle holds its address.
        value = value.detach().cpu().numpy()
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return [value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()]
    recipe = value.__reduce_ex__(4)  # What pickle would store.
    if isinstance(recipe, str):
        return [recipe]
    return [*recipe[:3], *(list(items or ()) for items in recipe[3:5])]


def _without_bookkeeping(namespace: Any) -> list[tuple[str, Any]]:
    """Leave out what Python itself keeps in a namespace, such as ``__doc__``."""
    return [
        (name, value)
        for name, value in sorted(namespace.items(), key=lambda item: str(item[0]))
        if (inspect.isfunction(value) and name not in _ANNOTATING)
        or not str(name).startswith(("__", "_abc_"))
    ]


def _own_attributes(cls: type) -> list[tuple[str, Any]]:
    """Return a class's attributes, except those that only repeat a base's.

    cloudpickle drops those, and a class must have the same digest after it is sent to a worker.
    """
    inherited: dict[str, Any] = {}
    for parent in reversed(cls.__bases__):
        inherited.update(vars(parent))

    def is_repeated(name: str, value: Any) -> bool:
        if name not in inherited:
            return False
        base = inherited[name]
        return value is base or (type(value) is type(base) in _PLAIN and repr(value) == repr(base))

    return [item for item in _without_bookkeeping(vars(cls)) if not is_repeated(*item)]


def _can_be_imported(definition: Any) -> bool:
    found: Any = sys.modules.get(definition.__module__)
    for part in definition.__qualname__.split("."):
        found = inspect.getattr_static(found, part, None)
    return getattr(found, "__func__", found) is definition


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def steps_of(code: CodeType) -> Iterator[tuple[CodeType, int, dis.Instruction]]:
    """Yield each instruction, also of inner functions, with the code that has it and its line."""
    for part in _nested(code):
        for step in dis.get_instructions(part):
            yield part, (step.positions and step.positions.lineno) or part.co_firstlineno, step


@functools.lru_cache(maxsize=4096)
def global_uses(code: CodeType) -> list[tuple[int, list[str]]]:
    """Return each use of a global: its line, and its name with the attributes that follow it."""
    uses: list[tuple[int, list[str]]] = []
    goes_on = False
    for _, line, step in steps_of(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            uses.append((line, [step.argval]))
            goes_on = True
        elif goes_on and step.opname in ("LOAD_ATTR", "LOAD_METHOD"):
            uses[-1][1].append(step.argval)
        else:
            goes_on = False
    return uses
