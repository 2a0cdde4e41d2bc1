"""The methods and attributes of a user's agent, and which of them compiled code can hold."""

import collections
import dis
import functools
import inspect
import random
from types import CodeType, FunctionType
from typing import Any

import numpy as np

CONTAINERS = list, dict, set, collections.deque
_ADVICE = {
    CONTAINERS: "Use a NumPy array",
    (np.random.RandomState, random.Random): "Use numpy.random.default_rng(seed)",
}


def members_of(cls: type) -> dict[str, Any]:
    """Return the functions, static and class methods and properties that `act` might call."""
    names = [name for name in dir(cls) if not name.startswith("__")]
    found = {name: inspect.getattr_static(cls, name) for name in names}
    kinds = FunctionType, staticmethod, classmethod, property
    del found["faults_when_compiled"]  # `jit` added this one.
    return {name: member for name, member in found.items() if isinstance(member, kinds)}


def function_of(member: Any) -> Any:
    """Return the function within one of `members_of`."""
    return member.fget if isinstance(member, property) else getattr(member, "__func__", member)


def attributes_of(agent: object) -> dict[str, Any]:
    """Return the data attributes of an agent and its class. One that is not set yet is None."""
    members = members_of(type(agent))
    if hidden := members.keys() & getattr(agent, "__dict__", {}).keys():
        raise ValueError(f"under jit, self.{min(hidden)} cannot take the place of a method")
    found: dict[str, Any] = {}
    for function in filter(inspect.isfunction, map(function_of, members.values())):
        found |= dict.fromkeys(_stored_by(function.__code__))
    for name in dir(agent):
        is_computed = hasattr(inspect.getattr_static(agent, name, None), "func")  # cached_property
        if not name.startswith("__") and name not in members and not is_computed:
            found[name] = getattr(agent, name, None)
    ignored = {*members, "needs", "assumes", "faults_when_compiled"}
    return {name: found[name] for name in sorted(found.keys() - ignored)}


@functools.lru_cache(maxsize=1024)
def _stored_by(code: CodeType) -> list[str]:
    """Return the names of the attributes that some code assigns to."""
    return [step.argval for step in dis.get_instructions(code) if step.opname == "STORE_ATTR"]


def can_compile(value: object) -> bool:
    """Whether an attribute with this value can be held by compiled code, and saved in mid-run."""
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biuf" and value.dtype != np.float16
    if type(value) is tuple:
        return all(can_compile(item) and type(item) is not np.random.Generator for item in value)
    if type(value) is int:
        return -(2**63) <= value < 2**63
    return value is None or type(value) in (bool, float, str, slice, np.random.Generator)


def why_not(name: str, value: object) -> str:
    """Say why compiled code cannot hold an attribute, and what to use in its place."""
    advice = (words for kinds, words in _ADVICE.items() if isinstance(value, kinds))
    usual = "It may be a number of 64 bits, an array or tuple of those, a Generator, text or None"
    return f"self.{name} is of type {type(value).__name__}. {next(advice, usual)}"


def is_jit(cls: object) -> bool:
    """Whether `jit` returned this very class. A subclass of it needs the decorator again."""
    return "faults_when_compiled" in getattr(cls, "__dict__", ())
