"""All the usual reasons why a class cannot be compiled, read off its code.

numba reports only the first. The others are listed with it, so that one edit can mend them all.
"""

import inspect
import random
from collections.abc import Iterator, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from crn_bandit_agents.compiled import attributes
from crn_bandit_env.compiling.explaining import GLOBAL_GENERATOR, NO_KEY, Refusal, is_global_draw
from crn_bandit_env.fingerprints.dependencies import closure_of, global_uses, names_in, steps_of
from crn_bandit_env.fingerprints.origins import is_users, package_of


def refusals_in(cls: type, method: FunctionType, lacking: Mapping[str, str]) -> list[Refusal]:
    """Scan a method and all that it calls. ``lacking`` says why attributes cannot be compiled."""
    found: dict[str, Refusal] = {}
    for function in _reached(cls, method):
        refusals = [*_of_attributes(function, lacking), *_of_globals(function), *_of_keys(function)]
        for refusal in sorted(refusals, key=lambda each: each.line):
            found.setdefault(refusal.reason, refusal)
    return list(found.values())


def _reached(cls: Any, method: FunctionType) -> list[FunctionType]:
    """Return a method and the user's functions that it may call, directly or not."""
    functions = [method]
    for function in functions:  # The loop appends to this list.
        called = [value for _, _, value in _globals_used(function)]
        called += closure_of(function).values()
        for name in names_in(function):
            called += [attributes.function_of(vars(base).get(name)) for base in cls.__mro__]
        for value in called:
            value = getattr(value, "py_func", value)  # What is inside an @njit function.
            if inspect.isfunction(value) and value not in functions:
                home = value.__module__
                if is_users(home) or package_of(home) == package_of(cls.__module__):
                    functions.append(value)
    return functions


def _globals_used(function: FunctionType) -> Iterator[tuple[int, str, Any]]:
    """Yield the line, name and value of each global used. ``np.random.rand`` counts as one name."""
    for line, (name, *rest) in global_uses(function.__code__):
        value = function.__globals__.get(name)
        while rest and (inspect.ismodule(value) or inspect.isclass(value)):
            attribute = rest.pop(0)
            name = f"{name}.{attribute}"
            value = getattr(value, attribute, None)
        yield line, name, value


def _of_globals(function: FunctionType) -> Iterator[Refusal]:
    for line, name, value in _globals_used(function):
        is_generator = isinstance(
            value, np.random.Generator | np.random.RandomState | random.Random
        )
        if is_generator or is_global_draw(value) or value is np.random or value is random:
            yield Refusal(function.__code__, line, GLOBAL_GENERATOR)
        elif isinstance(value, attributes.CONTAINERS):
            reason = f"numba cannot use {name}, which is of type {type(value).__name__}"
            yield Refusal(function.__code__, line, f"{reason}. Use a NumPy array")


def _of_attributes(function: FunctionType, lacking: Mapping[str, str]) -> Iterator[Refusal]:
    """Find where a ``lacking`` attribute is read from a parameter, which is usually ``self``."""
    parameters = inspect.signature(function).parameters
    after_parameter = False  # Whether the step before this one loaded a parameter.
    for _, line, step in steps_of(function.__code__):
        reads_attribute = step.opname in ("LOAD_ATTR", "LOAD_METHOD")
        if after_parameter and reads_attribute and step.argval in lacking:
            yield Refusal(function.__code__, line, lacking[step.argval])
        after_parameter = False
        if "LOAD_FAST" in step.opname or step.opname == "LOAD_DEREF":
            # From Python 3.13 on, one step may load two variables.
            loaded = step.argval[-1] if isinstance(step.argval, tuple) else step.argval
            after_parameter = loaded in parameters


def _of_keys(function: FunctionType) -> Iterator[Refusal]:
    """Find ``max(..., key=...)``. The names of a call's keywords are a constant of its code."""
    lines = {line for line, names in global_uses(function.__code__) if names[0] in ("max", "min")}
    for code, line, step in steps_of(function.__code__):
        if step.opname in ("KW_NAMES", "LOAD_CONST") and line in lines:
            constant = code.co_consts[step.arg or 0]
            if isinstance(constant, tuple) and "key" in constant:
                yield Refusal(function.__code__, line, NO_KEY)
