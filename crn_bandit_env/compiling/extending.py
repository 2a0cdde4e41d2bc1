"""The decorators of `numba.extending`, with this project's options and with type annotations."""

from collections.abc import Callable
from typing import Any

from numba import extending

_extending: Any = extending


def intrinsic(definition: Callable[..., Any]) -> Any:
    """Decorate a function that takes types, and returns a signature and a code generator."""
    return _extending.intrinsic(prefer_literal=True)(definition)


def overload(function: Callable[..., Any], **options: Any) -> Callable[[Any], Any]:
    """Decorate a function that takes types, and returns the code to compile for ``function``."""
    return _extending.overload(function, strict=False, jit_options=options)  # type: ignore[no-any-return]


def method(
    kind: type, name: str, is_property: bool = False, **options: Any
) -> Callable[[Any], Any]:
    """Like `overload`, for a method or a property of a numba type."""
    register = _extending.overload_attribute if is_property else _extending.overload_method
    return register(kind, name, strict=False, jit_options=options)  # type: ignore[no-any-return]
