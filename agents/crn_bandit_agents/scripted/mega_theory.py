"""The bounds of Avner and Mannor (2014) on MEGA's expected regret, and the centralized limit.

Each bound lists the conditions of its proof that the given arguments do not meet.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from crn_bandit_agents.kernel.indices import kl
from crn_bandit_env.parsing.checks import Channels, Fraction, Positive, Seats, checked


class Bound(NamedTuple):
    """A formula's value. It is a proven bound only if ``unmet`` is empty."""

    value: float
    unmet: tuple[str, ...] = ()


class MegaTheory:
    """The paper's formulas for one network and one choice of MEGA's parameters.

    Args:
        n_channels: K.
        n_users: N, at most K.
        c: As for MEGA, and so are ``d``, ``p0``, ``alpha`` and ``beta``.
        epsilon: The precision of the ranking in Lemma 1. By default ``d``.
        delta: The chance that Lemma 1 allows for a wrong ranking.

    >>> round(MegaTheory(9, 6).m)
    405
    """

    @checked
    def __init__(
        self,
        n_channels: Channels,
        n_users: Seats,
        *,
        c: Positive = 0.1,
        d: Positive = 0.05,
        p0: Fraction = 0.6,
        alpha: Fraction = 0.5,
        beta: Fraction = 0.8,
        epsilon: Positive = math.nan,
        delta: Fraction = 0.05,
    ) -> None:
        if n_channels < max(2, n_users):
            raise ValueError("the theory needs n_channels to be at least 2, and at least n_users")
        self.K, self.N = n_channels, n_users
        self.c, self.d, self.p0, self.alpha, self.beta = c, d, p0, alpha, beta
        self.epsilon = d if math.isnan(epsilon) else epsilon
        self.delta = delta
        self.m = c * self.K**2 / (d**2 * (self.K - 1))  # Until this age a user only explores.

    def learning_time(self) -> Bound:
        """Lemma 1: the time T by which all users rank the best N channels rightly.

        It needs users to explore uniformly until then, so a c of at least `learning_c`.
        """
        crowding = math.prod(self.K / (self.K - i) for i in range(1, self.N))
        T = 8 * self.K * crowding * self.N / self.epsilon**2 * math.log(2 * self.K / self.delta)
        needed = self.c * T / self.m
        return Bound(T, () if self.c >= needed * (1 - 1e-12) else (f"c >= {needed:,.0f}",))

    def learning_c(self) -> float:
        """Return the c that Lemma 1 needs: d^2 (K - 1) T / K^2."""
        return self.c * self.learning_time().value / self.m

    def pair_collisions(self, t: float) -> Bound:
        """Lemma 2: the collisions of two users on one channel, 2 C1 t^(1 - beta/2)."""
        longest, shortest = 1 / (1 - self.p0), 1 / (1 - self.p0**2)  # Mean streaks.
        return Bound(2 * longest / math.sqrt(shortest) * t ** (1 - self.beta / 2))

    def collision_regret(self, t: float) -> Bound:
        """Corollary 1: C1 N^2 K t^(1 - beta/2)."""
        return Bound(self.N**2 * self.K * self.pair_collisions(t).value / 2)

    def availability_regret(self, t: float) -> Bound:
        """Corollary 2: N K T + N K C3 t^beta. It needs Lemma 1, t > T and beta > 2/3.

        The proof prints d in C3 where its own step gives d^2, which is used here.
        """
        T, unmet = self.learning_time()
        if not t > T:
            unmet += (f"t > {T:,.0f}",)
        if self.beta <= 2 / 3:
            unmet += ("beta > 2/3",)
        c3 = 1 + 8 * (2 * self.m + (7 - 3 * self.alpha) / (1 - self.alpha))
        return Bound(self.N * self.K * (T + c3 * t**self.beta), unmet)

    def exploration_regret(self, t: float) -> Bound:
        """Lemma 4: N m + N m ln t. It needs t > m."""
        unmet = () if t > self.m else (f"t > {self.m:,.0f}",)
        return Bound(self.N * self.m * (1 + math.log(t)), unmet)

    def regret(self, t: float) -> Bound:
        """Theorem 1: the sum of the three, with all their conditions."""
        parts = self.collision_regret(t), self.availability_regret(t), self.exploration_regret(t)
        return Bound(sum(p.value for p in parts), sum((p.unmet for p in parts), ()))

    def exponent(self) -> float:
        """Return the power of t that Theorem 1 grows by."""
        return max(1 - self.beta / 2, self.beta)

    def departure_regret(self, t: float) -> Bound:
        """Proposition 2, as printed: the regret until N users settle after another left at t.

        It needs a steady state before t. The sum in its proof has N terms and the printed closed
        form N - 1, so this is 0 for one user.
        """
        ratio = 2 ** (self.beta + 1)
        terms = sum(ratio**i for i in range(self.N - 1)) if self.N < 500 else math.inf
        return Bound(terms * t**self.beta)


def centralized_lower_bound(means: Sequence[float], n_users: int) -> float:
    """Return C in liminf R(T) / ln T >= C (Anantharam, Varaiya and Walrand, 1987).

    It is for Bernoulli channels, a gap after the N-th best mean, and any policy that is good on
    every instance. It is asymptotic: at a finite T, regret may lie below C ln T.

    >>> round(centralized_lower_bound([k / 10 for k in range(1, 10)], 6), 4)
    8.1406
    """
    if n_users < 1 or not all(0 <= mean <= 1 for mean in means):
        raise ValueError("n_users must be 1 or more, and means from 0 to 1")
    ranked = sorted(means, reverse=True)
    if n_users >= len(ranked):
        return 0.0
    weakest = ranked[n_users - 1]
    if weakest == ranked[n_users]:
        raise ValueError("means must have a gap between the N-th and the (N + 1)-th best")
    if weakest == 1:
        return 0.0
    return sum((weakest - m) / kl(m, weakest) for m in ranked[n_users:])
