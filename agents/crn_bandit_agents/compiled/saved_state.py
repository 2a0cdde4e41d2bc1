"""The attributes of compiled instances as plain arrays and JSON, to be saved in mid-run.

Sharing is kept: arrays that overlapped in memory overlap again after loading, and a generator
that several attributes held is again one object.
"""

import ctypes
import json
from typing import Any

import numpy as np
from numpy.lib.array_utils import byte_bounds

from crn_bandit_agents.kernel.teams import Bytes

_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
_ALIGNMENT = 16  # bytes


def freeze(values: Any) -> tuple[Bytes, Bytes]:
    """Return a description of some nested values, and the memory of the arrays among them."""
    arrays: list[tuple[Any, dict[str, Any]]] = []
    generators: dict[int, int] = {}

    def describe(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            form = {"shape": value.shape, "dtype": value.dtype.str, "strides": value.strides}
            arrays.append((value, form))
            return {"array": form}
        if isinstance(value, np.random.Generator):
            number = generators.setdefault(id(value.bit_generator), len(generators))
            return {"generator": [number, describe(value.bit_generator.state)]}
        if isinstance(value, dict):
            return {"dict": {key: describe(item) for key, item in value.items()}}
        if isinstance(value, slice):
            return {"slice": [value.start, value.stop, value.step]}
        return list(map(describe, value)) if isinstance(value, tuple) else value

    described = describe(values)
    # Copy the arrays in the order of their addresses, so that shared bytes are copied only once.
    memory = bytearray()
    end = 0  # The address up to which bytes have been copied.
    for array, form in sorted(arrays, key=lambda pair: byte_bounds(pair[0])):
        low, high = byte_bounds(array) if array.size else (end, end)
        if low >= end:  # It overlaps no earlier array. Pad, so that it keeps its alignment.
            memory += bytes((low - len(memory)) % _ALIGNMENT)
            end = low
        if high > end:
            memory += ctypes.string_at(end, high - end)
            end = high
        form["offset"] = len(memory) - (end - array.ctypes.data) if array.size else 0
    return np.frombuffer(json.dumps(described).encode(), np.uint8), np.frombuffer(memory, np.uint8)


def thaw(description: Bytes, memory: Bytes) -> Any:
    """Return the values that `freeze` was given."""
    memory = memory.copy()
    generators: dict[int, np.random.Generator] = {}

    def build(described: Any) -> Any:
        if not isinstance(described, dict):
            return tuple(map(build, described)) if isinstance(described, list) else described
        ((kind, content),) = described.items()
        if kind == "array":
            if np.dtype(content["dtype"]).hasobject:
                raise ValueError("a paused run holds only numbers")
            return np.ndarray(buffer=memory, **content)
        if kind == "generator":
            number, state = content[0], build(content[1])
            # `index` raises for any other name, so a file cannot choose what is called.
            known = _BIT_GENERATORS.index(state["bit_generator"])
            bits = getattr(np.random, _BIT_GENERATORS[known])()
            bits.state = state
            return generators.setdefault(number, np.random.Generator(bits))
        if kind == "slice":
            return slice(*content)
        return {key: build(item) for key, item in content.items()}

    return build(json.loads(description.tobytes()))
