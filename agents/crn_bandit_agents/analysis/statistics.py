"""Statistics over runs."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betaincinv, stdtrit

from crn_bandit_agents.engine.experiment import Curves

FEW = 20
_RESAMPLES = 1000


class Interval(NamedTuple):
    """An estimate with its 95% confidence interval, which is NaN for a single run."""

    value: float
    low: float
    high: float


def mean_interval(values: ArrayLike) -> Interval:
    """Return the mean with Student's interval.

    >>> [round(x, 2) for x in mean_interval([1, 2, 3])]
    [2.0, -0.48, 4.48]
    """
    sample = np.asarray(values, np.float64)
    n, mean = len(sample), float(sample.mean())
    half = float(stdtrit(n - 1, 0.975) * sample.std(ddof=1)) / math.sqrt(n) if n > 1 else math.nan
    return Interval(mean, mean - half, mean + half)


def paired_difference(values: Curves, others: Curves) -> Interval:
    """Return the mean of ``values - others`` over the runs that both have.

    Runs of one number share their channels and schedules, so that noise cancels.
    """
    n = min(len(values), len(others))
    return mean_interval(values[:n] - others[:n])


def growth_exponent(slots: NDArray[np.int64], curves: Curves) -> float:
    """Fit mean(curves) = a t^b over the last decade of slots, and return b.

    It is 1 for linear growth and tends to 0 for logarithmic. It is NaN if the mean is 0 there.
    """
    mean = curves.mean(axis=0)
    t = np.geomspace(max(slots[-1] / 10, 1), slots[-1], 20)
    if slots[-1] < 2 or np.interp(t[0], slots, mean) <= 0:
        return math.nan
    grown = mean > 0
    logs = np.interp(np.log(t), np.log(slots[grown]), np.log(mean[grown]))
    return float(np.polyfit(np.log(t), logs, 1)[0])


def bootstrap(statistic: Callable[..., float], *samples: Curves) -> Interval:
    """Return a statistic of paired samples, with an interval from resampling runs.

    With few runs, the percentiles of the resampled values lie too close together. So Student's
    interval is computed too, from the standard error of those values. Each end is the outer one of
    the two.
    """
    n = min(map(len, samples))
    with np.errstate(divide="ignore", invalid="ignore"):
        value = float(statistic(*(sample[:n] for sample in samples)))
        if n < 2:
            return Interval(value, math.nan, math.nan)
        picks = np.random.default_rng(0).integers(n, size=(_RESAMPLES, n))
        values = [statistic(*(sample[pick] for sample in samples)) for pick in picks]
        return _wider_interval(value, values, n, n - 1)


def stratified_mean(strata: Curves) -> Interval:
    """Return the mean of equally large strata, (strata, n), each resampled by itself.

    The interval is built as in `bootstrap`.
    """
    value, (count, n) = float(strata.mean()), strata.shape
    if n < 2:
        return Interval(value, math.nan, math.nan)
    # The degrees of freedom are Satterthwaite's, which count mostly the strata that vary most.
    spreads = strata.var(axis=1)
    freedom = (n - 1) * (spreads.sum() ** 2 / (spreads @ spreads) if spreads @ spreads else 1)
    return _wider_interval(value, _resampling(count, n) @ strata.ravel(), n, freedom)


def score_interval(strata: Curves) -> Interval:
    """Return the `stratified_mean` of percentages, with an interval that allows for rare ones.

    Resampling knows only the values that were drawn, and n draws may well miss a kind of value that
    has a share of 3 / n. So the interval reaches the means that such a share of 0 or of 100 gives.
    With `FEW` values in a stratum, or fewer, there is no interval.
    """
    value, low, high = stratified_mean(strata)
    if strata.shape[1] <= FEW:
        return Interval(value, math.nan, math.nan)
    missed = 3 / strata.size
    low, high = min(low, value - missed * value), max(high, value + missed * (100 - value))
    return Interval(value, max(low, 0), high)


def share_interval(wins: float, n: int) -> Interval:
    """Return a share, with the exact interval of Clopper and Pearson.

    >>> [round(x, 3) for x in share_interval(5, 5)]
    [1.0, 0.478, 1.0]
    """
    low = betaincinv(wins, n - wins + 1, 0.025) if wins > 0 else 0
    high = betaincinv(wins + 1, n - wins, 0.975) if wins < n else 1
    return Interval(wins / n, float(low), float(high))


@functools.lru_cache(maxsize=4)
def _resampling(count: int, n: int) -> Curves:
    """Return each value's weight in each resampled mean."""
    picks = np.random.default_rng(0).multinomial(n, [1 / n] * n, size=(_RESAMPLES, count))
    return picks.reshape(_RESAMPLES, -1) / (count * n)


def _wider_interval(value: float, resampled: ArrayLike, n: int, freedom: float) -> Interval:
    values = np.asarray(resampled, np.float64)
    half = stdtrit(freedom, 0.975) * values.std() * math.sqrt(n / (n - 1))
    ends = [*np.percentile(values, [2.5, 97.5]), value - half, value + half]
    return Interval(value, float(np.min(ends)), float(np.max(ends)))


def geometric_mean(regrets: ArrayLike) -> float:
    """Average over scenarios so that each weighs the same. A regret below 1 counts as 1."""
    return float(np.exp(np.log(np.maximum(regrets, 1)).mean()))


def geometric_interval(scenarios: Sequence[Curves]) -> Interval:
    """Return the `geometric_mean` of each scenario's mean, with an interval by the delta method.

    Runs of one number share their streams across scenarios, so they are kept together.
    """
    value = geometric_mean([runs.mean() for runs in scenarios])
    return _around(value, _influences(scenarios, min(map(len, scenarios))))


def geometric_ratio(ours: Sequence[Curves], theirs: Sequence[Curves]) -> Interval:
    """Return the ratio of two agents' `geometric_mean`s, on the runs that both have."""
    shared = [min(len(a), len(b)) for a, b in zip(ours, theirs, strict=True)]
    a, b = ([runs[:n] for runs, n in zip(each, shared, strict=True)] for each in (ours, theirs))
    value = geometric_mean([r.mean() for r in a]) / geometric_mean([r.mean() for r in b])
    return _around(value, _influences(a, min(shared)) - _influences(b, min(shared)))


def _influences(scenarios: Sequence[Curves], n: int) -> Curves:
    """Return each run's influence on the logarithm of the geometric mean."""
    influences = [runs[:n] / runs.mean() if runs.mean() > 1 else np.zeros(n) for runs in scenarios]
    return np.asarray(np.mean(influences, axis=0))


def _around(value: float, influences: Curves) -> Interval:
    mean, _, high = mean_interval(influences)
    factor = math.exp(min(high - mean, 600)) if len(influences) > 1 else math.nan
    return Interval(value, value / factor, value * factor)
