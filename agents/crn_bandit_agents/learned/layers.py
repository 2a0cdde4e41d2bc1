"""The arithmetic of a small network, in vector instructions.

numba does not vectorise loops this short, and without that a policy takes more than twice as long.
So the compiled forms are written here in LLVM instructions. They add in the same order as the
Python forms, so the two give the same bits.

Every argument is a float32 array within a record. Inputs may also be a record of float32 fields.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.extending import intrinsic, overload

Floats = NDArray[np.float32]

_LONGEST_DOT = 16
_INDEX = ir.IntType(32)


@compiled
def linear_layer(inputs: Any, weights: Floats, bias: Floats, outputs: Floats) -> None:
    """Set ``outputs = bias + inputs @ weights``."""
    _layer(inputs, weights, bias, outputs, np.float32(-np.inf))


@compiled
def relu_layer(inputs: Any, weights: Floats, bias: Floats, outputs: Floats) -> None:
    """Like `linear_layer`, but negative outputs become 0."""
    _layer(inputs, weights, bias, outputs, np.float32(0))


def _layer(inputs: Any, weights: Floats, bias: Floats, outputs: Floats, least: Any) -> None:
    total = bias.copy()
    for value, row in zip(np.frombuffer(inputs.tobytes(), np.float32), weights, strict=True):
        total += value * row
    outputs[:] = np.maximum(total, least)


def dot(inputs: Any, weights: Floats) -> float:
    """Return the dot product of up to 16 inputs with their weights."""
    products = np.zeros(_LONGEST_DOT, np.float32)
    products[: len(weights)] = np.frombuffer(inputs.tobytes(), np.float32) * weights
    while (half := len(products) // 2) > 0:
        products = products[:half] + products[half:]
    return float(products[0])


@overload(_layer, forceinline=True)
def _compiled_layer(inputs: Any, weights: Any, bias: Any, outputs: Any, least: Any) -> Any:
    def layer(inputs: Any, weights: Any, bias: Any, outputs: Any, least: Any) -> None:
        _layer_in_vectors(inputs, weights, bias, outputs, least)

    return layer


@overload(dot, forceinline=True)
def _compiled_dot(inputs: Any, weights: Any) -> Any:
    return lambda inputs, weights: np.float64(_dot_in_vectors(inputs, weights))


@intrinsic
def _layer_in_vectors(
    typing_context: Any, inputs: Any, weights: Any, bias: Any, outputs: Any, least: Any
) -> Any:
    n_inputs, width = weights.shape
    if (_length(inputs), bias.shape, outputs.shape) != (n_inputs, (width,), (width,)):
        return None  # This tells numba that the arguments do not fit.
    row = ir.VectorType(ir.FloatType(), width)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        x, w, b, out = _pointers(context, builder, signature.args[:4], arguments[:4])

        def row_at(data: Any, i: int) -> Any:
            return builder.bitcast(builder.gep(data, [_INDEX(i * width)]), row.as_pointer())

        def broadcast(value: Any) -> Any:
            return _take(builder, builder.insert_element(row(None), value, _INDEX(0)), [0] * width)

        total = builder.load(row_at(b, 0), align=4)
        for i in range(n_inputs):
            value = broadcast(builder.load(builder.gep(x, [_INDEX(i)])))
            total = builder.fadd(total, builder.fmul(value, builder.load(row_at(w, i), align=4)))
        floor = broadcast(arguments[4])
        raised = builder.select(builder.fcmp_ordered(">", total, floor), total, floor)
        builder.store(raised, row_at(out, 0), align=4)

    return types.void(inputs, weights, bias, outputs, least), generate


@intrinsic
def _dot_in_vectors(typing_context: Any, inputs: Any, weights: Any) -> Any:
    length = _length(inputs)
    if weights.shape != (length,) or length > _LONGEST_DOT:
        return None
    row = ir.VectorType(ir.FloatType(), length)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, w = (
            builder.load(builder.bitcast(data, row.as_pointer()), align=4)
            for data in _pointers(context, builder, signature.args, arguments)
        )
        padded = [min(place, length) for place in range(_LONGEST_DOT)]
        products = _take(builder, builder.fmul(x, w), padded)
        while (half := products.type.count // 2) > 0:
            first = _take(builder, products, list(range(half)))
            products = builder.fadd(first, _take(builder, products, list(range(half, 2 * half))))
        return builder.extract_element(products, _INDEX(0))

    return types.float32(inputs, weights), generate


def _length(kind: Any) -> int:
    """Return how many numbers an array or a record holds, given its numba type."""
    return int(kind.size // 4 if isinstance(kind, types.Record) else kind.nitems)


def _pointers(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Return the address of the first number of each array or record."""
    pointers = []
    for kind, value in zip(kinds, values, strict=True):
        if not isinstance(kind, types.Record):
            value = context.make_array(kind)(context, builder, value).data
        pointers.append(builder.bitcast(value, ir.FloatType().as_pointer()))
    return pointers


def _take(builder: Any, vector: Any, places: list[int]) -> Any:
    """Return some entries of a vector as another. The place just past its end gives 0."""
    mask = ir.VectorType(_INDEX, len(places))(places)
    return builder.shuffle_vector(vector, vector.type(None), mask)
