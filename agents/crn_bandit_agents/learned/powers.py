"""Logarithms and powers of 2 that are exact at whole powers, and straight lines between them.

They read and write the bits of a float32, whose exponent is the whole part of its logarithm. Unlike
those of `math`, they give the same result on every machine, and take only a few instructions.
"""

import numpy as np

from crn_bandit_env.compiling.decorators import compiled

_EXPONENT_BIAS, _MANTISSA = 127, 2.0**23


@compiled
def log2(x: float) -> float:
    """Return about the logarithm of a positive number.

    >>> log2(8), log2(12)
    (3.0, 3.5)
    """
    return float(np.float32(x).view(np.int32)) / _MANTISSA - _EXPONENT_BIAS


@compiled
def exp2(x: float) -> float:
    """Return the inverse of `log2`, for x up to 0. It stays at 2^-100 from there down.

    >>> exp2(-3), exp2(-0.5)
    (0.125, 0.75)
    """
    return float(np.int32((max(x, -100.0) + _EXPONENT_BIAS) * _MANTISSA).view(np.float32))
