import math

import numpy as np
import pytest
from scipy import stats

from crn_bandit_agents.analysis import statistics
from crn_bandit_agents.analysis.statistics import geometric_interval, geometric_ratio
from crn_bandit_agents.engine.experiment import checkpoints
from crn_bandit_env import Scenario


def test_the_paired_interval_is_scipys():
    a, b = np.random.default_rng(0).normal(size=(2, 12)).cumsum(axis=0)
    interval = statistics.paired_difference(a, np.append(b, 99))
    assert interval[1:] == pytest.approx(tuple(stats.ttest_rel(a, b).confidence_interval()))
    assert math.isnan(statistics.mean_interval([3]).low)


@pytest.mark.parametrize("exponent", [0, 0.5, 1])
def test_the_exponent_of_a_power_law(exponent):
    slots = checkpoints(Scenario())
    assert statistics.growth_exponent(slots, 3.0 * slots[None] ** exponent) == pytest.approx(
        exponent
    )


def test_no_regret_has_no_exponent():
    assert math.isnan(statistics.growth_exponent(np.arange(1, 99), np.zeros((2, 98))))


def test_the_bootstrap_of_a_mean_is_near_the_normal_interval():
    sample = np.random.default_rng(0).normal(size=400)
    _, low, high = statistics.bootstrap(np.mean, sample)
    assert high - low == pytest.approx(2 * 1.96 / 20, rel=0.1)


def test_geometric_mean():
    assert statistics.geometric_mean([0, 10, 100]) == pytest.approx(10)


@pytest.mark.parametrize("n", [2, 3, 5, 20])
def test_the_bootstraps_interval_covers_with_few_runs(n, monkeypatch):
    monkeypatch.setattr(statistics, "_RESAMPLES", 200)
    samples = np.random.default_rng(n).normal(10, 1, size=(300, 2, n))
    intervals = [statistics.bootstrap(lambda a, b: a.sum() / b.sum(), *pair) for pair in samples]
    assert 0.92 <= np.mean([low <= 1 <= high for _, low, high in intervals]) <= 0.985


def test_the_overall_interval_covers_the_geometric_mean_of_the_true_means():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(1000):
        luck = rng.gamma(16, 1 / 16, 20)  # A run's luck is shared by its scenarios.
        runs = [mean * luck * rng.gamma(16, 1 / 16, 20) for mean in (10, 100, 1000)]
        _, low, high = geometric_interval(runs)
        covered += low < 100 < high
    assert 930 <= covered <= 970


def test_shared_luck_cancels_in_a_ratio():
    luck = [np.array([10.0, 30, 20]), np.array([500.0, 100, 300])]
    assert geometric_ratio([2 * luck[0], 8 * luck[1]], luck) == pytest.approx((4, 4, 4))
