"""One layer of a small network, in vector instructions.

numba does not vectorise loops this short, which would more than double the time of `ppo`. So
the compiled form is spelt out here. It adds in the order of the plain one, to the same bits.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numpy.typing import NDArray

from crn_bandit_env.compiling.extending import intrinsic, overload

Floats = NDArray[np.float32]


def relu_layer(inputs: Floats, weights: Floats, bias: Floats, outputs: Floats) -> None:
    """Set ``outputs = max(0, bias + inputs @ weights)``. All four are arrays within a record."""
    total = bias.copy()
    for value, row in zip(inputs, weights, strict=True):
        total += value * row
    outputs[:] = np.maximum(total, 0)


@overload(relu_layer, forceinline=True)
def _compiled(inputs: Any, weights: Any, bias: Any, outputs: Any) -> Any:
    return lambda inputs, weights, bias, outputs: _in_vectors(inputs, weights, bias, outputs)


@intrinsic
def _in_vectors(typing_context: Any, inputs: Any, weights: Any, bias: Any, outputs: Any) -> Any:
    n_inputs, width = weights.shape
    if (inputs.shape, bias.shape, outputs.shape) != ((n_inputs,), (width,), (width,)):
        return None
    row = ir.VectorType(ir.FloatType(), width)
    zeros, index = row([0.0] * width), ir.IntType(32)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        x, w, b, out = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args, arguments, strict=True)
        )

        def row_at(data: Any, i: int) -> Any:
            return builder.bitcast(builder.gep(data, [index(i * width)]), row.as_pointer())

        total = builder.load(row_at(b, 0), align=4)
        for i in range(n_inputs):
            value = builder.insert_element(
                zeros, builder.load(builder.gep(x, [index(i)])), index(0)
            )
            in_every_lane = builder.shuffle_vector(value, zeros, ir.VectorType(index, width)(None))
            product = builder.fmul(in_every_lane, builder.load(row_at(w, i), align=4))
            total = builder.fadd(total, product)
        positive = builder.select(builder.fcmp_ordered(">", total, zeros), total, zeros)
        builder.store(positive, row_at(out, 0), align=4)

    return types.void(inputs, weights, bias, outputs), generate
