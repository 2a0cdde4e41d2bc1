"""numba's ways of teaching the compiler something new, with types that suit how they are called."""

from collections.abc import Callable
from typing import Any

from numba import extending

_extending: Any = extending


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Make a compiled function from one that takes types, and gives a signature and a generator."""
    return _extending.intrinsic(prefer_literal=True)(definition)


def overload(function: Callable[..., Any], **options: Any) -> Callable[[Any], Any]:
    """Decorate what takes the types of a function's arguments, and gives its compiled form."""
    return _extending.overload(function, strict=False, jit_options=options)  # type: ignore[no-any-return]


def method(
    kind: type, name: str, is_property: bool = False, **options: Any
) -> Callable[[Any], Any]:
    """Like `overload`, for a method or a property of a numba type."""
    register = _extending.overload_attribute if is_property else _extending.overload_method
    return register(kind, name, strict=False, jit_options=options)  # type: ignore[no-any-return]
