"""Version 1 of the suite's eight laws. A test holds its draws, and a change is version 2."""

import math
import random
from collections.abc import Callable
from typing import Any, NamedTuple

from crn_bandit_env.parsing.checks import MAX_CHANNELS, MAX_SEATS

FEWEST_CHANNELS, MOST_CHANNELS = 3, 24
SHORTEST, LONGEST = 3_000, 100_000  # slots
MOST_LOAD = 3  # Users for each channel, in an overloaded network.


class Dice:
    """A random generator that is seeded with a text.

    It uses only ``random()``, the one method whose sequence Python promises to keep.
    """

    def __init__(self, seed: str) -> None:
        self._random = random.Random(seed).random

    def uniform(self, low: float = 0.0, high: float = 1.0) -> float:
        """Draw from low to high."""
        return low + (high - low) * self._random()

    def log_uniform(self, low: float, high: float) -> float:
        """Draw a number whose logarithm is uniform."""
        return low * math.pow(high / low, self._random())

    def whole(self, low: int, high: int) -> int:
        """Draw from low to high, both included."""
        return low + int(self._random() * (high - low + 1))


class Size(NamedTuple):
    """A network's channels, users and horizon, and the range of its means."""

    K: int
    N: int
    T: int
    low: float
    high: float


class Load(NamedTuple):
    """How many users a family puts on K channels.

    Attributes:
        draw: N, given K.
        channels: The least and the most K that suit a pinned N.
        is_over: Whether there are more users than channels.
    """

    draw: Callable[[Dice, int], int]
    channels: Callable[[int], tuple[int, int]]
    is_over: bool = False


def _up_to_full(dice: Dice, K: int) -> int:
    return K if dice.uniform() < 0.2 or K == 2 else dice.whole(2, K - 1)


_ROOMY = Load(_up_to_full, lambda N: (N, MAX_CHANNELS))
_FULL = Load(
    lambda dice, K: max(2, K - dice.whole(0, max(1, K // 6))),
    lambda N: (N, min(N + max(1, N // 6), MAX_CHANNELS)),
)
_OVER = Load(
    lambda dice, K: dice.whole(K + 1, min(MOST_LOAD * K, MAX_SEATS)),
    lambda N: (math.ceil(N / MOST_LOAD), N - 1),
    is_over=True,
)


def draw_size(dice: Dice, load: Load, K: int | None, N: int | None, T: int | None) -> Size:
    """Draw what is not pinned."""
    least, most = (1, MAX_CHANNELS) if N is None else load.channels(N)
    # Clip the usual range of K to the range that suits N.
    least, most = (min(max(usual, least), most) for usual in (FEWEST_CHANNELS, MOST_CHANNELS))
    # K and T are drawn even if they are pinned, so that a pin does not shift the next draws.
    channels = dice.log_uniform(least, most + 1)
    horizon = dice.log_uniform(SHORTEST, LONGEST)
    K = K or int(channels)
    centre = dice.uniform(0.2, 0.8)
    ranges = (0.0, 1.0), (0.0, 0.4), (0.6, 1.0), (centre - 0.1, centre + 0.1)
    low, high = ranges[dice.whole(0, 3)]
    return Size(K, N or load.draw(dice, K), T or round(horizon), low, high)


def _means(dice: Dice, size: Size) -> list[float]:
    """Draw K means. They are rounded, because machines may differ in the last digits."""
    return [round(dice.uniform(size.low, size.high), 4) for _ in range(size.K)]


def _fixed(dice: Dice, size: Size) -> dict[str, Any]:
    return {"means": _means(dice, size), "n_users": size.N}


def _departures(dice: Dice, size: Size) -> dict[str, Any]:
    N, T = size.N, size.T
    n_leaving = dice.whole(1, N // 2) if N > 1 else 0
    n_late = min(dice.whole(1, max(1, N // 4)), N - n_leaving - 1)  # One is there throughout.
    stays = [(0, max(1, round(T * dice.uniform(0.1, 0.8)))) for _ in range(n_leaving)]
    stays += [(int(T * dice.uniform(0.05, 0.5)), T) for _ in range(n_late)]
    stays += [(0, T)] * (N - len(stays))
    return {"means": _means(dice, size), "schedule": [[stay] for stay in stays]}


def _churn(dice: Dice, size: Size) -> dict[str, Any]:
    stay = dice.log_uniform(size.T / 60, size.T / 3)
    gap = stay * dice.log_uniform(0.25, 1)
    return _fixed(dice, size) | {"churn": (max(1, round(stay)), max(1, round(gap)))}


def _views(dice: Dice, size: Size) -> dict[str, Any]:
    shared = _means(dice, size)
    weight = dice.uniform(0.1, 1)  # The share of a user's means that is its own.

    def view() -> list[float]:
        pairs = zip(shared, _means(dice, size), strict=True)
        return [round((1 - weight) * common + weight * own, 4) for common, own in pairs]

    return {"means": [view() for _ in range(size.N)]}


def _changes(dice: Dice, size: Size) -> dict[str, Any]:
    fields = _fixed(dice, size)
    changes = []
    moments = {max(1, round(size.T * dice.uniform(0.1, 0.9))) for _ in range(dice.whole(1, 5))}
    means = fields["means"]
    for slot in sorted(moments):
        fresh = _means(dice, size)
        surely = dice.whole(0, size.K - 1)  # This channel changes. Each other has an even chance.
        means = [
            fresh[k] if dice.uniform() < 0.5 or k == surely else means[k] for k in range(size.K)
        ]
        changes.append((slot, means))
    return fields | {"changes": changes}


def _bursts(dice: Dice, size: Size) -> dict[str, Any]:
    pace = dice.log_uniform(0.005, 0.3)
    shares = [dice.uniform(0.1, 0.9) for _ in range(size.K)]
    markov = [(round(pace * (1 - idle), 8), round(pace * idle, 8)) for idle in shares]
    return {"markov": markov, "n_users": size.N}


def _no_flag(dice: Dice, size: Size) -> dict[str, Any]:
    return _fixed(dice, size) | {"feedback": "reward"}


class Law(NamedTuple):
    """A family's one-line description, its load, and what draws its other fields."""

    about: str
    load: Load
    fields: Callable[[Dice, Size], dict[str, Any]]
    has_scan: bool = False

    def draw(self, dice: Dice, K: int | None, N: int | None, T: int | None) -> dict[str, Any]:
        """Draw a scenario's fields. A size that is given is pinned."""
        size = draw_size(dice, self.load, K, N, T)
        return {"max_cycles": size.T} | self.fields(dice, size)

    def most_users(self, K: int | None) -> int:
        """Return the most seats that a draw can have, if N is not pinned."""
        load = MOST_LOAD if self.load.is_over else 1
        return min(load * (K or MOST_CHANNELS), MAX_SEATS)

    def refusal(self, K: int | None, N: int | None) -> str:
        """Return the rule that some pins break, or ""."""
        if not self.load.is_over:
            return "at most K users" if K and N and N > K else ""
        if N == 1 or K == MAX_SEATS or (K and N and not K < N <= MOST_LOAD * K):
            return "K < N <= 3K, and N up to 1,024"
        return ""


LAWS = {
    "fixed": Law("2 to K users, present throughout", _ROOMY, _fixed),
    "departures": Law("Users leave a full network, and some join late", _FULL, _departures),
    "churn": Law("Users come and go at random", _ROOMY, _churn),
    "overload": Law("More users than channels", _OVER, _fixed),
    "views": Law("Users see the channels differently", _ROOMY, _views),
    "changes": Law("Means change, one to five times", _ROOMY, _changes),
    "bursts": Law("Markov channels", _ROOMY, _bursts),
    "no-flag": Law("As fixed, without the collision flag", _ROOMY, _no_flag),
}
