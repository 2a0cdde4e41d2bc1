"""Small compiled functions that do what Python does, where numba's own operations would not."""

from typing import Any

import numpy as np
from numba import types

from crn_bandit_agents.compiled.state import new_reference
from crn_bandit_env.compiling.extending import intrinsic, overload


def _as(result: Any, value: Any, *others: Any) -> Any:
    """Define an intrinsic that returns its first argument as another type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cast = context.cast(builder, arguments[0], value, result)
        return new_reference(context, builder, result, cast)

    return result(value, *others), generate


@intrinsic
def as_python_number(typing: Any, value: Any, other: Any) -> Any:
    """Make a Python number a float32 if the ``other`` operand is one, as NumPy does."""
    meets_float32 = getattr(other, "dtype", other) == types.float32
    is_number = value in (types.float64, types.int64)
    return _as(types.float32 if meets_float32 and is_number else value, value, other)


@intrinsic
def as_it_is(typing: Any, value: Any, other: Any) -> Any:
    """Return the first argument. It takes the place of `as_python_number` for a NumPy value."""
    return _as(value, value, other)


@intrinsic
def in_64_bits(typing: Any, value: Any) -> Any:
    """Widen a float32."""
    return _as(types.float64 if value == types.float32 else value, value)


@intrinsic
def with_fractions(typing: Any, value: Any) -> Any:
    """Make a float of a whole number."""
    return _as(types.float64 if isinstance(value, types.Integer) else value, value)


@intrinsic
def unless_none(typing: Any, value: Any) -> Any:
    """Return a value that could be None as its other type, or raise if it is None."""
    return _as(value.type if isinstance(value, types.Optional) else value, value)


def equal(one: Any, other: Any) -> Any:
    """Compare values that could be None."""
    return one == other


@overload(equal)
def _equal(one: Any, other: Any) -> Any:
    if not any(isinstance(kind, types.Optional | types.NoneType) for kind in (one, other)):
        return lambda one, other: one == other
    if types.none in (one, other):
        return lambda one, other: one is None and other is None

    def compare(one: Any, other: Any) -> Any:
        if one is None or other is None:
            return one is None and other is None
        return unless_none(one) == unless_none(other)

    return compare


def unequal(one: Any, other: Any) -> Any:
    """Negate `equal`."""
    return one != other


@overload(unequal)
def _unequal(one: Any, other: Any) -> Any:
    if not any(isinstance(kind, types.Optional | types.NoneType) for kind in (one, other)):
        return lambda one, other: one != other
    return lambda one, other: not equal(one, other)


def truth(value: Any) -> bool:
    """Return the truth of a value that could be None."""
    return bool(value)


@overload(truth)
def _truth(value: Any) -> Any:
    if value == types.none:
        return lambda value: False
    return lambda value: value is not None and bool(unless_none(value))


def exponent(value: Any, base: Any) -> Any:
    """Return an exponent. Compiled, refuse a negative one if it and the base are both whole.

    Python would give a fraction there, but numba would give a whole number.
    """
    return value


@overload(exponent)
def _exponent(value: Any, base: Any) -> Any:
    def checked(value: Any, base: Any) -> Any:
        if value < 0:
            raise ValueError("compiled, a whole number has no negative power: write 2.0 ** n")
        return value

    are_whole = isinstance(value, types.Integer) and isinstance(base, types.Integer)
    return checked if are_whole else lambda value, base: value


def as_array(value: Any) -> Any:
    """Return a list as an array, as NumPy's functions take it."""
    return np.asarray(value)


@overload(as_array)
def _as_array(value: Any) -> Any:
    is_numbers = isinstance(value, types.List) and isinstance(
        value.dtype, types.Number | types.Boolean
    )
    return (lambda value: np.array(value)) if is_numbers else lambda value: value


def clip(value: Any, low: Any, high: Any) -> Any:
    """Do as ``np.clip``, which numba has only for arrays."""
    return np.clip(value, low, high)


@overload(clip)
def _clip(value: Any, low: Any, high: Any) -> Any:
    if isinstance(value, types.Array):
        return lambda value, low, high: np.clip(value, low, high)
    return lambda value, low, high: min(max(value, low), high)
