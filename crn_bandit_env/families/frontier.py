"""Version 1 of the frontier's six laws. A test holds its draws, and a change is version 2."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crn_bandit_env.families.laws import Dice
from crn_bandit_env.network.emitter import Emitter
from crn_bandit_env.parsing.checks import MAX_CHANNELS, MAX_SEATS

SHORTEST, LONGEST = 5_000, 50_000  # slots

_FADING_PHASES = 2000
_MOST_LINKS = 5000  # N x K under fading. With more, the phases would pass their limit of 10^7.

Bounds = tuple[int, int]  # The least and the most.


class FrontierLaw(NamedTuple):
    """One of the six laws. K and N are uniform, and the horizon is log-uniform.

    Attributes:
        about: A description in one line.
        fields: Draws the other fields, given K and N.
        users: The N that make sense on K channels.
        sizes: Says that in words, to refuse a pin with.
        usual_channels: The range of K, as far as a pinned N allows.
        usual_users: The range of N, as far as K allows.
        has_scan: Whether its networks have one.
    """

    about: str
    fields: Callable[[Dice, int, int], dict[str, Any]]
    users: Callable[[int], Bounds]
    sizes: str
    usual_channels: Bounds
    usual_users: Bounds = (1, MAX_SEATS)
    has_scan: bool = False

    def draw(self, dice: Dice, K: int | None, N: int | None, T: int | None) -> dict[str, Any]:
        """Draw a scenario's fields. A size that is given is pinned."""
        # Each size is drawn even if it is pinned, so that a pin does not shift the next draws.
        channels = dice.whole(*self._channels(N))
        K = K or channels
        users = dice.whole(*_clipped(self.usual_users, self.users(K)))
        N = N or users
        horizon = round(dice.log_uniform(SHORTEST, LONGEST))
        return {"n_users": N, "max_cycles": T or horizon} | self.fields(dice, K, N)

    def most_users(self, K: int | None) -> int:
        """Return the most seats that a draw can have, if N is not pinned."""
        return _clipped(self.usual_users, self.users(K or self.usual_channels[1]))[1]

    def refusal(self, K: int | None, N: int | None) -> str:
        """Return the rule that some pins break, or ""."""
        options = [K] if K else range(1, MAX_CHANNELS + 1)
        return "" if any(self._suits(option, N) for option in options) else self.sizes

    def _suits(self, K: int, N: int | None) -> bool:
        least, most = self.users(K)
        return least <= (N or least) <= most

    def _channels(self, N: int | None) -> Bounds:
        if N is None:
            return self.usual_channels
        suited = [K for K in range(1, MAX_CHANNELS + 1) if self._suits(K, N)]
        return _clipped(self.usual_channels, (suited[0], suited[-1]))


def _clipped(usual: Bounds, allowed: Bounds) -> Bounds:
    least, most = allowed
    return min(max(usual[0], least), most), min(max(usual[1], least), most)


def _number(dice: Dice, low: float, high: float) -> float:
    """Draw a number. It is rounded, because machines may differ in the last digits."""
    return round(dice.uniform(low, high), 4)


def _means(dice: Dice, K: int, low: float) -> list[float]:
    return [_number(dice, low, 1) for _ in range(K)]


def _cycles(dice: Dice, K: int, N: int) -> dict[str, Any]:
    """Each phase's good channels are the next N of a shuffled order, which wraps around."""
    order = itertools.cycle(sorted(range(K), key=lambda _: dice.uniform()))
    phases = []
    for _ in range(dice.whole(2, K)):
        means = [_number(dice, 0, 0.2) for _ in range(K)]
        for good in itertools.islice(order, N):
            means[good] = _number(dice, 0.8, 1)
        phases.append(means)
    return {"phases": phases, "advance": _number(dice, 0.7, 1)}


def _jammers(dice: Dice, K: int, N: int) -> dict[str, Any]:
    followers = [Emitter("follower", p=_number(dice, 0.7, 1)) for _ in range(dice.whole(1, N))]
    return {"means": _means(dice, K, 0.4), "emitters": followers}


def _crowds(dice: Dice, K: int, N: int) -> dict[str, Any]:
    return {"means": _means(dice, K, 0.4), "feedback": "reward"}


def _graphs(dice: Dice, K: int, N: int) -> dict[str, Any]:
    """The nearest pairs of some random points interfere. A degree cannot pass N - 1."""
    points = [(dice.uniform(), dice.uniform()) for _ in range(N)]
    pairs = list(itertools.combinations(range(N), 2))
    pairs.sort(key=lambda pair: math.dist(points[pair[0]], points[pair[1]]))
    degree = dice.uniform(min(K, N - 1), min(2.5 * K, N - 1))
    n_pairs = max(math.floor(degree * N / 2), math.ceil(K * N / 2))
    return {"means": _means(dice, K, 0.2), "interference": pairs[:n_pairs]}


def _scans(dice: Dice, K: int, N: int) -> dict[str, Any]:
    pace = dice.log_uniform(0.1, 0.6)
    shares = [dice.uniform(0.05, 0.4) for _ in range(K)]
    markov = [(round(pace * (1 - idle), 8), round(pace * idle, 8)) for idle in shares]
    return {"markov": markov, "scan": _number(dice, 0, 0.2)}


def _fading(dice: Dice, K: int, N: int) -> dict[str, Any]:
    """Each gain is a sum of waves with complex Gaussian amplitudes, and has a mean power of 1.

    The w-th wave turns w times in a cycle, so the last phase leads smoothly to the first.
    """
    n_waves = dice.whole(4, 60)
    draws = np.reshape([dice.uniform() for _ in range(2 * n_waves * N * K)], (2, n_waves, N, K))
    spectrum = np.zeros((_FADING_PHASES, N, K), np.complex128)
    amplitudes = np.sqrt(-np.log1p(-draws[0]) / n_waves)
    spectrum[1 : n_waves + 1] = amplitudes * np.exp(2j * np.pi * draws[1])
    power = np.abs(np.fft.fft(spectrum, axis=0)) ** 2
    return {"phases": np.round(1 - np.exp(-power), 4), "switch_cost": _number(dice, 0, 0.3)}


FRONTIER_LAWS = {
    "cycles": FrontierLaw(
        "The good channels move on in a hidden cycle",
        _cycles,
        users=lambda K: (1, K - 1),
        sizes="N < K",
        usual_channels=(4, 16),
        usual_users=(1, 3),
    ),
    "jammers": FrontierLaw(
        "Jammers follow the users",
        _jammers,
        users=lambda K: (1, K // 2),
        sizes="N <= K / 2",
        usual_channels=(4, 16),
    ),
    "crowds": FrontierLaw(
        "More users than channels, and no collision flag",
        _crowds,
        users=lambda K: (K + 1, min(4 * K, MAX_SEATS)),
        sizes="K < N <= 4K, and N up to 1,024",
        usual_channels=(1, 8),
    ),
    "graphs": FrontierLaw(
        "Only neighbours collide",
        _graphs,
        users=lambda K: (2, MAX_SEATS),
        sizes="N >= 2",
        usual_channels=(2, 6),
        usual_users=(8, 24),
    ),
    "scans": FrontierLaw(
        "Markov channels that are mostly busy, and a noisy scan",
        _scans,
        users=lambda K: (1, max(1, K // 5)),
        sizes="one user, or N <= K / 5",
        usual_channels=(6, 20),
        has_scan=True,
    ),
    "fading": FrontierLaw(
        "Each user's channels fade, and switching costs",
        _fading,
        users=lambda K: (2, min(K - 1, _MOST_LINKS // K)),
        sizes="2 <= N < K, and N x K up to 5,000",
        usual_channels=(4, 12),
    ),
}
