"""Random numbers for compiled code: SplitMix64 (Steele, Lea and Flood, 2014).

The whole generator is one integer in a record, so it is copied and pickled with its owner.
"""

import math

import numpy as np

from crn_bandit_env.compiling.decorators import compiled, out_of_line
from crn_bandit_env.compiling.records import Record

GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment: 2^64 over the golden ratio.
LARGEST_GAUSSIAN = 8.6  # sqrt(-2 ln 2^-53): `gaussian` cannot go beyond it.
_FEISTEL_ROUNDS = 6  # Four make a pseudorandom permutation (Luby and Rackoff, 1988).


class Stream(Record):
    """A record that owns a stream of random numbers."""

    rng: np.uint64


@compiled
def scramble(word: np.uint64) -> np.uint64:
    """Map 64 bits, one to one, to 64 bits that look unrelated."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@compiled
def permute(key: np.uint64, n: int) -> int:
    """Return the n-th number of a shuffle of 0, ..., 2^32 - 1 that the key picks.

    It is a Feistel network on two halves of 16 bits, so it is one to one whatever the key.
    """
    left, right = (n >> 16) & 0xFFFF, n & 0xFFFF
    for turn in range(_FEISTEL_ROUNDS):
        noise = scramble(key + np.uint64((turn << 16) + right) * GOLDEN)
        left, right = right, left ^ int(np.int64(noise >> np.uint64(48)))
    return (left << 16) + right


@compiled
def bits(stream: Stream) -> np.uint64:
    """Draw 64 bits."""
    stream.rng += GOLDEN
    return scramble(stream.rng)


@compiled
def as_uniform(word: np.uint64) -> float:
    """Turn 64 random bits into a draw from [0, 1)."""
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@compiled
def uniform(stream: Stream) -> float:
    """Draw from [0, 1)."""
    return as_uniform(bits(stream))


@compiled
def below(stream: Stream, n: int) -> int:
    """Draw from 0, 1, ..., n - 1."""
    return int(uniform(stream) * n)


@compiled
def gaussian(stream: Stream) -> float:
    """Draw from the standard normal law, by Box and Muller's method."""
    radius = math.sqrt(-2 * math.log(1 - uniform(stream)))
    return radius * math.cos(2 * math.pi * uniform(stream))


@compiled
def geometric(stream: Stream, mean: float) -> int:
    """Draw from 1, 2, ... with the given mean and no memory."""
    if mean <= 1:
        return 1
    return 1 + int(math.log(1 - uniform(stream)) / math.log1p(-1 / mean))


@out_of_line
def _log_gamma(stream: Stream, shape: float) -> float:
    """Draw the log of a gamma variate (Marsaglia and Tsang, 2000); logs keep tiny ones apart."""
    d = shape + 2 / 3
    while True:
        x = gaussian(stream)
        root = 1 + x / math.sqrt(9 * d)
        v = root * root * root  # Python's ** would round otherwise than numba's.
        if v > 0 and math.log(1 - uniform(stream)) < x * x / 2 + d * (1 - v + math.log(v)):
            return math.log(d * v) + math.log(1 - uniform(stream)) / shape


@compiled
def beta(stream: Stream, a: float, b: float) -> float:
    """Draw from Beta(a, b), for positive a and b."""
    return (1 + math.tanh((_log_gamma(stream, a) - _log_gamma(stream, b)) / 2)) / 2


@compiled
def quick_beta(stream: Stream, a: float, b: float) -> float:
    """Draw from Beta(a, b), for agents. If a, b >= 1, it is four times as fast as `beta`.

    The two draw different numbers from one stream, so swapping them would change results.
    """
    if a < 1 or b < 1:
        return beta(stream, a, b)
    x, y = _two_gaussians(stream)
    first = _gamma(stream, a, x)
    return first / (first + _gamma(stream, b, y))


@compiled
def _gamma(stream: Stream, shape: float, x: float) -> float:
    """Marsaglia and Tsang's method, with its squeeze. The Gaussian x is the first one to try."""
    d = shape - 1 / 3
    while True:
        v, u = (1 + x / math.sqrt(9 * d)) ** 3, 1 - uniform(stream)
        if v > 0 and (u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v))):
            return d * v
        x, _ = _two_gaussians(stream)


@compiled
def _two_gaussians(stream: Stream) -> tuple[float, float]:
    """Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        square = x * x + y * y
        if 0 < square < 1:
            scale = math.sqrt(-2 * math.log(square) / square)
            return x * scale, y * scale
