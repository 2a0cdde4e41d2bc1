"""The families' laws, and that their draws never change."""

import hashlib
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crn_bandit_agents.store.manifest import fields_of
from crn_bandit_env import Family
from crn_bandit_env.families.family import FAMILIES, FRONTIER, SPLITS
from support import ROOT

FROZEN = json.loads((ROOT / "tests/released/families-1.json").read_text())


def draws(name, count=400, **pins):
    return [Family(name, **pins).draw(i) for i in range(count)]


def described(scenario):
    return json.dumps(fields_of(scenario), sort_keys=True)  # A later field counts if it is set.


def digest(name, split):
    scenarios = draws(name, 50, split=split) + draws(name, 50, split=split, n_channels=9)
    return hashlib.sha256("".join(map(described, scenarios)).encode()).hexdigest()[:16]


@pytest.mark.parametrize("name", FAMILIES + FRONTIER)
def test_version_1_is_frozen(name):
    """If this fails, undo the change: other draws are another version."""
    assert {split: digest(name, split) for split in SPLITS} == FROZEN[name]


@pytest.mark.parametrize(("group", "count"), [("all", 400), ("frontier", 120)])
def test_the_splits_share_no_network(group, count):
    seen = [described(s) for split in SPLITS for s in draws(group, count, split=split)]
    assert len(set(seen)) == len(seen)


@pytest.mark.parametrize(("group", "names"), [("all", FAMILIES), ("frontier", FRONTIER)])
def test_a_group_takes_its_families_in_turn(group, names):
    expected = [Family(name).draw(i) for i in range(3) for name in names]
    assert draws(group, 3 * len(names)) == expected


def test_sizes_are_log_uniform_and_a_fifth_of_the_fixed_networks_are_full():
    scenarios = draws("fixed", 5000)
    K, N, T = np.array([(s.n_channels, s.n_users, s.max_cycles) for s in scenarios]).T
    assert set(K) == set(range(3, 25))
    assert np.mean(K < 9) == pytest.approx(np.log(9 / 3) / np.log(25 / 3), abs=0.04)
    assert stats.kstest(T, stats.loguniform(3000, 100_000).cdf).pvalue > 0.01
    assert np.all((N >= 2) & (N <= K))
    assert np.mean(N == K) == pytest.approx(0.2, abs=0.03)
    assert all(s.has_fixed_users and s.feedback == "collision" for s in scenarios)


def test_means_are_wide_poor_good_or_narrow():
    means = np.array([s.means for s in draws("fixed", 1500, n_channels=60)])
    widths = np.ptp(means, axis=1)
    middling = (widths > 0.2) & (widths <= 0.4)
    kinds = widths > 0.8, middling & (means[:, 0] <= 0.4), middling & (means[:, 0] >= 0.6)
    assert [*map(np.mean, kinds), np.mean(widths <= 0.2)] == pytest.approx([0.25] * 4, abs=0.04)


def test_departures():
    for s in (scenarios := draws("departures")):
        joins, leaves = np.array(s.schedule)[:, 0].T
        assert 0.6 * s.n_channels < s.n_users <= s.n_channels
        assert 1 <= np.sum(leaves < s.max_cycles) <= s.n_users / 2
        assert np.any(joins > 0) == (s.n_users > 2)
    assert np.mean([s.n_users / s.n_channels for s in scenarios]) > 0.85


def test_churn_overload_and_no_flag():
    shares = [s.churn.mean_stay / s.max_cycles for s in draws("churn")]
    assert (min(shares), max(shares)) == pytest.approx((1 / 60, 1 / 3), rel=0.05)
    loads = [s.n_users / s.n_channels for s in draws("overload")]
    assert 1 < min(loads) < max(loads) == 3
    assert {s.feedback for s in draws("no-flag", 20, sensing=True)} == {"reward"}
    assert {s.feedback for s in draws("churn", 20, sensing=True)} == {"sensing"}


def test_views_run_from_close_to_unrelated():
    likeness = [np.corrcoef(s.means)[0, 1] for s in draws("views", 100, n_channels=200, n_users=2)]
    assert min(likeness) < 0.05 < 0.95 < max(likeness)


def test_changes_redraw_about_half_the_means():
    scenarios = draws("changes", n_channels=40)
    assert {len(s.changes) for s in scenarios} == {1, 2, 3, 4, 5}
    redrawn = [np.not_equal(s.means, s.changes[0][1]) for s in scenarios]
    assert np.mean(redrawn) == pytest.approx(0.5, abs=0.03)


def test_bursts():
    scenarios = draws("bursts")
    idle = np.concatenate([s.mean_table()[0] for s in scenarios])
    assert (idle.min(), idle.max()) == pytest.approx((0.1, 0.9), abs=0.005)
    paces = [sum(s.markov[0]) for s in scenarios]
    assert stats.kstest(paces, stats.loguniform(0.005, 0.3).cdf).pvalue > 0.01


@pytest.mark.parametrize("name", FAMILIES)
@given(
    K=st.none() | st.integers(2, 40),
    N=st.none() | st.integers(1, 90),
    T=st.none() | st.integers(1, 50),
    i=st.integers(0, 2**70),
)
def test_pins_hold_or_are_refused(name, K, N, T, i):
    pins = {"n_channels": K, "n_users": N, "max_cycles": T}
    is_over = name == "overload"
    if (K and N and not (K < N <= 3 * K if is_over else N <= K)) or (is_over and N == 1):
        with pytest.raises(ValueError, match=f"{name} has"):
            Family(name, **pins)
        return
    family = Family(name, **pins)
    scenario = pickle.loads(pickle.dumps(family)).draw(i)
    assert all(getattr(scenario, pin) == value for pin, value in pins.items() if value)
    assert (scenario.n_users > scenario.n_channels) == is_over
    assert scenario.n_users <= family.most_users


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Family("chrun"), "unknown family 'chrun'. Did you mean 'churn'"),
        (lambda: Family("churn", "tests"), "unknown split 'tests'. Did you mean 'test'"),
        (lambda: Family("churn", channels=9), "unknown pin 'channels'. Did you mean 'n_channels'"),
        (lambda: Family("churn", n_channels=1), "n_channels must be a whole number from 2"),
        (lambda: Family("churn", version=2), "version must be 1"),
        (lambda: Family("churn").draw(-1), "i must be a whole number, 0 or more"),
        (lambda: Family("all", n_channels=9, n_users=6), "overload has K < N <= 3K"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
