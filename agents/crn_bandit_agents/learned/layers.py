"""One layer of a small network, in vector instructions.

numba does not vectorise loops this short, and without that `ppo` takes more than twice as long.
So the compiled form of `relu_layer` is written here in LLVM instructions. It adds in the same
order as the Python form, so the two give the same bits.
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
        return None  # This tells numba that the arguments do not fit.
    row = ir.VectorType(ir.FloatType(), width)
    zeros = row([0.0] * width)
    index = ir.IntType(32)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        x, w, b, out = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args, arguments, strict=True)
        )

        def row_at(data: Any, i: int) -> Any:
            return builder.bitcast(builder.gep(data, [index(i * width)]), row.as_pointer())

        total = builder.load(row_at(b, 0), align=4)
        for i in range(n_inputs):
            value = builder.load(builder.gep(x, [index(i)]))
            # LLVM's way to broadcast: put the value first in a vector, and copy that entry to all.
            first = builder.insert_element(zeros, value, index(0))
            broadcast = builder.shuffle_vector(first, zeros, ir.VectorType(index, width)(None))
            product = builder.fmul(broadcast, builder.load(row_at(w, i), align=4))
            total = builder.fadd(total, product)
        positive = builder.select(builder.fcmp_ordered(">", total, zeros), total, zeros)
        builder.store(positive, row_at(out, 0), align=4)

    return types.void(inputs, weights, bias, outputs), generate
