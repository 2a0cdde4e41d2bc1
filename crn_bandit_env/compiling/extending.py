"""The decorators of `numba.extending` with type annotations, and two additions to numba."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import extending, types
from numba.core.cgutils import raw_memcpy
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import as_dtype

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
    """Copy a record to another of its class, or to one of a subclass."""
    for name in source.dtype.names:
        target[name] = source[name]


@overload(copy_fields, **INNER)
def _copy_fields(source: Any, target: Any) -> Any:
    """Copy all bytes at once. numba's assignment takes one at a time, which slows `oracle`."""
    inside = {name: field for name, field in target.fields.items() if field.offset < source.size}
    return (lambda source, target: _copy_bytes(source, target)) if inside == source.fields else None


@intrinsic
def _copy_bytes(typing: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = context.get_constant(types.intp, source.size)
        raw_memcpy(builder, arguments[1], arguments[0], size, 1)
        return context.get_dummy_value()

    return types.none(source, target), generate


def view_of(memory: Any, start: int, shape: tuple[int, ...], dtype: Any) -> Any:
    """View contiguous bytes as an array, which must fit in them."""
    return np.ndarray(shape, dtype, memory, start)


# Compiled, it checks nothing. numba's own `view` does, which takes a tenth of a light agent's time.
@_extending.type_callable(view_of)  # type: ignore[untyped-decorator]
def _type_of_view(context: Any) -> Any:
    return lambda memory, start, shape, dtype: types.Array(dtype.dtype, len(shape), "C")


@_extending.lower_builtin(view_of, types.Array, types.Integer, types.UniTuple, types.DType)  # type: ignore[untyped-decorator]
def _unchecked_view(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    memory, _, shape, dtype = signature.args
    source = context.make_array(memory)(context, builder, arguments[0])
    view = context.make_array(signature.return_type)(context, builder)
    sizes = [builder.extract_value(arguments[2], axis) for axis in range(len(shape))]
    strides = [context.get_constant(types.intp, as_dtype(dtype.dtype).itemsize)]
    for size in sizes[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    data = builder.bitcast(builder.gep(source.data, [arguments[1]]), view.data.type)
    populate_array(view, data, sizes, strides, strides[-1], meminfo=None)
    return view._getvalue()
