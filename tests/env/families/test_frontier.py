"""The frontier's laws. test_families.py holds their draws."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from crn_bandit_env import Family, read_scan, vector_env
from crn_bandit_env.families.family import FRONTIER
from crn_bandit_env.network import solving

# Each family's range of K, the N that it draws on K channels, and the N that a pin may ask for.
SIZES = {
    "cycles": (range(4, 17), lambda K: range(1, 4), lambda K: range(1, K)),
    "jammers": (range(4, 17), *[lambda K: range(1, K // 2 + 1)] * 2),
    "crowds": (range(1, 9), *[lambda K: range(K + 1, 4 * K + 1)] * 2),
    "graphs": (range(2, 7), lambda K: range(8, 25), lambda K: range(2, 1025)),
    "scans": (range(6, 21), *[lambda K: range(1, max(1, K // 5) + 1)] * 2),
    "fading": (range(4, 13), *[lambda K: range(2, K)] * 2),
}


def draws(name, count=300, **pins):
    return [Family(name, **pins).draw(i) for i in range(count)]


def span(values):
    return pytest.approx((np.min(values), np.max(values)), abs=0.01)


@pytest.mark.parametrize("name", FRONTIER)
def test_sizes_horizons_and_feedback(name):
    scenarios, (channels, users, _) = draws(name, 150), SIZES[name]
    assert {s.n_channels for s in scenarios} == set(channels)
    assert all(s.n_users in users(s.n_channels) for s in scenarios)
    assert any(s.n_users == users(s.n_channels)[0] for s in scenarios)
    assert any(s.n_users == users(s.n_channels)[-1] for s in scenarios)
    horizons = [s.max_cycles for s in scenarios]
    assert stats.kstest(horizons, stats.loguniform(5000, 50_000).cdf).pvalue > 0.001
    assert {s.feedback for s in scenarios} == {"reward" if name == "crowds" else "collision"}
    assert {s.scan is not None for s in scenarios} == {Family(name).has_scan} == {name == "scans"}


def test_cycles_have_n_good_channels_in_each_phase():
    for s in (scenarios := draws("cycles")):
        table = np.asarray(s.phases)
        assert 2 <= len(table) <= s.n_channels
        assert np.all((table >= 0.8).sum(axis=1) == s.n_users)
        assert np.all((table <= 0.2).sum(axis=1) == s.n_channels - s.n_users)
        assert np.ptp((table >= 0.8).sum(axis=0)) <= 1  # All channels have their turn.
    assert span([s.advance for s in scenarios]) == (0.7, 1)


def test_jammers_and_crowds():
    jammed = draws("jammers")
    assert all(1 <= len(s.emitters) <= s.n_users for s in jammed)
    assert {emitter.kind for s in jammed for emitter in s.emitters} == {"follower"}
    assert span([emitter.p for s in jammed for emitter in s.emitters]) == (0.7, 1)
    for scenarios in (jammed, draws("crowds")):
        assert span(np.concatenate([s.means for s in scenarios])) == (0.4, 1)


@pytest.mark.parametrize("K", [None, 9])
def test_graphs_have_a_mean_degree_of_k_to_two_and_a_half_k(K):
    for s in draws("graphs", n_channels=K):
        degree = 2 * len(s.interference) / s.n_users
        assert min(s.n_channels, s.n_users - 1) <= degree <= 2.5 * s.n_channels


def test_scans():
    scenarios = draws("scans")
    assert span(np.concatenate([s.mean_table()[0] for s in scenarios])) == (0.05, 0.4)
    assert span([s.scan for s in scenarios]) == (0, 0.2)
    paces = [sum(s.markov[0]) for s in scenarios]
    assert stats.kstest(paces, stats.loguniform(0.1, 0.6).cdf).pvalue > 0.01


def test_fading_is_rayleigh_and_independent_and_wraps_around():
    """The power of a unit Rayleigh process is exponential, so 1 - exp(-power) is uniform.

    With W waves, gains d phases apart correlate by sin(pi W d / 2000) / (W sin(pi d / 2000)),
    and powers by the square of that.
    """
    scenarios = draws("fading", 40, n_channels=12, n_users=11)
    tables = np.array([np.asarray(s.phases) for s in scenarios])
    assert tables.shape == (40, 2000, 11, 12)
    assert stats.kstest(tables[:, 0].ravel(), stats.uniform.cdf).pvalue > 0.01
    assert abs(np.corrcoef(tables[:, ::50, 0].ravel(), tables[:, ::50, 1].ravel())[0, 1]) < 0.03
    powers = -np.log(np.maximum(1 - tables, 5e-5))
    measured = [np.corrcoef(p.ravel(), np.roll(p, 20, axis=0).ravel())[0, 1] for p in powers]
    slowest, fastest = (special.diric(2 * np.pi * 20 / 2000, W) ** 2 for W in (4, 60))
    assert (max(measured), min(measured)) == pytest.approx((slowest, fastest), abs=0.06)
    assert np.abs(tables[:, 0] - tables[:, -1]).max() < 0.3
    assert all(0 <= s.switch_cost <= 0.3 for s in scenarios)


@pytest.mark.parametrize("name", FRONTIER)
@given(
    K=st.none() | st.integers(2, 20),
    N=st.none() | st.integers(1, 30),
    T=st.none() | st.integers(1, 50),
    i=st.integers(0, 2**70),
)
def test_pins_hold_or_are_refused(name, K, N, T, i):
    pins, allowed = {"n_channels": K, "n_users": N, "max_cycles": T}, SIZES[name][2]
    options = [allowed(channels) for channels in ([K] if K else range(1, 200))]
    if not any(N in users if N else users for users in options):
        with pytest.raises(ValueError, match=f"{name} has"):
            Family(name, **pins)
        return
    family = Family(name, **pins)
    scenario = family.draw(i)
    assert all(getattr(scenario, pin) == value for pin, value in pins.items() if value)
    assert scenario.n_users in allowed(scenario.n_channels)
    assert scenario.n_users <= family.most_users


def test_a_table_of_fading_that_would_be_too_large_is_refused_before_it_is_drawn():
    with pytest.raises(ValueError, match="N x K up to 5,000"):
        Family("fading", n_channels=1000, n_users=999)


@pytest.mark.parametrize("split", ["validation", "test"])
@pytest.mark.parametrize("K", [None, 9])
def test_the_shipped_graphs_need_no_solver_and_their_actions_are_best(split, K, monkeypatch):
    scenarios = draws("graphs", 50, split=split, n_channels=K)
    with monkeypatch.context() as patch:
        patch.setattr(solving, "_solve_once", None)
        shipped = [solving.best_actions(s)[0] for s in scenarios]
    monkeypatch.setattr(solving, "_shipped", dict)
    for s, actions in list(zip(scenarios, shipped, strict=True))[:10]:
        means = np.append(s.means, 0)
        assert means[actions].sum() == pytest.approx(means[solving.best_actions(s)].sum())
        assert all(
            actions[a] != actions[b] or actions[a] == s.n_channels for a, b in s.interference
        )


def test_one_observation_size_serves_all_six_and_only_scans_fill_its_end():
    envs = vector_env(Family("frontier", n_channels=9, max_cycles=20), 6)
    plain = vector_env(Family("jammers", n_channels=9), 1).single_observation_space.shape[0]
    assert envs.single_observation_space.shape == (plain + 9,)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(70):  # Each network plays several families in turn.
        observations, *_ = envs.step(envs.action_space.sample())
        assert envs.state().shape[1:] == envs.single_state_space.shape
        by_network = observations.reshape(6, 36, -1)
        for scenario, rows, slot in zip(envs.scenarios, by_network, envs.rows.slots, strict=True):
            heard = [read_scan(row, 9).any() for row in rows]
            assert heard == [scenario.scan is not None and slot > 0] + [False] * 35 or slot == 20
