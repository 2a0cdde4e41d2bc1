"""NumPy's ``Generator`` in compiled code, with the calls that agents use and numba lacks.

They are ``integers`` with one bound, ``choice`` of one item, and ``beta``, ``gamma`` and
``normal`` with arrays for parameters. Each draws what NumPy would. They are methods of a numba type
of our own, so other code that uses numba is not affected.

Each method here is a numba overload: it is given the types of the arguments, and returns the
function to compile for them. That function repeats the parameters and their defaults.
"""

from typing import Any

import numpy as np
from numba import TypingError, types
from numba.core.typeconv.castgraph import Conversion
from numba.extending import lower_cast, register_jitable, register_model
from numba.np.random.generator_core import NumPyRandomGeneratorTypeModel

from crn_bandit_env.compiling.extending import intrinsic, method

_NUMBAS = types.NumPyRandomGeneratorType("NumPyRandomGeneratorType")
_BETA, _GAMMA, _NORMAL = range(3)


class Rng(types.NumPyRandomGeneratorType):
    """numba's type for a ``Generator``, with more methods."""

    def __init__(self) -> None:
        super().__init__("Rng")
        self.name = "Generator"

    def can_convert_from(self, typing: Any, other: Any) -> Any:
        return Conversion.safe if other == _NUMBAS else None


RNG = Rng()
register_model(Rng)(NumPyRandomGeneratorTypeModel)
lower_cast(_NUMBAS, RNG)(lambda context, builder, source, target, value: value)


@intrinsic
def _numbas(typing: Any, rng: Any) -> Any:
    """View an `Rng` as numba's own type, in order to call numba's methods."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        context.nrt.incref(builder, rng, arguments[0])
        return arguments[0]

    return _NUMBAS(rng), generate


def _is_none(kind: Any) -> bool:
    return kind is None or isinstance(kind, types.NoneType | types.Omitted)


@method(Rng, "integers")
def _integers(
    rng: Any,
    low: Any,
    high: Any = None,
    size: Any = None,
    dtype: Any = np.int64,
    endpoint: Any = False,
) -> Any:
    if _is_none(high):
        return lambda rng, low, high=None, size=None, dtype=np.int64, endpoint=False: (
            _numbas(rng).integers(0, low, size, dtype, endpoint)
        )  # fmt: skip
    return lambda rng, low, high=None, size=None, dtype=np.int64, endpoint=False: (
        _numbas(rng).integers(low, high, size, dtype, endpoint)
    )  # fmt: skip


@method(Rng, "choice")
def _choice(rng: Any, a: Any, size: Any = None, replace: Any = True, p: Any = None) -> Any:
    if not _is_none(size):
        raise TypingError("compiled, choice draws one item at a time, so it takes no size")
    if isinstance(a, types.Integer):
        return lambda rng, a, size=None, replace=True, p=None: _pick(_numbas(rng), a, p)
    return lambda rng, a, size=None, replace=True, p=None: a[_pick(_numbas(rng), len(a), p)]


@register_jitable
def _pick(rng: Any, n: int, p: Any) -> Any:
    if p is None:
        return rng.integers(0, n)
    edges, total = np.empty(len(p)), 0.0
    for i, chance in enumerate(p):
        total += chance if chance >= 0 else np.nan  # A negative one fails the test below.
        edges[i] = total
    if len(p) != n or not abs(total - 1) < 1e-3:
        raise ValueError("p must have a probability for each item, and they must add up to 1")
    draw, i = rng.random(), 0
    while edges[i] / total <= draw:
        i += 1
    return i


@method(Rng, "beta")
def _beta(rng: Any, a: Any, b: Any, size: Any = None) -> Any:
    if _has_arrays(a, b, size):
        return lambda rng, a, b, size=None: _each(_numbas(rng), _BETA, a, b)
    return lambda rng, a, b, size=None: _numbas(rng).beta(a, b, size)


@method(Rng, "gamma")
def _gamma(rng: Any, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
    if _has_arrays(shape, scale, size):
        return lambda rng, shape, scale=1.0, size=None: _each(_numbas(rng), _GAMMA, shape, scale)
    return lambda rng, shape, scale=1.0, size=None: _numbas(rng).gamma(shape, scale, size)


@method(Rng, "normal")
def _normal(rng: Any, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
    if _has_arrays(loc, scale, size):
        return lambda rng, loc=0.0, scale=1.0, size=None: _each(_numbas(rng), _NORMAL, loc, scale)
    return lambda rng, loc=0.0, scale=1.0, size=None: _numbas(rng).normal(loc, scale, size)


def _has_arrays(first: Any, second: Any, size: Any) -> bool:
    return _is_none(size) and any(isinstance(kind, types.Array) for kind in (first, second))


@register_jitable
def _each(rng: Any, law: int, first: Any, second: Any) -> Any:
    """Draw for each entry in turn, as NumPy does."""
    zeros = np.zeros((first + second).shape)  # Adding these broadcasts a parameter to full size.
    drawn, seconds = zeros + first, (zeros + second).ravel()
    entries = drawn.reshape(-1)
    for i, x in enumerate(entries):
        y = seconds[i]
        is_valid = (y > 0 and x > 0) if law == _BETA else (y >= 0 and (x >= 0 or law == _NORMAL))
        if not is_valid:
            raise ValueError("a parameter of the law is out of its range")
        if law == _BETA:
            entries[i] = rng.beta(x, y)
        elif law == _GAMMA:
            entries[i] = rng.gamma(x, y)
        else:
            entries[i] = rng.normal(x, y)
    return drawn
