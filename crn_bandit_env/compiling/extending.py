"""The decorators of `numba.extending`, with this project's options and with type annotations."""

from collections.abc import Callable
from typing import Any

from numba import extending

from crn_bandit_env.compiling.numba_internals import INNER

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


def copy_fields(source: Any, target: Any) -> None:
    """Copy each field of a record to the field of that name in another record."""
    for name in source.dtype.names:
        target[name] = source[name]


@overload(copy_fields, **INNER)
def _copy_fields(source: Any, target: Any) -> Any:
    """Spell the loop out. Assigning a whole record copies bytes, and slows `oracle` by a third."""
    lines = [f"    target.{name} = source.{name}" for name in source.fields]
    namespace: dict[str, Any] = {}
    exec("\n".join(["def copy(source, target):", *lines]), namespace)
    return namespace["copy"]
